"""A run of consecutive windows, with the intermediate results that detectors share."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from analysis.detectors.core.filters import (
    amann_filter,
    bridged_steps,
    correlate,
    lk_filter,
    without_spikes,
)
from analysis.detectors.core.primitives import FS, Flags, Floats
from analysis.detectors.core.resampling import resample
from analysis.results import WINDOW_S
from analysis.signal import Signal

# What filtering, bridging and resampling together may reach on each side of a window.
PAST_S = 4
FUTURE_S = 1
# Samples of those margins that the Amann filter leaves for further filters.
_SPARE = FS // 2
MIN_FS = 50
SLOW_FS = 50
# Anything larger is no voltage from a body, and its square could overflow.
_LARGEST_MV = 1e9

P = ParamSpec("P")
T = TypeVar("T")


def check_rate(fs: float) -> None:
    if not MIN_FS <= fs < math.inf:
        raise ValueError(f"The sampling rate must be at least {MIN_FS} Hz, not {fs:g} Hz.")


def first_sample(time_s: int, fs: float) -> int:
    """Index of the first native sample at or after a whole second."""
    return math.ceil(time_s * fs - 1e-6)


def whole_seconds(n_samples: int, fs: float) -> int:
    return math.floor((n_samples + 1e-6) / fs)


def windows(x: Floats, window_s: int = WINDOW_S) -> Floats:
    """A read-only view of one of a block's signals, a row for the end of each window."""
    x = window_ends(x, window_s)
    shape = len(x) // FS - window_s + 1, window_s * FS
    return as_strided(x, shape, (FS * x.strides[0], x.strides[0]), writeable=False)


def window_ends(x: Floats, window_s: int) -> Floats:
    """One of a block's signals, cut so that shorter windows end where the 8 s ones do."""
    return x[(WINDOW_S - window_s) * FS :]


class Segment:
    """Seconds [start_s, stop_s) of a lead at 250 Hz, read with the margins that filters need."""

    def __init__(self, signal: Signal, start_s: int, stop_s: int) -> None:
        self.signal = signal
        self._fs = float(signal.fs)
        self._start_s, self._stop_s = start_s, stop_s
        self._native_start = first_sample(start_s - PAST_S, self._fs)
        self._native = read_padded(
            signal, self._native_start, first_sample(stop_s + FUTURE_S, self._fs)
        )
        self._inside = slice(PAST_S * FS, (PAST_S + stop_s - start_s) * FS)

    @property
    def resampled(self) -> Floats:
        """Millivolts at 250 Hz, unfiltered, and NaN where invalid."""
        return self._with_margins[self._inside]

    @property
    def amann(self) -> Floats:
        """After the Amann prefilter. Never NaN."""
        return self._wide_amann[_SPARE:-_SPARE]

    @property
    def steps(self) -> Floats:
        """Unfiltered differences from sample to sample, which are 0 in a gap."""
        return self._steps[self._inside]

    def amann_through(self, response: Floats, extra: int = 0) -> Floats:
        """`amann` through a further filter, centred, with `extra` samples more at each end."""
        first = _SPARE - len(response) // 2 - extra
        if first < 0:
            raise ValueError(f"A further filter may reach at most {_SPARE} samples each way.")
        size = len(self.amann) + 2 * extra + len(response) - 1
        return correlate(self._wide_amann[first : first + size], response[::-1].copy())

    def amann_without_spikes(self) -> Floats:
        """Like `amann` with pacing spikes taken out first, and half a second more at each end."""
        start, stop = self._inside.start - _SPARE, self._inside.stop + _SPARE
        return amann_filter(without_spikes(self._steps), start, stop)

    def lk(self, short: int, long: int) -> Floats:
        """After the LK filter with these two lengths of average. Never NaN."""
        return lk_filter(self._steps, self._inside.start, self._inside.stop, short, long)

    @cached_property
    def _wide_amann(self) -> Floats:
        start, stop = self._inside.start - _SPARE, self._inside.stop + _SPARE
        return amann_filter(self._steps, start, stop)

    @cached_property
    def _with_margins(self) -> Floats:
        start, stop = (self._start_s - PAST_S) * FS, (self._stop_s + FUTURE_S) * FS
        return resample(self._native, self._fs, self._native_start, start, stop)

    @cached_property
    def _steps(self) -> Floats:
        return bridged_steps(self._with_margins)


