"""A database's name, version, citation and licence."""

import html
import re
from dataclasses import dataclass

from analysis.physionet.transport import PageUnavailableError, PhysioNetError
from analysis.records.text import printable

OFFERED = {
    "cudb": "CU Ventricular Tachyarrhythmia Database",
    "vfdb": "MIT-BIH Malignant Ventricular Ectopy Database",
    "mitdb": "MIT-BIH Arrhythmia Database",
}
_SLUG = re.compile(r"[a-z0-9][a-z0-9_-]{0,59}")
VERSION_PATTERN = r"[0-9]{1,4}(?:\.[0-9]{1,4}){0,3}"
PLATFORM_CREDIT = "PhysioNet: Goldberger et al., Circulation 101(23):e215-e220, 2000."


@dataclass(frozen=True)
class Database:
    """One version of a database. `slug` is the short name in its address, such as "cudb"."""

    slug: str
    version: str
    title: str
    credit: str
    licence: str


def check_database(slug: str, version: str) -> None:
    if not _SLUG.fullmatch(slug) or not re.fullmatch(VERSION_PATTERN, version):
        raise PhysioNetError(
            "Name a PhysioNet database by the short name in its address, such as cudb or mitdb."
        )


def parse_database_page(slug: str, page: str) -> Database:
    """PhysioNet gives a database's version, citation and licence on its page."""
    inline = re.sub(r"(?i)</?(?:a|em|i|b|span|sub|sup)\b[^<>]*>", "", " ".join(page.split()))
    lines = (printable(html.unescape(each), 1000) for each in re.split(r"<[^<>]*>", inline))
    text = "\n".join(each for each in lines if each and each != "(show more options)")

    def found(pattern: str, where: str = text) -> str:
        return match[1].strip() if (match := re.search(pattern, where)) else ""

    version = found(rf"Version:\s*({VERSION_PATTERN})")
    if not version:
        raise PageUnavailableError(f"PhysioNet's page for {slug} is not that of a database.")
    policy = found(r"Access Policy:?\s*(.+)")
    if policy and not policy.startswith("Anyone"):
        raise PhysioNetError(f"{slug} is not open: PhysioNet asks for credentials.")
    heading = printable(html.unescape(found(r"<h1\b[^<>]*>([^<]+)", inline)))
    title = heading or OFFERED.get(slug, slug)
    citations = re.findall(r"please cite(?: the original publication)?:\s*(.+)", text)
    credit = [f"{title}, version {version}.", *dict.fromkeys(citations[:2]), PLATFORM_CREDIT]
    licence = found(r"License \(for files\):?\s*(.+)") or f"See PhysioNet's page for {slug}"
    return Database(slug, version, title, " ".join(credit), licence)
