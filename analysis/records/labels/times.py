"""Times as people and spreadsheets write them."""

import re
from collections.abc import Iterable

from analysis.records.text import parse_number

_CLOCK = re.compile(
    r"(?:([0-9]{1,4}):)?([0-9]{1,6}):([0-5]?[0-9](?:[.,][0-9]{1,12})?)(?: ?([ap])\.? ?m\.?)?"
)
_GROUPED = re.compile(
    r"([1-9][0-9]{0,2}([.,' ’])[0-9]{3}(?:\2[0-9]{3}){0,3})(?:(?!\2)[.,]([0-9]{1,12}))?"
)
_EITHER = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")
_SECONDS_UNIT = re.compile(r"(?<=[0-9]) ?(?:s|secs?|seconds?)$")


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that cannot be separators of thousands."""
    plain = (_plain(cell) for cell in cells)
    return {
        mark[1]
        for text in plain
        if not _EITHER.fullmatch(text)
        and (mark := re.search(r"([.,])[0-9]+$", text))
        and text.count(mark[1]) == 1
    }


def read_time(cell: str, unit_s: float, doubtful_marks: str) -> float:
    """Seconds, from a number of `unit_s`, m:ss or h:mm:ss. A ValueError completes "the start...".

    Before exactly three digits, one of the `doubtful_marks` might be separating thousands.
    """
    text = _plain(cell)
    if not text:
        raise ValueError("is empty")
    if clock := _CLOCK.fullmatch(text):
        return _clock_seconds(*clock.groups())
    if either := _EITHER.fullmatch(text):
        if either[1] in doubtful_marks:
            decimal, whole = text.replace(",", "."), text.replace(either[1], "")
            raise ValueError(f"is {text}, which could be {decimal}0 or {whole}; write it so")
    elif grouped := _GROUPED.fullmatch(text):
        text = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
    value = parse_number(text)
    if value is None:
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
