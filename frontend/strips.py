"""ECG strips for print, as SVG geometry in millimetres."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

STRIP_S = 10
MM_A_SECOND = 25
HEIGHT_MM = 40
_MM_A_MILLIVOLT = (20, 10, 5, 2.5, 1.25)


def strip(
    samples_mv: NDArray[np.float32], fs: float, edges_s: Sequence[float] = ()
) -> dict[str, Any]:
    """Polylines, one for each run of valid samples, at the largest usual gain that fits."""
    valid = samples_mv[np.isfinite(samples_mv)]
    low, high = (float(valid.min()), float(valid.max())) if len(valid) else (0.0, 0.0)
    gain = next((g for g in _MM_A_MILLIVOLT if g * (high - low) <= HEIGHT_MM), _MM_A_MILLIVOLT[-1])
    x = np.arange(len(samples_mv)) * MM_A_SECOND / fs
    y = HEIGHT_MM / 2 - gain * (samples_mv - (low + high) / 2)
    runs = groupby(zip(x, y, strict=True), key=lambda point: bool(np.isfinite(point[1])))
    lines = [
        " ".join(f"{a:.2f},{b:.2f}" for a, b in points) for is_valid, points in runs if is_valid
    ]
    edges = [f"{each * MM_A_SECOND:.2f}" for each in edges_s if 0 <= each <= STRIP_S]
    return {"gain": gain, "lines": lines, "edges": edges}
