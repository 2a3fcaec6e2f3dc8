"""The manual's links lead somewhere, and its glossary is the product's."""

import re
from pathlib import Path

import pytest

from frontend import glossary

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_manual_has_the_products_glossary():
    assert (ROOT / "docs" / "glossary.md").read_text().strip() == glossary.as_markdown()


def test_every_term_that_a_page_explains_is_in_the_glossary():
    templates = (ROOT / "frontend" / "templates").rglob("*.html")
    used = {
        term for each in templates for term in re.findall(r' "([^"]+)"\|term', each.read_text())
    }
    assert len(used) > 10
    assert used <= glossary.GLOSSARY.keys()
