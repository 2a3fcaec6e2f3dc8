"""The manual's links lead somewhere, its examples run, and its glossary is the product's."""

import doctest
import re
from importlib import import_module

import pytest

from frontend import glossary
from tests import manual
from tests.manual import PAGES, ROOT

WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in ("analysis", "frontend", "vfweb")
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>> " in path.read_text()
]


def for_each(pages):
    return pytest.mark.parametrize("page", list(pages), ids=lambda page: page.name)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@for_each(PAGES)
def test_links_lead_to_a_file_and_a_heading(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


@for_each(filter(manual.python_of, PAGES))
def test_python_examples_run(page, tmp_path, monkeypatch):
    manual.prepare(tmp_path, page)
    monkeypatch.chdir(tmp_path)
    exec(compile(manual.python_of(page), f"the Python of {page.name}", "exec"), {})


@for_each(page for page in PAGES if manual.shell_of(page) and not manual.needs_service(page))
@pytest.mark.slow
def test_shell_examples_run(page, tmp_path):
    """tests/system/test_scripts.py runs those that call the API."""
    manual.run_shell(page, tmp_path)


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_docstring_examples_hold(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.testmod(import_module(module), optionflags=flags).failed == 0


def test_the_manual_has_the_products_glossary():
    assert (ROOT / "docs" / "glossary.md").read_text().strip() == glossary.as_markdown()


def test_every_term_that_a_page_explains_is_in_the_glossary():
    templates = (ROOT / "frontend" / "templates").rglob("*.html")
    used = {
        term for each in templates for term in re.findall(r' "([^"]+)"\|term', each.read_text())
    }
    assert len(used) > 10
    assert used <= glossary.GLOSSARY.keys()
