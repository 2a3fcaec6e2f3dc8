from tests.released_interfaces import interfaces, released


def test_what_a_release_offered_to_programs_is_still_there():
    assert len(released()) > 100
    assert released() - interfaces() == set()
