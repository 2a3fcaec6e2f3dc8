"""Chromium on a laptop's screen, for tests and benchmarks."""

import os
import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.service import PASSWORD


def chromium_path():
    names = (os.environ.get("CHROMIUM"), "chromium", "chromium-browser", "google-chrome")
    return next(filter(None, (name and shutil.which(name) for name in names)), None)


@contextmanager
def chromium():
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=quiet)
        yield browser
        browser.close()


def new_page(browser, url, errors, context=None):
    """By default in a new session. Console errors, and requests to other hosts, go to `errors`."""
    context = context or browser.new_context(viewport={"width": 1440, "height": 900}, base_url=url)
    context.set_default_timeout(60_000)
    page = context.new_page()
    page.on("console", lambda said: said.type == "error" and errors.append(said.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("request", lambda sent: sent.url.startswith((url, "data:")) or errors.append(sent.url))
    return page


def sign_in(page, name):
    if "/login/" not in page.url:
        page.goto("/login/")
    page.fill("[name=username]", name)
    page.fill("[name=password]", PASSWORD)
    with page.expect_navigation():
        page.keyboard.press("Enter")
    return page


def drawn(page):
    page.wait_for_selector("body[data-state=drawn]:not([data-stepping])")


def press(page, *keys):
    for key in keys:
        if key in "1234567":
            page.wait_for_timeout(300)  # A quicker verdict counts as a bounce of the finger.
        page.keyboard.press(key)
        drawn(page)


def columns(page, figure, source):
    """The data that a Bokeh figure of the record screen holds."""
    return page.evaluate(
        """async ([figure, source]) => {
            const { plots } = await import("/static/js/screen/screen.js");
            const data = Object.entries(plots[figure](source).data);
            return Object.fromEntries(data.map(([name, values]) => [name, Array.from(values)]));
        }""",
        [figure, source],
    )
