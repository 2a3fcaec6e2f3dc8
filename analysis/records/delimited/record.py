"""A record from a table with a row for each sample.

Text cannot be read from the middle, so it is parsed once into a temporary file of numbers.
"""

import math
import os
import re
import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from analysis.records.delimited.columns import Column, TimeColumn
from analysis.records.delimited.headings import stated_unit
from analysis.records.delimited.layout import SampleTableLayout, find_sample_layout
from analysis.records.delimited.rows import RowReader
from analysis.records.delimited.timing import (
    Timing,
    find_timing,
    first_of_each_packet,
    pause_between_packets,
    typical_step,
    unit_of,
)
from analysis.records.file_format import FileFormat, FormatMatch
from analysis.records.folders import Folder, display_name, size_of
from analysis.records.leads import may_be_ecg, names_an_ecg
from analysis.records.model import (
    CHUNK_BYTES,
    MAX_UPLOAD_BYTES,
    MissingOptionError,
    RecordError,
    RecordSpec,
    SignalSpec,
    check_duration,
    nan_samples,
)
from analysis.records.options import ReadOptions
from analysis.records.text import fold_case, printable
from analysis.records.units import millivolts_per
from analysis.signal import Samples

_ENDINGS = (".csv", ".tsv", ".txt")
_FEWEST_ROWS = 20
_TIMES_A_BLOCK = 2**18
_IN_MEMORY_BYTES = 2**20


class _RowStore:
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

    def read(self, first: int, last: int) -> np.ndarray:
        start, stop = (row * self.width * self._dtype.itemsize for row in (first, last))
        if self._descriptor is None:
            data = self._held[start:stop]
        else:
            data = os.pread(self._descriptor, stop - start, start)
        return np.frombuffer(data, self._dtype).reshape(-1, self.width)


@dataclass(frozen=True)
class _ColumnReader:
    store: _RowStore
    timing: Timing
    position: int
    scale: float

    def __call__(self, start: int, stop: int) -> Samples:
        result = nan_samples(stop - start)
        first_row, first_sample = self.timing.first_row, self.timing.first_sample
        step = CHUNK_BYTES // (4 * self.store.width)
        for run in range(np.searchsorted(first_sample, start, "right") - 1, len(first_row)):
            if first_sample[run] >= stop:
                break
            to_row = int(first_row[run] - first_sample[run])
            end_row = int(first_row[run + 1]) if run + 1 < len(first_row) else self.timing.n_rows
            last = min(stop, end_row - to_row)
            for begin in range(max(start, int(first_sample[run])), last, step):
                end = min(begin + step, last)
                rows = self.store.read(begin + to_row, end + to_row)
                result[begin - start : end - start] = rows[:, self.position]
        with np.errstate(over="ignore"):
            return result * np.float32(self.scale)


def _recognises(path: Path) -> FormatMatch:
    if not fold_case(path.name).endswith(_ENDINGS):
        return FormatMatch.NONE
    layout = find_sample_layout(path)
    if layout.rows_seen < _FEWEST_ROWS or layout.starts_with_names:
        return FormatMatch.NONE
    has_voltage = stated_unit(layout.titles) or any(map(_is_voltage, layout.columns))
    is_named = any(names_an_ecg(each.name) for each in layout.columns)
    return FormatMatch.CERTAIN if has_voltage or is_named else FormatMatch.POSSIBLE


def _is_voltage(column: Column) -> bool:
    return millivolts_per(column.unit) is not None


def _read(path: Path, folder: Folder, options: ReadOptions, warn: list[str]) -> RecordSpec:
    name = display_name(path)
    if size_of(path) > MAX_UPLOAD_BYTES:
        raise RecordError(f"{name}: is too large; the limit is {MAX_UPLOAD_BYTES >> 30} GiB")
    layout = find_sample_layout(path, options.encoding)
    fs = layout.stated_fs or options.fs
    unit = stated_unit(layout.titles) or options.unit or ""
    needs_rate = not fs and (layout.time is None or layout.time.is_counter)
    needs_unit = not unit and not any(map(_is_voltage, layout.columns))
    if needs_rate or needs_unit:
        raise _missing(name, rate=needs_rate, unit=needs_unit)

    values, times = _parse(path, layout, fs, warn)
    if layout.time:
        timing = _timing(name, layout.time, times, fs)
    else:
        timing = Timing.unbroken(fs or math.nan, values.n_rows)
    check_duration(name, timing.n_samples / timing.fs)
    for stated, source in ((layout.stated_fs, "its title gives"), (options.fs, "were given")):
        if stated and abs(stated / timing.fs - 1) > 0.01:
            warn.append(
                f"{name} was read at {timing.fs:g} Hz, not the {stated:g} Hz that {source}."
            )
    if gaps := len(timing.first_row) - 1:
        lost_s = (timing.n_samples - timing.n_rows) / timing.fs
        warn.append(f"{name} has {gaps:,} gap(s), {lost_s:g} s in all.")
    signals = [
        _signal(column, unit, timing, values, position)
        for position, column in enumerate(layout.columns)
    ]
    return RecordSpec(
        format="TSV" if layout.delimiter == "\t" else "CSV",
        duration_s=timing.n_samples / timing.fs,
        signals=signals,
        files=(path,),
        patient_fields=_patient_fields(layout),
        simulated=False,
    )


def _missing(name: str, *, rate: bool = False, unit: bool = False) -> MissingOptionError:
    needs = {"fs": "its sampling rate in Hz"} if rate else {}
    needs |= {"unit": "the unit of its samples (V, mV or uV)"} if unit else {}
    flags, fields = (" and ".join(prefix + each for each in needs) for prefix in ("--", ""))
    return MissingOptionError(
        f"{name}: does not give {' or '.join(needs.values())}. Give it with {flags}, or with "
        f"{fields} in an upload",
        list(needs),
    )


