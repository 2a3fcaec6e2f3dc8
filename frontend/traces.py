"""Series cut down to what a screen can show."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.results import Call, says_vf

POINTS = 1200
MOST_TRUE_SAMPLES = 24_000
PENDING = -2  # in place of a call that no worker has made yet

Trace = dict[str, Any]
Floats = NDArray[np.float32]


def trace(values: Floats, start_s: float, step_s: float, most: int = MOST_TRUE_SAMPLES) -> Trace:
    """The values themselves up close, and their min/max envelope from afar."""
    if len(values) > most:
        return envelope(values, values, start_s, step_s)
    return {"start_s": start_s, "step_s": step_s, "values": numbers(values)}


def envelope(low: Floats, high: Floats, start_s: float, step_s: float) -> Trace:
    size, edges = _buckets(len(low))
    return {
        "start_s": start_s,
        "step_s": step_s * size,
        "low": numbers(np.fmin.reduceat(low, edges)),
        "high": numbers(np.fmax.reduceat(high, edges)),
    }


def lane(calls: NDArray[np.int8], start_s: float) -> Trace:
    """A character for each step: 1-9 the ninths of it called VF, t VT, 0 not VF, - no decision.

    A space is not analysed yet. Any VF gives at least 1, so that a short alarm shows from afar.
    """
    size, edges = _buckets(len(calls))
    steps = np.pad(calls, (0, -len(calls) % size), constant_values=PENDING).reshape(-1, size)
    # With the steps along rows, each reduction is a few operations on whole arrays.
    steps = np.ascontiguousarray(steps.T)
    ninths = np.ceil(9 * says_vf(steps).sum(axis=0) / np.diff(edges, append=len(calls)))
    highest = steps.max(axis=0)
    marks = np.select(
        [ninths > 0, (steps == Call.VT.value).any(axis=0), highest >= 0, highest == Call.NONE],
        [ninths + ord("0"), ord("t"), ord("0"), ord("-")],
        ord(" "),
    )
    return {"start_s": start_s, "step_s": size, "marks": marks.astype(np.uint8).tobytes().decode()}


def numbers(values: NDArray[np.floating]) -> list[float | None]:
    """Short enough for JSON, with null for NaN."""
    rounded = np.round(values.astype(np.float64), 5).astype(object)
    rounded[~np.isfinite(values)] = None
    return rounded.tolist()


def _buckets(length: int) -> tuple[int, NDArray[np.intp]]:
    size = max(1, math.ceil(length / (2 * POINTS)))
    return size, np.arange(0, length, size)
