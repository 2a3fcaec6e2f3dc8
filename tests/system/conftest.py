"""A browser and a running service for a module's tests. A module may have a service of its own."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser import chromium, chromium_path, new_page, sign_in
from tests.samples import SHORT, new_seed, simulated
from tests.service import PASSWORD, Service

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    if not chromium_path():
        pytest.skip("needs Chromium on PATH, or in CHROMIUM")
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def service(tmp_path_factory, browser):
    """A first start, with its admin made at the printed address, and two reviewers."""
    folder = tmp_path_factory.mktemp("browser")
    simulated(folder / "library" / "ward", "shelved", SHORT)
    with Service(folder, "--library", folder / "library") as started:
        page = new_page(browser, started.url, [])
        page.goto(re.search(r"http\S+/setup/\S+", started.log.read_text())[0])
        for field, text in (
            ("username", "admin"),
            ("password1", PASSWORD),
            ("password2", PASSWORD),
        ):
            page.fill(f"[name={field}]", text)
        page.click("text=Create and sign in")
        expect(page.locator("#first-steps")).to_contain_text("Open the example record")
        page.goto("/records/")
        expect(page.locator("tbody tr")).to_contain_text(re.compile("simulated.*done", re.S))
        page.context.close()
        for name in ("first", "second"):
            started.add_user(name, "reviewer")
        yield started


@pytest.fixture(scope="module")
def api(service):
    return service.api()


@pytest.fixture
def errors():
    found = []
    yield found
    assert found == []


@pytest.fixture(scope="module")
def sessions():
    """By name. People stay signed in, and keep their caches, from test to test."""
    return {}


@pytest.fixture
def visit(browser, service, sessions, errors, request):
    if "study" in request.fixturenames:
        request.getfixturevalue("study")  # so that pages close before its record is removed

    def open_page(name):
        page = new_page(browser, service.url, errors, sessions.get(name))
        sessions[name] = page.context
        page.goto("/records/")
        return sign_in(page, name) if "/login/" in page.url else page

    yield open_page
    for context in sessions.values():
        for page in context.pages:
            page.evaluate("localStorage.clear()")
            page.close()


@pytest.fixture
def study(api, tmp_path):
    """A collection whose one record has no reference. It is the reviewers' only one."""
    members = ["first", "second"]
    collection = api.post("collections/", name="Study", members=members, reviews_needed=2)["id"]
    record = api.analysed(simulated(tmp_path, labels=False, seed=new_seed()), collection=collection)
    yield record | {"cases": api.get(f"records/{record['id']}/cases/")["results"]}
    api.call("DELETE", f"records/{record['id']}/")