def _parse(
    path: Path, layout: SampleTableLayout, fs: float | None, warn: list[str]
) -> tuple[_RowStore, _RowStore]:
    name = display_name(path)
    values, times = _RowStore(np.float32, len(layout.columns)), _RowStore(np.float64, 1)
    rows = RowReader(path, layout)
    for block in rows:
        _check_thousands(name, block.values)
        values.append(block.values)
        if block.times is not None:
            times.append(np.where(np.abs(block.times) < 1e30, block.times, np.nan))
        elif fs:
            check_duration(name, values.n_rows / fs)
    if rows.text_cells:
        warn.append(f"{name}: {rows.text_cells:,} cell(s) hold text, and were read as missing.")
    # An empty line after every row is only a doubled line end.
    if layout.time is None and 0 < rows.empty_rows < 0.9 * values.n_rows:
        warn.append(
            f"{name}: {rows.empty_rows:,} empty row(s) were passed over. If they stand for "
            "missing samples, write NaN in them."
        )
    if layout.text_columns:
        numbers = ", ".join(str(each + 1) for each in layout.text_columns[:10])
        warn.append(f"{name}: the text in column(s) {numbers} was not read, and gives no labels.")
    return values, times


def _check_thousands(name: str, values: NDArray[np.float64]) -> None:
    """Whole numbers up to 999 beside ones like 1.234 are thousands with a separator."""
    for column in np.abs(values.T):
        whole = column == np.rint(column)
        hundreds = column[whole & (column >= 100)]
        if not whole.all() and len(np.unique(hundreds)) > 2 and hundreds.max() < 1000:
            others = column[~whole & np.isfinite(column)]
            if len(others) and others.min() > 1 and others.max() < 100:
                raise RecordError(
                    f"{name}: a value such as {others[0]:.3f} could be {1000 * others[0]:.0f}; "
                    "save the numbers without separators of thousands"
                )


def _timing(name: str, column: TimeColumn, times: _RowStore, fs: float | None) -> Timing:
    def blocks(pause: float | None = None) -> Iterator[NDArray[np.float64]]:
        for first in range(0, times.n_rows, _TIMES_A_BLOCK):
            overlap = min(first, 1)
            block = times.read(first - overlap, min(first + _TIMES_A_BLOCK, times.n_rows))[:, 0]
            yield first_of_each_packet(block, pause)[overlap:]

    def error(cause: str) -> RecordError:
        return RecordError(f"{name}: {cause}")

    head = next(blocks(), np.empty(0))
    if np.nansum(np.diff(head) < 0) > len(head) / 2:
        raise error("its times go backwards; sort its rows from first to last")
    pause = None if column.is_counter else pause_between_packets(head)
    typical = typical_step(first_of_each_packet(head, pause))
    if typical is None and not fs:
        raise _missing(name, rate=True)
    if typical is None:
        return Timing.unbroken(fs or math.nan, times.n_rows)
    step, is_steady = typical
    unit_s = 1.0 if column.is_timestamp else column.unit_s
    # Steps of 1 from a small number may be samples just as well as milliseconds.
    may_count = unit_s is None and abs(step - 1) < 1e-6 and np.nanmin(head) < 1e9
    if column.is_counter or may_count:
        if not fs:
            raise _missing(name, rate=True)
        return find_timing(_times_from_counter(blocks(), fs), 1 / fs, True, fs, error)
    if (unit_s := unit_s or unit_of(step, float(np.nanmin(head)))) is None:
        raise error("its times are not those of an ECG; name their unit, as in time (ms)")
    if not 1e-7 < step * unit_s < 1e6:
        raise error("its times give an impossible sampling rate")
    origin = np.nanmin(head)
    seconds = ((each - origin) * unit_s for each in blocks(pause))
    return find_timing(seconds, step * unit_s, is_steady, fs, error)


def _times_from_counter(
    blocks: Iterator[NDArray[np.float64]], fs: float
) -> Iterator[NDArray[np.float64]]:
    """Times from a count of samples, which may skip lost ones and may start again."""
    previous, total = np.nan, 0.0
    for counts in blocks:
        steps = np.diff(counts, prepend=previous)
        positions = total + np.cumsum(np.where(steps >= 1, steps, 1))
        previous, total = counts[-1], positions[-1]
        yield positions / fs


def _signal(
    column: Column, default_unit: str, timing: Timing, values: _RowStore, position: int
) -> SignalSpec:
    unit = column.unit or (default_unit if may_be_ecg(column.name) else "")
    reader = _ColumnReader(values, timing, position, millivolts_per(unit) or 1.0)
    return SignalSpec(column.name, unit, timing.fs, timing.n_samples, reader)


def _patient_fields(layout: SampleTableLayout) -> dict[str, str]:
    titles = filter(None, (printable(title.strip(",;\t "), 300) for title in layout.titles[:100]))
    start = layout.time.stamp(layout.first_row) if layout.time and layout.time.is_timestamp else ""
    # With slashes, the day cannot be told from the month. A clock that may be elapsed is no start.
    if not re.search(r"\d[-/.]\w+[-/.]\d", start) or re.search(r"(?i)[ap]m", start):
        start = ""
    fields = {
        "start": re.sub(r"\b\d\d?/\d\d?/\d+", "", start).strip("[] "),
        "comments": "\n".join(titles),
    }
    return {key: text for key, text in fields.items() if text}


CSV = FileFormat("CSV and TSV", ".csv, .tsv, .txt", _ENDINGS, _recognises, _read)
