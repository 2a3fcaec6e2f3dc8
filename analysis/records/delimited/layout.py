"""Where a table of samples has its headings, times and signals, worked out from its first rows."""

import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal

import numpy as np

from analysis.records.delimited import headings as words
from analysis.records.delimited.timestamps import DATE, TimestampParser, match_timestamp
from analysis.records.labels.table import has_labels
from analysis.records.leads import may_be_ecg, names_an_ecg
from analysis.records.model import MAX_SIGNALS, RecordError
from analysis.records.tables.cells import MISSING, read_number
from analysis.records.tables.sheet import ONE_COLUMN, WHITESPACE, Row, Sheet, split_line
from analysis.records.units import is_uncalibrated, millivolts_per

NOT_SAMPLES = "is not a row of samples; remove it, or write NaN if it stands for a missing one"
_ROWS_TO_START = 4
CellType = Literal["number", "timestamp", "date", "text", "empty"]


@dataclass(frozen=True)
class Column:
    """A signal. If it holds counts, `gain` of them make a millivolt, and `zero` is 0 mV."""

    index: int
    name: str
    unit: str
    gain: float | None = None
    zero: float = 0
    is_lead: bool = False

    @property
    def may_be_voltage(self) -> bool:
        """Whether a unit or a gain that the user gives is meant for it."""
        has_other_unit = millivolts_per(self.unit) is None and not is_uncalibrated(self.unit)
        return may_be_ecg(self.name) and not has_other_unit

    @property
    def scale(self) -> float:
        return 1 / self.gain if self.gain else millivolts_per(self.unit) or 1.0


@dataclass(frozen=True)
class TimeColumn:
    """Timestamps, numbers of `unit_s` seconds (None if not stated), or a count of samples.

    `step` is the usual difference between two rows, to two figures.
    """

    index: int
    is_timestamp: bool = False
    is_counter: bool = False
    unit_s: float | None = None
    date_index: int | None = None
    step: str = ""

    def stamp(self, cells: list[str]) -> str:
        date = "" if self.date_index is None else cells[self.date_index]
        return f"{date} {cells[self.index]}".strip() if cells[self.index] else ""


@dataclass(frozen=True)
class SampleLayout:
    """`first_line` is the one below the titles and headings, and `rows` are the first samples."""

    sheet: Sheet
    first_line: int
    rows: list[list[str]]
    columns: list[Column]
    time: TimeColumn | None = None
    fs: float | None = None
    text_columns: tuple[int, ...] = ()
    program: str = ""
    remark: re.Pattern[str] | None = None  # how a program's own lines among the samples start

    @property
    def titles(self) -> list[str]:
        return [text[:300] for line, text in self.sheet.head.items() if line < self.first_line]


def first_rows(sheet: Sheet, first_line: int = 1) -> list[Row]:
    """Without the single quotes that WFDB's programs write."""
    rows = islice(sheet.rows(first_line), len(sheet.head))
    return [Row(line, [cell.strip("'") for cell in cells]) for line, cells in rows]


