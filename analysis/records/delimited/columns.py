"""Which columns of a table of samples tell the time, and which are signals."""

import math
from collections import Counter
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from analysis.records.delimited.cells import (
    DATE,
    MISSING,
    TimestampParser,
    cell_number,
    is_timestamp,
)
from analysis.records.delimited.headings import (
    name_and_unit,
    names_counter,
    names_time,
    stated_lead,
    time_unit,
)
from analysis.records.leads import names_an_ecg


class CellType(Enum):
    """What a column holds."""

    NUMBER = auto()
    TIMESTAMP = auto()
    DATE = auto()
    TEXT = auto()
    EMPTY = auto()


@dataclass(frozen=True)
class Column:
    """A column of samples: its index from 0, and the name and unit in its heading."""

    index: int
    name: str
    unit: str


@dataclass(frozen=True)
class TimeColumn:
    """Timestamps, numbers of `unit_s` seconds (None if not stated), or a count of samples."""

    index: int
    is_timestamp: bool = False
    is_counter: bool = False
    unit_s: float | None = None
    date_index: int | None = None

    def stamp(self, cells: list[str]) -> str:
        date = "" if self.date_index is None else cells[self.date_index]
        return f"{date} {cells[self.index]}".strip() if cells[self.index] else ""


def cell_type_of(cells: list[str]) -> CellType:
    def of(cell: str) -> CellType:
        if is_timestamp(cell):
            return CellType.TIMESTAMP
        if DATE.fullmatch(cell):
            return CellType.DATE
        return CellType.TEXT if cell_number(cell) is None else CellType.NUMBER

    counts = Counter(of(cell) for cell in cells if cell not in MISSING)
    return counts.most_common(1)[0][0] if counts else CellType.EMPTY


def find_time_columns(
    rows: list[list[str]], cell_types: list[CellType], headings: list[str]
) -> list[TimeColumn]:
    """Every column that tells time or counts samples, the steadiest first."""
    found: list[tuple[tuple[bool, bool, float], TimeColumn]] = []
    date_index = cell_types.index(CellType.DATE) if CellType.DATE in cell_types else None
    for at, (content, heading) in enumerate(zip(cell_types, headings, strict=True)):
        if content == CellType.TIMESTAMP:
            has_date = DATE.search(rows[-1][at])
            column = TimeColumn(at, is_timestamp=True, date_index=None if has_date else date_index)
            clock = TimestampParser()
            steps = _steps([clock.seconds(column.stamp(row)) for row in rows])
        elif content == CellType.NUMBER and not name_and_unit(heading)[1]:
            steps = _steps([cell_number(row[at]) for row in rows])
            rises = len(steps) > 0 and (steps >= 0).mean() > 0.98 and steps.sum() > 0
            counts = len(steps) > 0 and (steps == 1).mean() > 0.9
            unit_s = time_unit(heading)
            if names_time(heading):
                column = TimeColumn(at, unit_s=unit_s)
            elif counts and not unit_s and (at == 0 or names_counter(heading)):
                column = TimeColumn(at, is_counter=True)
            elif rises and (at == len(found) or unit_s) and _may_be_time(at, cell_types, steps):
                column = TimeColumn(at, unit_s=unit_s)
            else:
                continue
        else:
            continue
        is_stuck = not len(steps) or steps.sum() <= 0
        jitter = math.inf if is_stuck else float(np.abs(steps / steps.mean() - 1).mean())
        found.append(((is_stuck, column.is_counter, round(jitter, 2)), column))
    return [column for _, column in sorted(found, key=lambda each: each[0])]


def _may_be_time(index: int, cell_types: list[CellType], steps: np.ndarray) -> bool:
    # A later column could be a lead that drifts, so it has to rise on every row.
    return len(cell_types) > 1 and float((steps > 0).mean()) > (0.98 if index else 0.2)


def _steps(values: list[float | None]) -> np.ndarray:
    return np.diff([each for each in values if each is not None and abs(each) < 1e30])


def find_signal_columns(
    cell_types: list[CellType], headings: list[str], titles: list[str], times: set[int]
) -> list[Column]:
    short_titles = [title[:300] for title in titles]
    columns = []
    for at, (content, heading) in enumerate(zip(cell_types, headings, strict=True)):
        name, unit = name_and_unit(heading[:200])
        # A lead may be off for longer than the lines that were looked at.
        is_late = content == CellType.EMPTY and (unit or names_an_ecg(name))
        if at not in times and (content == CellType.NUMBER or is_late):
            columns.append(Column(at, name, unit))
    if len(columns) == 1 and not columns[0].name:
        return [Column(columns[0].index, stated_lead(short_titles), columns[0].unit)]
    return columns
