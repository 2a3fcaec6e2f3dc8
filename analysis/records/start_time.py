"""When a record began, by the recorder's clock."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass

_MONTHS = "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"
_CLOCK = re.compile(r"(?<![\d:])(?:(\d\d?):)?(\d\d?):(\d\d?)(?:[.,](\d{1,9}))?(?![\d:])")
_EDF_START = re.compile(r"(\S{1,2}\W\S{1,2}\W\S{1,2}) (\d\d?)\W ?(\d\d?)\W ?(\d\d?)")
_DAY_FIRST = re.compile(r"(\d\d?)[-/. ](\d\d?|[a-z]{3})[-/. ](\d{4}|\d\d)\b")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
# What anonymisers, and clocks that were never set, leave in place of a date.
_PLACEHOLDER_DATES = {dt.date(year, 1, 1) for year in (1900, 1970, 1985, 2000)}


@dataclass(frozen=True)
class StartTime:
    """The time of day of a record's first sample, and its date if the file gives one.

    It has no time zone, and it can identify a patient.
    """

    time: dt.time
    date: dt.date | None = None

    def at(self, elapsed_s: float) -> dt.datetime:
        """The clock `elapsed_s` seconds into the record. Without a date, the year is 1.

        Examples
        --------
        >>> StartTime(dt.time(23, 59)).at(90).time()
        datetime.time(0, 0, 30)
        """
        first_sample = dt.datetime.combine(self.date or dt.date.min, self.time)
        return first_sample + dt.timedelta(seconds=elapsed_s)


def parse_start_time(file_format: str, patient_fields: Mapping[str, str]) -> StartTime | None:
    """The start that a record's patient fields give, or None if it is absent or a placeholder."""
    text = patient_fields.get("start", "").casefold()
    if file_format[1:3] == "DF":
        time, date = _edf_start(text, patient_fields.get("recording", "").casefold())
    elif clock := _CLOCK.search(text):
        time, date = _time(*clock.groups()), _date(text.replace(clock[0], " "))
    else:
        return None
    if date in _PLACEHOLDER_DATES:
        date = None
    return StartTime(time, date) if time and (date or time != dt.time.min) else None


def _edf_start(text: str, recording: str) -> tuple[dt.time | None, dt.date | None]:
    match = _EDF_START.fullmatch(text)
    if not match:
        return None, None
    # EDF+ repeats the date with its century, or gives X if it was removed.
    stated = re.match(r"startdate (\S+)", recording)
    date = None if stated and stated[1] == "x" else (stated and _date(stated[1])) or _date(match[1])
    return _time(match[2], match[3], match[4]), date


def _time(hour: str | None, minute: str, second: str, part: str | None = None) -> dt.time | None:
    microseconds = int((part or "").ljust(6, "0")[:6])
    try:
        return dt.time(int(hour or 0), int(minute), int(second), microseconds)
    except ValueError:
        return None


def _date(text: str) -> dt.date | None:
    if match := _YEAR_FIRST.search(text):
        year, month, day = match.groups()
    elif match := _DAY_FIRST.search(text):
        day, month, year = match.groups()
    else:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= 85 else 2000
    try:
        number = int(month) if month.isdecimal() else _MONTHS.index(month) + 1
        date = dt.date(century + int(year), number, int(day))
    except ValueError:
        return None
    return date if 1900 <= date.year < 9000 else None
