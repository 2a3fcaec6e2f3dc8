"""The sampling rate and the gaps that a column of times shows.

Written times are rounded, and those of a wearable jitter or repeat for a whole packet. So rows are
taken to be evenly spaced, and a gap is a delay that the following rows never make up.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from analysis.records.delimited.layout import TimeColumn
from analysis.records.delimited.rows import Numbers, ParsedRows
from analysis.records.model import MAX_ECG_FS, MIN_ECG_FS, RecordError

Integers = NDArray[np.int64]

_TIMES_A_BLOCK = 2**18
_MAX_GAPS = 1_000_000
_MAX_ERROR_S = 2.0
_CHECKS_A_BLOCK = 200
_LARGEST_PACKET = 500
_LAST_EXCEL_DAY = 100_000
# The rows on each side of a delay that must agree with it, if times are steady and if not.
_STEADY_SPAN, _JITTERY_SPAN = 3, 50


@dataclass(frozen=True)
class Timing:
    """Each run of rows without a gap starts at `first_row`, and at `first_sample` in true time."""

    fs: float
    first_row: Integers
    first_sample: Integers
    n_rows: int

    @classmethod
    def unbroken(cls, fs: float, n_rows: int) -> "Timing":
        return cls(fs, np.zeros(1, np.int64), np.zeros(1, np.int64), n_rows)

    @property
    def n_samples(self) -> int:
        return int(self.first_sample[-1] + self.n_rows - self.first_row[-1])


def timing_of(name: str, column: TimeColumn, rows: ParsedRows, fs: float | None) -> Timing | None:
    """None if the times do not advance, or only count samples at a rate that is not known."""
    times = rows.times

    def blocks(pause: float | None = None) -> Iterator[Numbers]:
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
    if typical is None:
        return None
    step, is_steady = typical
    unit_s = 1.0 if column.is_timestamp else column.unit_s
    # Steps of 1 from a small number may be samples just as well as milliseconds.
    may_count = unit_s is None and abs(step - 1) < 1e-6 and np.nanmin(head) < 1e9
    if column.is_counter or may_count:
        return (
            find_timing(_times_from_counter(blocks(), fs), 1 / fs, True, fs, error) if fs else None
        )
    if (unit_s := unit_s or unit_of(step, float(np.nanmin(head)))) is None:
        raise error("its times are not those of an ECG; name their unit, as in time (ms)")
    if not 1e-7 < step * unit_s < 1e6:
        raise error("its times give an impossible sampling rate")
    origin = np.nanmin(head)
    seconds = ((each - origin) * unit_s for each in blocks(pause))
    timing = find_timing(seconds, step * unit_s, is_steady, fs, error)
    # Empty rows at the start are missing samples if the first time counts them too.
    late = 0 if rows.keeps_empty_rows else rows.leading_empty_rows
    is_counted = abs(origin * unit_s * timing.fs - late) < 0.5
    return replace(timing, first_sample=timing.first_sample + late * is_counted)


def _times_from_counter(blocks: Iterator[Numbers], fs: float) -> Iterator[Numbers]:
    """Times from a count of samples, which may skip lost ones and may start again."""
    previous, total = np.nan, 0.0
    for counts in blocks:
        steps = np.diff(counts, prepend=previous)
        # A counter of a few bits goes round, and samples may be lost just then.
        period = np.fmax.reduce(counts) + 1
        if period in (16, 256, 65_536):
            steps[steps < 0] += period
        positions = total + np.cumsum(np.where(steps >= 1, steps, 1))
        previous, total = counts[-1], positions[-1]
        yield positions / fs


def typical_step(times: Numbers) -> tuple[float, bool] | None:
    """The time from row to row, and whether it is steady. None if time does not advance."""
    rows, ticks = _ticks(times, 0, -np.inf)
    if len(rows) < 2:
        return None
    steps = np.diff(ticks) / np.diff(rows)
    median = float(np.median(steps))
    usual = np.abs(steps - median) < 0.49 * median
    if usual.mean() > 0.9:
        counts = np.diff(rows)
        if counts.mean() <= 2:
            return float(steps[usual].mean()), True
        # Packets that come at a fair pace may still be early or late by several samples.
        if np.quantile(np.abs(steps - median) * counts, 0.8) < median / 4:
            return median, True
        return float(np.average(steps[usual], weights=counts[usual])), False
    span = max(1, min(len(rows) // 8, 500))
    return float(np.median((ticks[span:] - ticks[:-span]) / (rows[span:] - rows[:-span]))), False


def pause_between_packets(times: Numbers) -> float | None:
    """If rows are stamped as they arrive, in quick bursts, the least step that starts a burst."""
    steps = np.diff(times[np.isfinite(times)]).clip(min=0)
    if len(steps) < _LARGEST_PACKET:
        return None
    steps = steps.clip(max=np.quantile(steps, 1 - 1 / _LARGEST_PACKET))
    pauses = steps[steps > 3 * steps.mean()]
    return 0.2 * float(np.median(pauses)) if pauses.sum() > 0.8 * steps.sum() else None


def first_of_each_packet(times: Numbers, pause: float | None) -> Numbers:
    """The times, with NaN for those that follow the row before within the `pause`."""
    if pause is None:
        return times
    return np.where(np.abs(np.diff(times, prepend=np.nan)) < pause, np.nan, times)


def unit_of(step: float, first: float) -> float | None:
    """In seconds, the one of s, ms, µs, ns and Excel's days in which this step suits an ECG."""
    units = (1.0, 1e-3, 1e-6, 1e-9, *([86_400.0] if first < _LAST_EXCEL_DAY else []))
    return next((u for u in units if 0.99 * MIN_ECG_FS <= 1 / (step * u) <= MAX_ECG_FS), None)


