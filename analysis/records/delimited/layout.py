"""The layout of a table of samples, worked out from its first lines."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

import numpy as np

from analysis.records.delimited import headings as reading
from analysis.records.delimited.cells import (
    DATE,
    MISSING,
    ONE_COLUMN,
    WHITESPACE,
    Clock,
    cell_number,
    is_clock,
    split_row,
)
from analysis.records.folders import display_name, read_at
from analysis.records.labels.table import has_labels
from analysis.records.leads import names_an_ecg
from analysis.records.model import MAX_SIGNALS, RecordError
from analysis.records.text import decode, is_binary, text_encoding

_HEAD_BYTES = 2**18
_SAMPLE_ROWS = 300
_ROWS_TO_START = 4


class Content(Enum):
    """What a column holds."""

    NUMBER = auto()
    CLOCK = auto()
    DATE = auto()
    TEXT = auto()
    EMPTY = auto()


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    unit: str


@dataclass(frozen=True)
class TimeColumn:
    """Timestamps, numbers of `unit_s` seconds (None if not stated), or a count of samples."""

    index: int
    is_clock: bool = False
    is_counter: bool = False
    unit_s: float | None = None
    date_index: int | None = None

    def stamp(self, cells: list[str]) -> str:
        date = "" if self.date_index is None else cells[self.date_index]
        return f"{date} {cells[self.index]}".strip() if cells[self.index] else ""


@dataclass(frozen=True)
class Layout:
    """`titles` are all lines above the first row of samples, headings included."""

    encoding: str
    delimiter: str
    decimal: str
    width: int
    titles: list[str]
    first_row: list[str]
    columns: list[Column]
    time: TimeColumn | None
    text_columns: list[int]
    stated_fs: float | None
    rows_seen: int
    lists_names: bool


def find_layout(path: Path, encoding: str | None = None) -> Layout:
    """Raises RecordError if this is no table with a row for each sample."""
    name = display_name(path)
    head = read_at(path, 0, _HEAD_BYTES)
    codec = text_encoding(head, encoding)
    text = decode(head.decode(codec, "replace").encode())
    if is_binary(text):
        raise RecordError(f"{name}: is not text; in a spreadsheet, use Save As and CSV")
    lines = text.split("\n")[: -1 if len(head) == _HEAD_BYTES else None]
    if has_labels([line + "\n" for line in lines[:40]]):
        raise RecordError(f"{name}: is a table of labels, not of samples")
    filled = [line for line in lines if line.strip(' \t,;|"')]
    body = filled[len(filled) // 3 :]
    sample = body[:: len(body) // _SAMPLE_ROWS + 1]
    delimiter = _delimiter(sample, filled)
    rows = [split_row(line, delimiter) for line in sample]
    width = max(map(len, rows), default=0)
    if width > MAX_SIGNALS + 1 or (len(head) == _HEAD_BYTES and len(lines) < 2):
        raise RecordError(
            f"{name}: has more than {MAX_SIGNALS} columns; give each sample a row, and each "
            "signal a column"
        )
    contents = [_content([row[at] for row in rows if at < len(row)]) for at in range(width)]
    first = _first_row(lines, delimiter, contents)
    if first is None:
        raise RecordError(f"{name}: holds no table of samples: no column is filled with numbers")
    titles = lines[:first]
    headings = _headings(titles, delimiter, contents, name)
    rows = [_padded(split_row(line, delimiter), width) for line in lines[first : first + 1500]]
    rows = [row for row in rows if _is_sample_row(row, contents)]
    times = _time_columns(rows, contents, headings)
    columns = _signal_columns(contents, headings, titles, {each.index for each in times})
    if not columns:
        raise RecordError(f"{name}: has times but no column of samples")
    commas = sum("," in row[each.index] for row in rows for each in columns)
    return Layout(
        encoding=codec,
        delimiter=delimiter,
        decimal="," if commas else ".",
        width=width,
        titles=titles,
        first_row=rows[0],
        columns=columns,
        time=times[0] if times else None,
        text_columns=[at for at, each in enumerate(contents) if each == Content.TEXT],
        stated_fs=reading.stated_rate([title[:300] for title in titles]),
        rows_seen=len(rows),
        lists_names=contents[0] == Content.TEXT and len({row[0] for row in rows}) > 3,
    )


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


def _delimiter(sample: list[str], filled: list[str]) -> str:
    for mark in "\t;|":
        if 2 * sum(mark in line for line in sample) > len(sample):
            return mark

    def share_read(delimiter: str) -> float:
        cells = [cell for line in sample[:60] for cell in split_row(line, delimiter)]
        return sum(_content([cell]) != Content.TEXT for cell in cells) / max(len(cells), 1)

    if share_read(ONE_COLUMN) > 0.9 and not _is_two_columns(sample, filled):
        return ONE_COLUMN
    has_commas = 2 * sum("," in line for line in sample) > len(sample)
    return "," if has_commas and share_read(",") >= share_read(WHITESPACE) else WHITESPACE


def _is_two_columns(sample: list[str], filled: list[str]) -> bool:
    """Whether rows such as 12,345 are two whole numbers, and not one with a decimal comma."""
    if all(re.fullmatch(r"\s*-?\d+ +\d+\s*", line) for line in sample):
        return True
    if not all(re.fullmatch(r"\s*[-+]?\d+,\d+\s*", line) for line in sample):
        return False
    if any(re.search(r",0\d|^\s*-0,", line) for line in sample):
        return False
    above = [line for line in filled[:200] if cell_number(line.strip()) is None]
    return not above or ("," in above[-1] and not reading.is_setting(above[-1]))


def _content(cells: list[str]) -> Content:
    def of(cell: str) -> Content:
        if cell_number(cell) is not None and not DATE.fullmatch(cell):
            return Content.NUMBER
        return (
            Content.CLOCK
            if is_clock(cell)
            else Content.DATE
            if DATE.fullmatch(cell)
            else Content.TEXT
        )

    counts = Counter(of(cell) for cell in cells if cell not in MISSING)
    return counts.most_common(1)[0][0] if counts else Content.EMPTY


def _is_sample_row(cells: list[str], contents: list[Content]) -> bool:
    read = [
        (cell, is_clock(cell) if content == Content.CLOCK else cell_number(cell) is not None)
        for cell, content in zip(cells, contents, strict=False)
        if content in (Content.NUMBER, Content.CLOCK)
    ]
    filled = [is_read for cell, is_read in read if cell]
    return bool(filled) and filled[0] and not any(cells[len(contents) :])


def _first_row(lines: list[str], delimiter: str, contents: list[Content]) -> int | None:
    """The first of several rows of samples on end. A title may look like one such row."""
    run: list[int] = []
    for at, line in enumerate(lines):
        cells = split_row(line, delimiter)
        if _is_sample_row(cells, contents):
            run.append(at)
        elif any(cells):
            run.clear()
        if len(run) == _ROWS_TO_START:
            break
    return run[0] if run and Content.NUMBER in contents else None


def _headings(titles: list[str], delimiter: str, contents: list[Content], name: str) -> list[str]:
    """One for each column, with any unit from a row of units in brackets. They may be empty."""
    width = len(contents)
    needed = max(
        at + 1 for at, each in enumerate(contents) if each in (Content.NUMBER, Content.CLOCK)
    )
    lines = [line for line in titles if re.search(r"[^\W_]", line) and not reading.is_setting(line)]
    rows = [
        split_row(re.sub(r"^\s*[#%]+ ?(?=[^,;\t])", "", line[:20_000]), delimiter)
        for line in lines[-2:]
    ]
    units = [""] * width
    if len(rows) == 2 and reading.is_row_of_units(rows[1]) and len(rows[0]) >= needed:
        units = _padded(rows.pop(), width)
    cells = rows[-1] if rows else []
    if delimiter == WHITESPACE:
        cells = _rejoined(cells, lines[len(lines) - 1 - any(units)] if lines else "", width)
    if delimiter == "," and 1 < len(cells) < needed and any(map(reading.names_time, cells)):
        raise RecordError(
            f"{name}: its rows have more cells than it has headings; is a decimal comma not "
            "quoted? Save it with semicolons between the columns"
        )
    is_title = delimiter == ONE_COLUMN and cells and re.search(r"[:,;=]\s*\S", cells[0])
    if len(cells) < needed or (is_title and not reading.name_and_unit(cells[0])[1]):
        cells = []
    pairs = zip(_padded(cells, width), units, strict=False)
    return [f"{cell} ({unit.strip('()[]')})" if unit else cell for cell, unit in pairs][:width]


def _rejoined(cells: list[str], line: str, width: int) -> list[str]:
    """Headings that hold spaces, where spaces also part the columns."""
    joined = split_row(re.sub(r" (?=[(\[])", "", line.lstrip("#% ")), WHITESPACE)
    wide = re.split(r"\s{2,}", line.strip("#% "))
    return next((each for each in (cells, joined, wide) if len(each) == width), [])


def _time_columns(
    rows: list[list[str]], contents: list[Content], headings: list[str]
) -> list[TimeColumn]:
    """Every column that tells time or counts samples, the steadiest first."""
    found: list[tuple[tuple[bool, bool, float], TimeColumn]] = []
    date_index = contents.index(Content.DATE) if Content.DATE in contents else None
    for at, (content, heading) in enumerate(zip(contents, headings, strict=True)):
        if content == Content.CLOCK:
            has_date = DATE.search(rows[-1][at])
            column = TimeColumn(at, is_clock=True, date_index=None if has_date else date_index)
            clock = Clock()
            steps = _steps([clock.seconds(column.stamp(row)) for row in rows])
        elif content == Content.NUMBER and not reading.name_and_unit(heading)[1]:
            steps = _steps([cell_number(row[at]) for row in rows])
            rises = len(steps) > 0 and (steps >= 0).mean() > 0.98 and steps.sum() > 0
            counts = len(steps) > 0 and (steps == 1).mean() > 0.9
            unit_s = reading.time_unit(heading)
            if reading.names_time(heading):
                column = TimeColumn(at, unit_s=unit_s)
            elif counts and not unit_s and (at == 0 or reading.names_counter(heading)):
                column = TimeColumn(at, is_counter=True)
            elif rises and at == 0 and len(contents) > 1 and (steps > 0).mean() > 0.2:
                column = TimeColumn(at, unit_s=unit_s)
            else:
                continue
        else:
            continue
        is_stuck = not len(steps) or steps.sum() <= 0
        wobble = math.inf if is_stuck else float(np.abs(steps / steps.mean() - 1).mean())
        found.append(((is_stuck, column.is_counter, round(wobble, 2)), column))
    return [column for _, column in sorted(found, key=lambda each: each[0])]


def _steps(values: list[float | None]) -> np.ndarray:
    return np.diff([each for each in values if each is not None and abs(each) < 1e30])


def _signal_columns(
    contents: list[Content], headings: list[str], titles: list[str], times: set[int]
) -> list[Column]:
    short_titles = [title[:300] for title in titles]
    columns = []
    for at, (content, heading) in enumerate(zip(contents, headings, strict=True)):
        name, unit = reading.name_and_unit(heading[:200])
        # A lead may be off for longer than the lines that were looked at.
        is_late = content == Content.EMPTY and (unit or names_an_ecg(name))
        if at not in times and (content == Content.NUMBER or is_late):
            columns.append(Column(at, name, unit))
    if len(columns) == 1 and not columns[0].name:
        return [Column(columns[0].index, reading.stated_lead(short_titles), columns[0].unit)]
    return columns
