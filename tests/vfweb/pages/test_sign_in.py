from django.test import Client

from vfweb.accounts import services

PASSWORD = "a long pass phrase"


def sign_in(password):
    return Client().post("/login/", {"username": "first", "password": password}).status_code


def test_attempts_are_throttled(first):
    services.set_password("first", PASSWORD)
    assert sign_in(PASSWORD) == 302
    assert [sign_in("wrong") for _ in range(5)] == [200] * 4 + [429]
    assert sign_in(PASSWORD) == 429


def test_the_first_admin_address_works_once(person):
    address = f"/setup/{services.first_admin_key()}/"
    form = {"username": "boss", "password1": PASSWORD, "password2": PASSWORD}
    browser = Client()
    assert browser.post("/setup/guess/", form).status_code == 404
    assert (
        b"too short" in browser.post(address, form | {"password1": "a", "password2": "a"}).content
    )
    assert browser.post(address, form).status_code == 302
    assert browser.get("/admin/").status_code == 200
    assert Client().post(address, form | {"username": "intruder"}).status_code == 404


def test_pages_allow_only_our_own_scripts(first):
    policy = first.browser.get("/")["Content-Security-Policy"].split("; ")
    assert {"script-src 'self'", "default-src 'none'"} <= set(policy)


def test_a_bad_address_gets_a_page_that_says_why(first, add):
    record = add()
    assert "channel" in first.page(f"/records/{record}/agreement/?channel=x", 400)
    assert "no run 99999" in first.page(f"/records/{record}/agreement/?run=99999", 404)
    assert "nothing at this address" in first.page("/nowhere/", 404)
    first.page("/records/?page=x&collection=y&ordering=z&search=%00")
    first.page(f"/records/{10**30}/", 404)