class Block(Segment):
    """The windows that end at each whole t with start_s < t <= stop_s.

    In each of its 250 Hz signals, window i is x[250 * i : 250 * i + 2000].
    """

    def __init__(self, signal: Signal, start_s: int, stop_s: int) -> None:
        super().__init__(signal, start_s + 1 - WINDOW_S, stop_s)
        self.count = stop_s - start_s
        self.memo: dict[Hashable, Any] = {}

    def usable(self, window_s: int = WINDOW_S) -> Flags:
        """Which windows are neither more than half invalid nor constant."""
        key = "usable", window_s
        if key not in self.memo:
            ends = WINDOW_S + np.arange(self.count)
            seconds = ends - np.arange(1, window_s + 1)[:, None]
            spare, low, high = (each[seconds] for each in self._second_by_second)
            varies = np.fmax.reduce(high) > np.fmin.reduce(low)
            self.memo[key] = varies & (spare.sum(axis=0) >= 0)
        return self.memo[key]

    @cached_property
    def _second_by_second(self) -> tuple[np.ndarray, Floats, Floats]:
        """Valid less invalid samples, the lowest and the highest, all at the native rate."""
        seconds = np.arange(self._start_s, self._stop_s + 1)
        edges = np.ceil(seconds * self._fs - 1e-6).astype(np.intp) - self._native_start
        native = self._native[: edges[-1]]
        invalid = np.diff(np.searchsorted(np.flatnonzero(np.isnan(native)), edges))
        low, high = np.fmin.reduceat(native, edges[:-1]), np.fmax.reduceat(native, edges[:-1])
        return np.diff(edges) - 2 * invalid, low, high


class RecordBlock:
    """The same windows of every signal of a record, for a detector that reads them all.

    `leads` has a Block for each ECG lead. `block_of` gives one for any other signal.
    """

    def __init__(self, signals: Sequence[Signal], start_s: int, stop_s: int) -> None:
        self.signals = signals
        self.count = stop_s - start_s
        self.memo: dict[Hashable, Any] = {}
        self._span = start_s, stop_s
        self.leads = [self.block_of(signal) for signal in signals if signal.is_ecg]

    def block_of(self, signal: Signal) -> Block:
        """The signal at 250 Hz, in its own unit. It must have at least one sample a second."""
        return Block(signal, *self._span)

    def usable(self, window_s: int = WINDOW_S) -> Flags:
        """Which windows are usable in at least one lead."""
        return np.logical_or.reduce([lead.usable(window_s) for lead in self.leads])


def shared(function: Callable[Concatenate[Block, P], T]) -> Callable[Concatenate[Block, P], T]:
    """Compute once for each block and set of arguments. Callers must not change the result."""

    @wraps(function)
    def once(block: Block, /, *args: P.args, **kwargs: P.kwargs) -> T:
        key = function, args, tuple(kwargs.items())
        if key not in block.memo:
            block.memo[key] = function(block, *args, **kwargs)
        return block.memo[key]

    return once


@shared
def windows_at_50_hz(block: Block, window_s: int) -> Floats:
    """Every fifth sample of `amann`, a row for each window."""
    slow = block.amann[:: FS // SLOW_FS].copy()
    rows = sliding_window_view(slow[(WINDOW_S - window_s) * SLOW_FS :], window_s * SLOW_FS)
    return rows[::SLOW_FS].copy()


def read_padded(signal: Signal, start: int, stop: int) -> Floats:
    """Samples [start, stop), with NaN beyond the signal's ends and for impossible values."""
    samples = np.full(stop - start, np.nan, np.float32)
    first, last = max(start, 0), min(stop, signal.n_samples)
    if first < last:
        samples[first - start : last - start] = signal.read(first, last)
        samples[np.abs(samples) > _LARGEST_MV] = np.nan
    return samples
