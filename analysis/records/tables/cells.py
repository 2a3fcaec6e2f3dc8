"""Numbers and times as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

from analysis.records.text import parse_number

MISSING = ("", "nan", "NaN", "NAN", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None", "-", "--")
# What a spreadsheet shows for a formula that failed, in any language: #N/A, #NV, #DIV/0!
FORMULA_ERROR = re.compile(r"#(?:N/?[A-Z]|[¡¿]?[A-Z/0]{3,9}[!?])(?![\w ])")
_CLOCK = re.compile(
    r"(?:([0-9]{1,4}):)?([0-9]{1,6}):([0-5]?[0-9](?:[.,][0-9]{1,12})?)(?: ?([ap])\.? ?m\.?)?"
)
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([.,' ’])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d+)?")
_EITHER = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")
_FRACTION = re.compile(r"([.,])\d+(?:e[-+]?\d+)?\)?$")
_SECONDS_UNIT = re.compile(r"(?<=[0-9]) ?(?:s|secs?|seconds?)$")


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks in these cells that cannot be separators of thousands."""
    return {
        mark[1]
        for text in map(_plain, cells)
        if (mark := _FRACTION.search(text))
        and text.count(mark[1]) == 1
        and not _EITHER.fullmatch(text)
    }


def read_number(cell: str, doubtful_marks: str = "") -> float | None:
    """The cell's number, NaN if it stands for a missing one, and None if it is other text.

    Raises ValueError if one of the `doubtful_marks` could be separating thousands, as in 1,234.
    """
    if cell in MISSING or FORMULA_ERROR.fullmatch(cell):
        return math.nan
    if (either := _EITHER.fullmatch(cell)) and either[1] in doubtful_marks:
        decimal, whole = cell.replace(",", "."), cell.replace(either[1], "")
        raise ValueError(f"is {cell}, which could be {decimal}0 or {whole}; write it so")
    if (value := parse_number(cell)) is not None:
        return value
    plain = " ".join(cell.replace("−", "-").split())
    if negative := re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", plain):  # as accountants write it
        plain = f"-{negative[1] or negative[2]}"
    if parse_number(plain) is None and (grouped := _GROUPED.fullmatch(plain)):
        plain = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    return math.nan if plain.lower().lstrip("+-") in ("nan", "inf") else parse_number(plain)


def read_time(cell: str, unit_s: float, doubtful_marks: str) -> float:
    """Seconds, from a number of `unit_s`, m:ss or h:mm:ss. A ValueError completes "the start"."""
    text = _plain(cell)
    if not text:
        raise ValueError("is empty")
    if clock := _CLOCK.fullmatch(text):
        return _clock_seconds(*clock.groups())
    value = read_number(text, doubtful_marks)
    if value is None or math.isnan(value):
        raise ValueError("is not a time; write seconds, m:ss or h:mm:ss")
    if value < 0:
        raise ValueError("is negative")
    return value if unit_s == 1 or _SECONDS_UNIT.search(cell.lower()) else round(value * unit_s, 9)


def _plain(cell: str) -> str:
    return _SECONDS_UNIT.sub("", " ".join(cell.lower().split()))


def _clock_seconds(hours: str | None, minutes: str, seconds: str, half_day: str | None) -> float:
    if hours and int(minutes) > 59:
        raise ValueError("has more than 59 minutes after its hours")
    hour = int(hours or 0)
    if half_day:
        # An American Excel saves 0:03:34 as 12:03:34 AM.
        if not 1 <= hour <= 12:
            raise ValueError("is a time of day; write the time from the record's start")
        hour = hour % 12 + 12 * (half_day == "p")
    return round(3600 * hour + 60 * int(minutes) + float(seconds.replace(",", ".")), 9)
