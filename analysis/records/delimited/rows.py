"""The rows of a table of samples.

Text cannot be read from the middle, so it is parsed once into a temporary file of numbers.
"""

import os
import re
import tempfile
import weakref
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from analysis.records.delimited.layout import NOT_SAMPLES, SampleLayout
from analysis.records.delimited.timestamps import TimestampParser
from analysis.records.model import RecordError, check_duration
from analysis.records.tables.cells import FORMULA_ERROR, decimal_marks, read_number
from analysis.records.tables.sheet import ONE_COLUMN, Row, plain_cell, split_line

if TYPE_CHECKING:
    import pandas as pd

_IN_MEMORY_BYTES = 2**20
_MAX_FOOTER_LINES = 100
# So many empty lines may part the titles from the samples, and stand for nothing.
_SPACING_LINES = 3
# What 16-bit recorders write for a sample that they do not have.
_INVALID_SAMPLE = -32768
_ISO_STAMP = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+)?(Z|[-+]\d\d:?\d\d)?")
Numbers = NDArray[np.float64]


class RowStore:
    """Rows of numbers: in memory while they are few, and then in a file that has no name."""

    def __init__(self, dtype: type, width: int) -> None:
        self._dtype, self.width = np.dtype(dtype), width
        self._held = b""
        self._descriptor: int | None = None
        self.n_rows = 0

    def append(self, rows: np.ndarray) -> None:
        with np.errstate(over="ignore"):
            stored = rows.astype(self._dtype)
        stored[np.isinf(stored)] = np.nan
        self._held += stored.tobytes()
        self.n_rows += len(rows)
        if self._descriptor is None and len(self._held) > _IN_MEMORY_BYTES:
            with tempfile.TemporaryFile(prefix="vfweb-") as file:
                self._descriptor = os.dup(file.fileno())
            weakref.finalize(self, os.close, self._descriptor)
        while self._descriptor is not None and self._held:
            self._held = self._held[os.write(self._descriptor, self._held) :]

    def append_missing(self, count: int) -> None:
        for done in range(0, count, 2**12):
            self.append(np.full((min(2**12, count - done), self.width), np.nan))

    def read(self, first: int, last: int) -> np.ndarray:
        start, stop = (row * self.width * self._dtype.itemsize for row in (first, last))
        if self._descriptor is None:
            data = self._held[start:stop]
        else:
            data = os.pread(self._descriptor, stop - start, start)
        return np.frombuffer(data, self._dtype).reshape(-1, self.width)


