"""The rows of a table of samples, as arrays, a few megabytes at a time."""

import io
import math
import re
import warnings
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from analysis.records.delimited.cells import (
    MISSING,
    WHITESPACE,
    TimestampParser,
    cell_number,
    is_timestamp,
    split_row,
)
from analysis.records.delimited.layout import SampleTableLayout
from analysis.records.folders import display_name, open_for_reading
from analysis.records.model import RecordError

_CHUNK_CHARACTERS = 2**21
_MAX_LINE = 50_000
_MAX_FOOTER_LINES = 100
_EMPTY_ROW = re.compile(r"\n[ \t,;|]*(?=\n)")
_ISO_STAMP = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+)?(Z|[-+]\d\d:?\d\d)?")

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class RowChunk:
    """`values` has a column for each signal. `times` are as written, and NaN where left out."""

    values: Floats
    times: Floats | None


class RowReader:
    """pandas parses what is regular, and anything else is gone through line by line."""

    def __init__(self, path: Path, layout: SampleTableLayout) -> None:
        self.path, self.layout = path, layout
        self.empty_rows = 0
        self.text_cells = 0
        self._line = len(layout.titles)
        self._titles = set(layout.titles)
        self._footer: list[int] = []
        self._timestamps = TimestampParser()
        time = layout.time
        self._is_iso = bool(time and _ISO_STAMP.fullmatch(time.stamp(layout.first_row)))

    def __iter__(self) -> Iterator[RowChunk]:
        with open_for_reading(self.path) as binary:
            file = io.TextIOWrapper(binary, self.layout.encoding, errors="replace")
            self._skip_titles(file)
            while text := file.read(_CHUNK_CHARACTERS):
                rest = file.readline(_MAX_LINE)
                if len(rest) == _MAX_LINE:
                    line = self._line + text.count("\n") + 1
                    raise self._error(line, "is too long for a row of samples")
                text = (text + rest).replace("\0", "").replace("\x1a", "").replace("\ufeff", "")
                text = text.replace('"', "") if self.layout.has_quoted_rows else text
                block = self._parsed_at_once(text) or self._parsed_by_line(text)
                self._line += text.count("\n")
                if len(block.values):
                    yield block

    def _skip_titles(self, file: IO[str]) -> None:
        # Counting only lines with text makes doubled line ends harmless.
        left = sum(bool(title.strip()) for title in self.layout.titles)
        self._line = 0
        while left and (line := file.readline()):
            left -= bool(line.replace("\ufeff", "").replace("\u200b", "").strip())
            self._line += 1
        # Empty lines between the titles and the samples stand for nothing.
        self.empty_rows -= len(list(takewhile(lambda e: not e.strip(), self.layout.titles[::-1])))

    def _error(self, line: int, cause: str) -> RecordError:
        return RecordError(f"{display_name(self.path)}, line {line}: {cause}")

    def _parsed_at_once(self, text: str) -> RowChunk | None:
        import pandas as pd

        layout, time = self.layout, self.layout.time
        text, empty_rows = _EMPTY_ROW.subn("", "\n" + text.rstrip("\n") + "\n")
        numeric = [each.index for each in layout.columns]
        types: dict[int, Any] = dict.fromkeys(range(layout.width), object)
        types |= dict.fromkeys(
            numeric + ([time.index] if time and not time.is_timestamp else []), float
        )
        try:
            with warnings.catch_warnings(action="ignore"):
                frame = pd.read_csv(
                    io.BytesIO(text.replace("'", '"').encode(errors="replace")),
                    sep=r"\s+" if layout.delimiter == WHITESPACE else layout.delimiter,
                    decimal=layout.decimal,
                    header=None,
                    dtype=types,
                    na_values=MISSING,
                    keep_default_na=False,
                    skipinitialspace=True,
                    engine="c",
                )
        except (ValueError, OverflowError):
            return None
        if self._footer or frame.shape != (text.count("\n") - 1, layout.width):
            return None
        times = None
        if time and time.is_timestamp:
            stamps = frame[time.index]
            if time.date_index is not None:
                stamps = frame[time.date_index] + " " + stamps
            if (times := self._timestamp_seconds(stamps.fillna("").tolist())) is None:
                return None
        elif time:
            times = frame[time.index].to_numpy(np.float64)
        self.empty_rows += empty_rows
        return RowChunk(frame[numeric].to_numpy(np.float64), times)

    def _timestamp_seconds(self, stamps: list[str]) -> Floats | None:
        """None if any of them is not a time."""
        if self._is_iso:
            import pandas as pd

            try:
                moments = pd.to_datetime(stamps, format="ISO8601", utc=True)
                seconds = (moments - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(seconds=1)
            except (ValueError, OverflowError):
                return None
            return np.asarray(seconds, np.float64)
        clock = copy(self._timestamps)
        times = [clock.seconds(each.strip()) if each else math.nan for each in stamps]
        if None in times:
            return None
        self._timestamps = clock
        return np.array(times, np.float64)

    def _parsed_by_line(self, text: str) -> RowChunk:
        layout, time = self.layout, self.layout.time
        values: list[list[float | None]] = []
        times: list[Any] = []
        lines: list[int] = []
        for number, line in enumerate(text.rstrip("\n").split("\n"), self._line + 1):
            cells = split_row(line, layout.delimiter)
            if not any(cells) and '"' not in line:
                self.empty_rows += 1
                continue
            cells += [""] * (layout.width - len(cells))
            row = [cell_number(cells[each.index]) for each in layout.columns]
            if not self._is_row(number, line, cells, row):
                continue
            self.text_cells += row.count(None)
            values.append(row)
            lines.append(number)
            if time:
                times.append(
                    time.stamp(cells) if time.is_timestamp else cell_number(cells[time.index])
                )
        array = np.array(values, np.float64).reshape(-1, len(layout.columns))
        if not time or not time.is_timestamp:
            return RowChunk(array, np.array(times, np.float64) if time else None)
        if (seconds := self._timestamp_seconds(times)) is None:
            raise self._error(lines[0], "from here on, some of the timestamps are not valid")
        return RowChunk(array, seconds)

    def _is_row(self, number: int, line: str, cells: list[str], row: list[float | None]) -> bool:
        """Comments and repeated headings are passed over, and so are notes below the table."""
        time = self.layout.time
        stamp = cells[time.index] if time else ""
        if time and stamp not in MISSING:
            is_row = is_timestamp(stamp) if time.is_timestamp else cell_number(stamp) is not None
        else:
            first = cells[self.layout.columns[0].index]
            is_row = row[0] is not None and (bool(first) or None not in row)
        is_remark = line in self._titles or line.lstrip().startswith(("#", "%", "//"))
        if not is_row and not is_remark:
            self._footer.append(number)
        if self._footer and (is_row or len(self._footer) > _MAX_FOOTER_LINES):
            raise self._error(self._footer[0], "is not a row of samples; remove it")
        if is_row and any(
            cell and cell_number(cell) is not None for cell in cells[self.layout.width :]
        ):
            raise self._error(number, "has more cells than the rows above it")
        return is_row
