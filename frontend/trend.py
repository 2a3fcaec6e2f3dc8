"""A record's heart rate and episodes on one time axis, as SVG geometry in percent."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from analysis.heart_rate import Trend
from analysis.reference import Interval
from frontend.times import clock

_STEPS_S = 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, 86400, 172800, 345600
_MOST_TICKS = 10
_RATE_STEP_BPM, _LEAST_TOP_BPM, _HIGHEST_BPM = 50, 150, 300
# The briefest episode of the longest record is still to be seen.
_THINNEST = 0.15


@dataclass(frozen=True)
class Band:
    x: float
    width: float
    label: str
    start_s: float


@dataclass(frozen=True)
class TrendChart:
    """`mean` and `spread` are paths in a box of 100 by 100. Ticks are a place and their words."""

    mean: str
    spread: str
    rates: list[tuple[float, int]]
    times: list[tuple[float, str, str | None]]
    bands: list[Band]
    shocks: list[Band]


def trend_chart(
    trend: Trend | None,
    duration_s: float,
    spans: Iterable[Interval],
    shocks_s: Iterable[float],
    time_of_day: Callable[[float], str | None],
) -> TrendChart:
    def band(span: Interval) -> Band:
        x, width = 100 * span.start_s / duration_s, 100 * (span.end_s - span.start_s) / duration_s
        return Band(min(x, 100 - _THINNEST), max(width, _THINNEST), span.label, span.start_s)

    highest = np.fmax.reduce(trend.mean_bpm, initial=0) if trend else 0
    top = int(
        np.clip(
            _RATE_STEP_BPM * math.ceil(highest / _RATE_STEP_BPM + 0.1), _LEAST_TOP_BPM, _HIGHEST_BPM
        )
    )
    step_s = next((each for each in _STEPS_S if duration_s / each <= _MOST_TICKS), _STEPS_S[-1])
    times_s = range(0, math.ceil(duration_s), step_s)
    # Thousands of episodes fall on far fewer places.
    bands = {(round(it.x, 1), round(it.width, 1), it.label): it for it in map(band, spans)}
    return TrendChart(
        *(_paths(trend, duration_s, top) if trend else ("", "")),
        [(100 - 100 * each / top, each) for each in range(_RATE_STEP_BPM, top, _RATE_STEP_BPM)],
        [(100 * each / duration_s, clock(each), time_of_day(each)) for each in times_s],
        list(bands.values()),
        [band(Interval(each, each, "SHOCK")) for each in shocks_s],
    )


def _paths(trend: Trend, duration_s: float, top_bpm: int) -> tuple[str, str]:
    x = 100 * trend.time_s / duration_s
    mean, low, high = (100 - 100 * np.minimum(each / top_bpm, 1) for each in trend[1:])

    def points(at: np.ndarray, y: np.ndarray) -> str:
        return " ".join(f"{a:.2f},{b:.1f}" for a, b in zip(x[at], y[at], strict=True))

    known = np.flatnonzero(np.isfinite(mean))
    runs = [each for each in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(each)]
    return (
        "".join(f"M{points(each, mean)}h0" for each in runs),
        "".join(f"M{points(each, low)} {points(each[::-1], high)}z" for each in runs),
    )