def find_layout(sheet: Sheet) -> SampleLayout:
    """Raises RecordError if this is no table with a row for each sample."""
    if any(text.count(sheet.separator) > MAX_SIGNALS + 1 for text in [*sheet.head.values()][-1:]):
        raise RecordError(
            f"{sheet.name}: has more than {MAX_SIGNALS} columns; give each sample a row, and each "
            "signal a column"
        )
    head = first_rows(sheet)
    body = [row.cells for row in head[len(head) // 3 :]]
    width = max(map(len, body), default=0)
    types = [_type_of([row[at] for row in body if at < len(row)]) for at in range(width)]
    if "number" not in types:  # The leads may be off in all the rows that were looked at.
        types = [
            "number" if t == "empty" and any(body[0][at : at + 1]) else t
            for at, t in enumerate(types)
        ]
    if ("text" in types or len(head) < 300) and has_labels(sheet):
        raise RecordError(f"{sheet.name}: is a table of labels, not of samples")
    # A title may look like one row of samples, so they start with several on end.
    marks = "".join("s" if _is_samples(row.cells, types) else "t" for row in head)
    if "number" not in types or not (start := re.search(rf"s{{{_ROWS_TO_START}}}|s+$", marks)):
        raise RecordError(
            f"{sheet.name}: holds no table of samples: no column is filled with numbers"
        )
    first = start.start()
    # No title is written twice over, but "lead off" is, in place of each sample.
    if (
        first > 1
        and head[first - 1].cells == head[first - 2].cells
        and re.search(r"[^\W_]", head[first - 1].cells[0])
    ):
        raise sheet.error(head[first - 1].line, NOT_SAMPLES)
    pairs = zip(head[first:], marks[first:], strict=True)
    rows = [_padded(row.cells, width) for row, mark in pairs if mark == "s"]
    # A column that is filled only at the start, as sparse times are.
    types = [_type_of([r[at] for r in rows]) if t == "empty" else t for at, t in enumerate(types)]
    headings = _headings(sheet, head[:first], rows[0], types)
    times = _time_columns(rows, types, headings)
    last_title = max((line for line in sheet.head if line < head[first].line), default=0)
    layout = SampleLayout(sheet, last_title + 1, rows, [])
    titles, columns = layout.titles, []
    for at, heading in enumerate(headings):
        name, unit = words.name_and_unit(heading[:200])
        # A lead may be off for longer than the rows that were looked at.
        is_late = types[at] == "empty" and (unit or names_an_ecg(name))
        if (types[at] == "number" or is_late) and all(at != each.index for each in times):
            columns.append(Column(at, name, unit or words.stated_unit(titles) * may_be_ecg(name)))
    if not columns:
        raise RecordError(f"{sheet.name}: has times but no column of samples")
    if len(columns) == 1 and not columns[0].name:
        columns = [replace(columns[0], name=words.stated_lead(titles))]
    return replace(
        layout,
        columns=columns,
        time=times[0] if times else None,
        fs=words.stated_rate([*titles, *headings]),
        text_columns=tuple(at for at, each in enumerate(types) if each == "text"),
    )


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]


def _type_of(cells: list[str]) -> CellType:
    def of(cell: str) -> CellType:
        if match_timestamp(cell):
            return "timestamp"
        return "date" if DATE.fullmatch(cell) else "text" if read_number(cell) is None else "number"

    filled = [cell for cell in cells if cell not in MISSING]
    counts = Counter(map(of, filled[:: len(filled) // 50 + 1]))
    return counts.most_common(1)[0][0] if counts else "empty"


def _is_samples(cells: list[str], types: list[CellType]) -> bool:
    pairs = zip(cells, types, strict=False)
    cell, kind = next((e for e in pairs if e[0] and e[1] not in ("text", "date")), ("", "text"))
    is_value = bool(match_timestamp(cell)) if kind == "timestamp" else read_number(cell) is not None
    return bool(cell) and is_value and not any(cells[len(types) :])


def _headings(sheet: Sheet, above: list[Row], first: list[str], types: list[CellType]) -> list[str]:
    """One for each column, with any unit from a row of units in brackets. They may be empty."""
    width, separator = len(types), sheet.separator
    needed = max(at for at, each in enumerate(types, 1) if each in ("number", "timestamp"))
    rows = []
    for line, cells in above:
        text = sheet.head.get(line, "")[:20_000].lstrip("#% ")
        cells = [
            " ".join(cell.split()) for cell in [re.sub(r"^[#%]+ ?(?=.)", "", cells[0]), *cells[1:]]
        ]
        if separator == WHITESPACE:  # Headings may hold spaces too.
            joined = split_line(re.sub(r" (?=[(\[])", "", text), separator)
            splits = split_line(text, separator), joined, re.split(r"\s{2,}", text.strip())
            cells = [cell.strip("'") for cell in next((s for s in splits if len(s) == width), [])]
        if re.search(r"[^\W_]", text) and not words.is_setting(text):
            rows.append(Row(line, cells))
    units = [""] * width
    if len(rows) > 1 and len(rows[-2].cells) >= needed > 0:
        if words.is_row_of_units(rows[-1].cells):
            units = _padded(rows.pop().cells, width)
        elif needed > 1 and _names_columns(rows[-2].cells) and not _names_columns(rows[-1].cells):
            rows.pop()  # a first row with a bad cell, or a row of counts
    line, cells = rows[-1] if rows else (0, [])
    if len(cells) == width - 1 and first[0] == "1":  # R gives the rows' numbers no heading.
        cells = ["", *cells]
    if 1 < len(cells) < needed and _names_columns(cells):
        raise sheet.error(
            line,
            "the rows have more cells than these headings; is a decimal comma not quoted? Save "
            "it with semicolons between the columns",
        )
    is_title = separator == ONE_COLUMN and cells and re.search(r"[:,;=]\s*\S", cells[0])
    if len(cells) < needed or (is_title and not words.name_and_unit(cells[0])[1]):
        cells = []
    pairs = zip(_padded(cells, width), units, strict=True)
    return [f"{cell} ({unit.strip('()[]')})" if unit else cell for cell, unit in pairs]


def _names_columns(cells: list[str]) -> bool:
    return any(names_an_ecg(e) or words.names_time(e) or words.name_and_unit(e)[1] for e in cells)


def _time_columns(
    rows: list[list[str]], types: list[CellType], headings: list[str]
) -> list[TimeColumn]:
    """Every column that tells time or counts samples, the steadiest first."""
    found: list[tuple[tuple[bool, bool, float], TimeColumn]] = []
    date_index = types.index("date") if "date" in types else None
    for at, (content, heading) in enumerate(zip(types, headings, strict=True)):
        if content == "timestamp":
            has_date = DATE.search(rows[0][at])
            column = TimeColumn(at, is_timestamp=True, date_index=None if has_date else date_index)
            clock = TimestampParser()
            steps = _steps([clock.seconds(column.stamp(row)) for row in rows])
        elif content == "number" and not words.name_and_unit(heading)[1]:
            steps = _steps([read_number(row[at]) for row in rows])
            rises = len(steps) > 0 and (steps >= 0).mean() > 0.98 and steps.sum() > 0
            # A later column could be a lead that drifts, so it has to rise on every row.
            rises = rises and len(types) > 1 and (steps > 0).mean() > (0.98 if at else 0.2)
            counts = len(steps) > 0 and (steps == 1).mean() > 0.9
            unit_s, is_counter = words.time_unit(heading), words.names_counter(heading)
            if counts and (is_counter or not (at or unit_s or words.names_time(heading))):
                column = TimeColumn(at, is_counter=True)
            elif words.names_time(heading) or (rises and (at == len(found) or unit_s)):
                column = TimeColumn(at, unit_s=unit_s)
            else:
                continue
        else:
            continue
        is_stuck = not len(steps) or steps.sum() <= 0
        jitter = math.inf if is_stuck else float(np.abs(steps / steps.mean() - 1).mean())
        column = replace(column, step="" if is_stuck else f"{np.median(steps):.2g}")
        found.append(((is_stuck, column.is_counter, round(jitter, 2)), column))
    return [column for _, column in sorted(found, key=lambda each: each[0])]


def _steps(values: list[float | None]) -> np.ndarray:
    return np.diff([each for each in values if each is not None and abs(each) < 1e30])