def find_timing(
    blocks: Iterable[Numbers],
    step_s: float,
    is_steady: bool,
    stated_fs: float | None,
    error: Callable[[str], RecordError],
) -> Timing:
    """From each row's time in seconds, which may be NaN, and the typical step between rows."""
    gap_rows: list[Integers] = []
    gap_times: list[Numbers] = []
    checks: list[Numbers] = []
    n_rows, even_rows, even_s, jitter_s = 0, 0, 0.0, 0.0
    last: tuple[int, float] | None = None
    for times in blocks:
        latest = last[1] if last else -np.inf
        behind = np.fmax.accumulate(np.append(latest, times))[1:] - times > max(
            _MAX_ERROR_S / 2, step_s
        )
        if behind.any():
            raise error(f"its times go backwards at sample {n_rows + int(behind.argmax()) + 1:,}")
        rows, ticks = _ticks(times, n_rows, latest)
        n_rows += len(times)
        if last:
            rows, ticks = np.append(last[0], rows), np.append(last[1], ticks)
        if not len(rows):
            continue
        is_gap = _gaps(ticks - rows * step_s, step_s, _STEADY_SPAN if is_steady else _JITTERY_SPAN)
        counts, steps = np.diff(rows), np.diff(ticks)
        # Where a stamp repeats, the one that opens the record or a run covers only some rows.
        opens = np.append(last is None, is_gap[:-1])[: len(counts)] & (counts > 1)
        is_gap &= ~(opens & (steps < 1.5 * np.median(steps) if len(steps) else False))
        even = ~is_gap & ~opens
        even_rows, even_s = even_rows + int(counts[even].sum()), even_s + float(steps[even].sum())
        if even.any():
            jitter_s = max(
                jitter_s, float(np.quantile(np.abs(steps - counts * step_s)[even], 0.99))
            )
        if last is None:
            gap_rows.append(np.zeros(1, np.int64))
            gap_times.append(ticks[:1] - rows[0] * step_s)
        gap_rows.append(rows[1:][is_gap])
        gap_times.append(ticks[1:][is_gap])
        if sum(map(len, gap_rows)) > _MAX_GAPS:
            raise error(f"has more than {_MAX_GAPS:,} gaps")
        checks.append(np.column_stack([rows, ticks])[:: len(rows) // _CHECKS_A_BLOCK + 1].copy())
        last = int(rows[-1]), float(ticks[-1])

    fs = _rate(even_rows, even_s, step_s, jitter_s * np.sqrt(sum(map(len, gap_rows))), stated_fs)
    first_row, start_s = np.concatenate(gap_rows), np.concatenate(gap_times)
    if not (last and (last[1] - start_s[0]) * fs < 2**50):
        raise error("its times span far more than a record can")
    # No run starts before the one ahead of it has ended.
    lost = np.maximum.accumulate(np.rint((start_s - start_s[0]) * fs).astype(np.int64) - first_row)
    rows_checked, stated_s = np.concatenate(checks).T
    placed_s = (rows_checked + lost[np.searchsorted(first_row, rows_checked, "right") - 1]) / fs
    if np.abs(placed_s - (stated_s - start_s[0])).max() > _MAX_ERROR_S:
        raise error(
            "its rows are not evenly spaced in time; resample it, or split it where the "
            "rate changes"
        )
    kept = np.append(True, np.diff(lost) > 0)
    return Timing(fs, first_row[kept], (first_row + lost)[kept], n_rows)


def _ticks(times: Numbers, first_row: int, latest: float) -> tuple[Integers, Numbers]:
    """The rows at which time moves on, and their times."""
    running = np.fmax.accumulate(np.append(latest, times))
    rows = np.flatnonzero(running[1:] > running[:-1])
    return rows + first_row, running[1:][rows]


def _gaps(delay_s: Numbers, step_s: float, span: int) -> NDArray[np.bool_]:
    """For each step, whether every row soon after it is later than every row shortly before."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    before = maximum_filter1d(delay_s, span, mode="nearest", origin=(span - 1) // 2)
    after = minimum_filter1d(delay_s, span, mode="nearest", origin=-(span // 2))
    return after[1:] - before[:-1] > step_s / 2


def _rate(rows: int, seconds: float, step_s: float, jitter_s: float, stated: float | None) -> float:
    """The stated or a whole rate if the times cannot tell it from theirs, or else their own."""
    if not rows:
        return 1 / step_s
    measured = rows / seconds
    for fs in filter(None, (stated, round(measured))):
        if abs(rows / fs - seconds) <= max(step_s, 2 * jitter_s):
            return float(fs)
    return float(f"{measured:.9g}")
