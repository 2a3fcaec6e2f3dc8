"""The heart rate that beats give, in beats a minute. It is NaN where there is none."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Times = NDArray[np.float64]
Rates = NDArray[np.float64]

RATE_WINDOW_S = 8
# A longer interval is asystole, or a stretch in which no beats are marked.
LONGEST_INTERVAL_S = 4


class Trend(NamedTuple):
    """The heart rate in equal steps of time."""

    time_s: Times  # the middle of each step
    mean_bpm: Rates
    lowest_bpm: Rates
    highest_bpm: Rates


def mean_rate(beats_s: Times, start_s: ArrayLike, end_s: ArrayLike) -> Rates:
    """The rate over the RR intervals that lie within a stretch, or within each of many.

    >>> mean_rate(np.array([0, 1, 2, 2.5, 3, 30]), [0, 2, 10], [2, 30, 20]).tolist()
    [60.0, 120.0, nan]
    """
    first = beats_s.searchsorted(np.asarray(start_s, np.float64))
    stop = beats_s.searchsorted(np.asarray(end_s, np.float64), "right")
    offset = np.min(first, initial=len(beats_s))
    intervals = np.diff(beats_s[offset : np.max(stop, initial=0)])
    counted = intervals <= LONGEST_INTERVAL_S
    sums = np.zeros((2, len(intervals) + 1))
    np.cumsum([counted, counted * intervals], axis=1, out=sums[:, 1:])
    first = np.minimum(first - offset, len(intervals))
    count, total_s = sums[:, np.clip(stop - 1 - offset, first, len(intervals))] - sums[:, first]
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(total_s > 0, 60 * count / total_s, np.nan)


def median_rate(beats_s: Times, start_s: Times, end_s: Times) -> Rates:
    """As `mean_rate`, by the median interval, which a few missed beats do not change.

    >>> median_rate(np.array([0, 0.5, 1, 2, 2.5]), np.array([0, 2]), np.array([3, 3])).tolist()
    [120.0, nan]
    """
    bounds = zip(beats_s.searchsorted(start_s), beats_s.searchsorted(end_s, "right"), strict=True)
    intervals = (np.diff(beats_s[first:stop]) for first, stop in bounds)
    medians = [np.median(each) if len(each) > 1 else np.nan for each in intervals]
    return 60 / np.maximum(medians, 1e-3)


def vt_rate(beats_s: Times, start_s: float, end_s: float) -> float:
    """By the median interval, since an episode's edges may take in a beat of another rhythm."""
    return float(median_rate(beats_s, np.array([start_s]), np.array([end_s]))[0])


def rounded_rate(rate: float) -> float | None:
    """To a tenth, as it is stored and served. None where there is no rate."""
    return None if math.isnan(rate) else round(float(rate), 1)


def rate_at(beats_s: Times, time_s: ArrayLike) -> Rates:
    """The rate over the 8 s around each time, if that time is among beats.

    >>> rate_at(np.array([0.5, 1.5, 2.5, 3.5, 30]), [0, 2, 5]).tolist()
    [60.0, 60.0, nan]
    """
    times = np.asarray(time_s, np.float64)
    if not len(beats_s):
        return np.full(times.shape, np.nan)
    following = beats_s.searchsorted(times)
    before, after = (beats_s.take(at, mode="clip") for at in (following - 1, following))
    is_between = (before < times) & (times <= after) & (after - before <= LONGEST_INTERVAL_S)
    is_beside = np.minimum(np.abs(times - before), np.abs(after - times)) <= 1
    rates = mean_rate(beats_s, times - RATE_WINDOW_S / 2, times + RATE_WINDOW_S / 2)
    return np.where(is_between | is_beside, rates, np.nan)


def rate_trend(beats_s: Times, duration_s: float, points: int = 1000) -> Trend:
    """The whole record's rate. A step's extremes are those of `rate_at` every 8 s or less."""
    step_s = duration_s / points
    pieces = max(math.ceil(step_s / RATE_WINDOW_S), 1)
    starts_s = step_s * np.arange(points, dtype=np.float64)
    rates = rate_at(beats_s, starts_s[:, None] + step_s * (np.arange(pieces) + 0.5) / pieces)
    with np.errstate(invalid="ignore"):
        means = np.nansum(rates, axis=1) / np.isfinite(rates).sum(axis=1)
    lowest, highest = np.fmin.reduce(rates, axis=1), np.fmax.reduce(rates, axis=1)
    return Trend(starts_s + step_s / 2, means, lowest, highest)
