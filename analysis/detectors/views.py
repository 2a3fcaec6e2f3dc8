"""What the detectors see, for the record screen."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.detectors.core.block import Block, Segment, check_rate, whole_seconds
from analysis.detectors.core.primitives import FS, Floats
from analysis.detectors.etd import ETD, visit_counts
from analysis.detectors.moraes import LK_LONG, LK_SHORT
from analysis.detectors.td import TD
from analysis.results import WINDOW_S
from analysis.signal import Signal


class PhaseSpace(NamedTuple):
    """ETD's visits to each box [x(t + delay), x(t)] with no cap, and the scores of TD and ETD."""

    counts: NDArray[np.int64]
    d: float
    e: float


def lk_trace(signal: Signal, start_s: int, stop_s: int) -> Floats:
    """The LK-filtered signal at 250 Hz from start_s, NaN where invalid, cut at the signal's end."""
    check_rate(signal.fs)
    end = min(stop_s * FS, math.ceil(signal.n_samples * FS / signal.fs - 1e-6))
    if end <= start_s * FS:
        return np.empty(0, np.float32)
    segment = Segment(signal, start_s, math.ceil(end / FS))
    trace = segment.lk(LK_SHORT, LK_LONG)
    trace[np.isnan(segment.resampled)] = np.nan
    return trace[: end - start_s * FS]


def phase_space(signal: Signal, time_s: int) -> PhaseSpace | None:
    """The window that ends at time_s, or None if it has no decision."""
    check_rate(signal.fs)
    if not WINDOW_S <= time_s <= whole_seconds(signal.n_samples, signal.fs):
        return None
    block = Block(signal, time_s - 1, time_s)
    if not block.usable()[0]:
        return None
    d, e = float(TD.scores(block)[0]), float(ETD.scores(block)[0])
    return PhaseSpace(visit_counts(block, 0), d, e)
