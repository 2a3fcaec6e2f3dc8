"""Numbers and clock times in the cells of a table."""

import csv
import datetime as dt
import math
import re
from contextlib import suppress

from analysis.records.text import parse_number

WHITESPACE = " "
ONE_COLUMN = "\x1f"
MISSING = ("", "nan", "NaN", "NAN", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None", "-", "--")
_GROUPED = re.compile(r"([-+]?\d{1,3}(?:([.,' ’])\d{3})(?:\2\d{3})*)((?!\2)[.,]\d+)?")
_DATE = r"\d{1,4}[-/.](?:\d\d?|[A-Za-z]{3})[-/.]\d{1,4}"
DATE = re.compile(_DATE)
_STAMP = re.compile(
    rf"\[?(?:({_DATE}),?[ T_]+)?(?:(\d{{1,4}}):)?(\d{{1,5}}):(\d\d?)(?:[.,:](\d{{1,12}}))?"
    rf" ?([AaPp][Mm])? ?(Z|UTC|[-+]\d\d:?\d\d)?(?: ({_DATE}))?\]?"
)
_COMPACT = re.compile(
    r"(19[89]\d|20[0-4]\d)(0[1-9]|1[012])([0-3]\d)[T_ ]?([0-2]\d)([0-5]\d)([0-5]\d)"
    r"(?:[.,]|(?=(?:\d{3})?$))(\d*)"
)
_DAY_IN_WORDS = re.compile(
    r"(?:(\d\d?) ([A-Za-z]{3})\w*|([A-Za-z]{3})\w* (\d\d?)),? (\d{4})(?=,? )"
)
_DAYS = re.compile(r"(\d\d?) days?,? (\d\d?)(:.*)")
_SECONDS = re.compile(r"(\d{1,7})(?:[.,](\d+))? ?(?:s|secs?)")


def split_row(line: str, delimiter: str) -> list[str]:
    if delimiter == WHITESPACE:
        cells = re.findall(r"""(?:"[^"]*"|'[^']*'|\([^()]*\)|\[[^][]*]|\S)+""", line)
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = line.split(delimiter)
    else:
        cells = line.split(delimiter)
    return [cell.strip().strip("'\"").strip() for cell in cells]


def cell_number(cell: str) -> float | None:
    """The cell's number, NaN if it stands for a missing one, and None if it is other text."""
    if cell in MISSING:
        return math.nan
    if (value := parse_number(cell)) is not None:
        return value
    plain = " ".join(cell.removeprefix('="').replace("−", "-").split())
    if negative := re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", plain):  # as accountants write it
        plain = f"-{negative[1] or negative[2]}"
    if parse_number(plain) is None and (grouped := _GROUPED.fullmatch(plain)):
        plain = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    return math.nan if plain.lower().lstrip("+-") in ("nan", "inf") else parse_number(plain)


def is_timestamp(cell: str) -> bool:
    return bool(_match_stamp(cell))


def _match_stamp(cell: str) -> re.Match[str] | None:
    """Less common spellings are first rewritten in the usual one."""
    if (match := _STAMP.fullmatch(cell)) or len(cell) > 60:
        return match
    if match := _COMPACT.fullmatch(cell.removesuffix("Z")):
        cell = "{}-{}-{} {}:{}:{}.{}0".format(*match.groups())
    elif match := _DAY_IN_WORDS.match(cell):
        day, month = match[1] or match[4], match[2] or match[3]
        cell = f"{day}-{month}-{match[5]}{cell[match.end() :]}"
    elif match := _DAYS.fullmatch(cell):  # as pandas writes a duration
        cell = f"{24 * int(match[1]) + int(match[2])}{match[3]}"
    elif match := _SECONDS.fullmatch(cell):  # as MATLAB does
        minutes, seconds = divmod(int(match[1]), 60)
        cell = f"{minutes // 60}:{minutes % 60}:{seconds}.{(match[2] or '0')[:12]}"
    return _STAMP.fullmatch(re.sub(r" (?![AP]M)[A-Z]{3,4}$", "", cell))


class TimestampParser:
    """Reads a column of timestamps or elapsed times, in order, as seconds from some origin."""

    def __init__(self) -> None:
        self._date: str | None = None
        self._offset_s = 0.0
        self._previous_s = 0.0

    def seconds(self, cell: str) -> float | None:
        match = _match_stamp(cell)
        if not match:
            return None
        before, hours, minutes, seconds, fraction, half_day, zone, after = match.groups()
        date = before or after
        if date and hours is None:  # A spreadsheet may show only hours and minutes.
            hours, minutes, seconds = minutes, seconds, "0"
        hour = int(hours or 0)
        if half_day:
            hour = hour % 12 + 12 * (half_day.lower() == "pm")
        time_s = 3600 * hour + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")
        if zone and zone[0] in "+-":
            time_s -= int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[-2:]))
        if date != self._date and date and self._date:
            self._offset_s += 86_400 * _days_between(self._date, date)
        elif not date:
            # A clock with no date starts again at midnight, and one with no hours on the hour.
            period_s = 3600 if hours is None else 86_400
            self._offset_s += period_s * (self._previous_s - time_s > 0.6 * period_s)
        self._date, self._previous_s = date, time_s
        return self._offset_s + time_s


def _days_between(first: str, second: str) -> int:
    """The order of day and month is not known, but the nearer reading is the right one."""
    spans = []
    for order in (
        "%Y %m %d",
        "%d %m %Y",
        "%m %d %Y",
        "%d %m %y",
        "%m %d %y",
        "%d %b %Y",
        "%d %b %y",
    ):
        with suppress(ValueError):
            a, b = (dt.datetime.strptime(re.sub("[-/.]", " ", e), order) for e in (first, second))
            spans.append((b - a).days)
    return min(spans, key=abs, default=1)