class ParsedRows:
    """All rows of a table, parsed a few megabytes at a time.

    `times` are as written, and NaN where left out. `remarks` are the program's own lines, each
    with the number of rows above it. A column `is_whole` if it holds only whole numbers.
    """

    def __init__(self, layout: SampleLayout, max_chunks: int | None = None) -> None:
        self.layout = layout
        self.values = RowStore(np.float32, len(layout.columns))
        self.times = RowStore(np.float64, 1)
        self.remarks: list[tuple[int, Row]] = []
        self.is_whole = np.ones(len(layout.columns), bool)
        self.text_cells = self.empty_rows = self.leading_empty_rows = 0
        self._waiting_rows, self._footer = 0, list[int]()
        self._clock, self._titles = TimestampParser(), set(layout.titles)
        time, rows, sheet = layout.time, layout.rows, layout.sheet
        numeric = [each.index for each in layout.columns]
        numeric += [time.index] if time and not time.is_timestamp else []
        self._marks = decimal_marks(
            cell for row in rows for at in numeric if read_number(cell := row[at]) is not None
        )
        # An empty row stands for a missing sample, unless every row has its time.
        self.keeps_empty_rows = not time or 2 * sum(not row[time.index] for row in rows) > len(rows)
        # An empty line is such a row in a table of one column, unless one follows every row.
        is_spaced = len(sheet.head) > 9 and np.median(np.diff(list(sheet.head))) > 1
        self._keeps_empty_lines = sheet.separator == ONE_COLUMN and not is_spaced
        for line, text in islice(sheet.chunks(layout.first_line), max_chunks):
            self._add(line, text)
            if layout.fs:
                check_duration(sheet.name, self.values.n_rows / layout.fs)

    def _add(self, first_line: int, text: str) -> None:
        layout, time = self.layout, self.layout.time
        stamps = [time.index] if time and time.is_timestamp else []
        width = len(layout.rows[0])
        frame = layout.sheet.frame(first_line, text, width + 1, self._marks == {","}, stamps)
        parsed = [self._numbers(frame[each.index], first_line) for each in layout.columns]
        values, is_text = (np.column_stack(each) for each in zip(*parsed, strict=True))
        times, is_bad_time = self._times(frame, first_line)
        is_row, is_empty = np.ones(len(frame), bool), np.zeros(len(frame), bool)
        is_doubtful = is_bad_time | (np.isnan(times) & np.isnan(values[:, 0]))
        if layout.remark and frame[0].dtype.kind == "O":
            is_doubtful |= frame[0].str.match(layout.remark.pattern, na=False).to_numpy(bool)
        doubtful = np.flatnonzero(is_doubtful)
        lines = text.split("\n") if len(doubtful) else []
        for at in doubtful.tolist():
            line = lines[at].strip(" ")
            if not line.strip(' \t,;|"'):
                is_row[at] = is_empty[at] = self.keeps_empty_rows and bool(
                    line or self._keeps_empty_lines
                )
            elif layout.remark and layout.remark.match(line):
                is_row[at] = False
                row = Row(first_line + at, split_line(line, layout.sheet.separator))
                self.remarks.append((self.values.n_rows + int(is_row[:at].sum()), row))
            elif is_bad_time[at] or is_text[at, 0] or not _holds_a_value(line):
                is_row[at] = False
                if lines[at][:300] not in self._titles and not line.startswith(("#", "%", "//")):
                    self._footer.append(first_line + at)
        filled = np.flatnonzero(is_row & ~is_empty)
        # Notes may stand below the table, but not within it.
        last_line = first_line + filled[-1] if len(filled) else 0
        if self._footer and (self._footer[0] < last_line or len(self._footer) > _MAX_FOOTER_LINES):
            raise layout.sheet.error(self._footer[0], NOT_SAMPLES)
        if (is_wide := is_row & np.isfinite(self._numbers(frame[width], first_line)[0])).any():
            line_number = first_line + int(is_wide.argmax())
            raise layout.sheet.error(line_number, "has more cells than the rows above it")
        if not self.values.n_rows:
            self.leading_empty_rows += int(filled[0]) if len(filled) else len(frame)
        # Empty rows wait for a sample to follow them, since a spreadsheet leaves many at its end.
        end = filled[-1] + 1 if len(filled) else 0
        if end:
            if not self.values.n_rows and self._keeps_empty_lines and filled[0] <= _SPACING_LINES:
                is_row[: filled[0]] = is_empty[: filled[0]] = False
            self.empty_rows += self._waiting_rows + int(is_empty[:end].sum())
            for store in (self.values, self.times)[: 2 if time else 1]:
                store.append_missing(self._waiting_rows)
            self._waiting_rows, is_row[end:] = 0, False
            self._store(values[is_row], times[is_row])
            self.text_cells += int(is_text[is_row].sum())
        self._waiting_rows += int(is_empty[end:].sum())

    def _store(self, values: Numbers, times: Numbers) -> None:
        values[values == _INVALID_SAMPLE] = np.nan
        for at, column in enumerate(np.abs(values.T)):
            is_fraction = column > np.floor(column)
            self.is_whole[at] &= not is_fraction.any()
            # Whole numbers up to 999 beside ones like 1.234 are thousands with a separator.
            if len(others := column[is_fraction]) and others.min() > 1 and others.max() < 100:
                hundreds = np.unique(column[~is_fraction & (column >= 100)])
                if len(hundreds) > 2 and hundreds.max() < 1000:
                    raise RecordError(
                        f"{self.layout.sheet.name}: a value such as {others[0]:.3f} could be "
                        f"{1000 * others[0]:.0f}; save the numbers without separators of thousands"
                    )
        self.values.append(values)
        if self.layout.time:
            self.times.append(np.where(np.abs(times) < 1e30, times, np.nan))

    def _numbers(self, column: "pd.Series", first_line: int) -> tuple[Numbers, NDArray[np.bool_]]:
        """A column's numbers, and which of its cells hold text instead."""
        if column.dtype.kind in "fiu":
            return column.to_numpy(np.float64), np.zeros(len(column), bool)
        codes, distinct = column.factorize()
        cells = [plain_cell(str(each)).strip("'") for each in distinct]
        if len(self._marks) == 1:
            (other,) = {".", ","} - self._marks
            for code, cell in enumerate(cells):
                if other in cell and read_number(cell) is not None:
                    if other in decimal_marks([cell]):
                        line = first_line + int((codes == code).argmax())
                        raise self.layout.sheet.error(
                            line, "has another decimal mark than those above"
                        )
                    cells[code] = cell.replace(other, "")
        numbers = [*map(read_number, cells), np.nan]  # An empty cell has the code -1.
        return np.array(numbers, np.float64)[codes], np.array([n is None for n in numbers])[codes]

    def _times(self, frame: "pd.DataFrame", first_line: int) -> tuple[Numbers, NDArray[np.bool_]]:
        import pandas as pd

        if not (time := self.layout.time):
            return np.full(len(frame), np.nan), np.zeros(len(frame), bool)
        stamps = frame[time.index]
        if not time.is_timestamp:
            return self._numbers(stamps, first_line)
        if time.date_index is not None:
            stamps = (frame[time.date_index].astype(str) + " " + stamps.fillna("")).where(
                stamps.notna()
            )
        if _ISO_STAMP.fullmatch(time.stamp(self.layout.rows[0])) and "'" not in str(stamps.iloc[0]):
            moments = pd.to_datetime(stamps, format="ISO8601", utc=True, errors="coerce")
            seconds = (moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()
        else:
            cells = stamps.fillna("").tolist()
            seconds = np.array([self._clock.seconds(e.strip("' ")) for e in cells], np.float64)
        is_bad = np.isnan(seconds)
        is_bad[is_bad] = stamps[is_bad].notna()
        return seconds, is_bad


def _holds_a_value(line: str) -> bool:
    if FORMULA_ERROR.match(line):
        return True
    return not line.startswith("#") and bool(re.search(r"(?i)\d|\b(nan?|n/a|null|none)\b|-", line))
