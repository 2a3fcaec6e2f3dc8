import pytest

from analysis.records.labels.anonymous import without_identifiers


@pytest.mark.parametrize(
    "text",
    [
        "ROSC",
        "No shock advised",
        "cardiogenic shock",
        "No CPR, patient has DNR",
        "Shock 200J",
        "(VT",
    ],
)
def test_a_clinical_note_is_kept_whole(text):
    assert without_identifiers(text) == text


@pytest.mark.parametrize(
    ("text", "left"),
    [
        ("Shock 360 J by Dr Ward", "Shock 360 J by […]"),
        ("Mark moved", "[…] moved"),
        ("seen with Light, then Shock 200 J", "seen with […] then Shock 200 J"),
        ("Okafor Bell moved", "[…] moved"),
        ("J.S. id 4471902", "[…] id […]"),
        ("bed 12 at 14:02:10 on 2020-12-31", "bed […] at […] on […]"),
        ("call 555 123 456", "call 555 […]"),
        ("Иванов MRN447", "[…]"),
    ],
)
def test_names_and_numbers_are_left_out(text, left):
    assert without_identifiers(text) == left
