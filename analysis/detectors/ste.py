"""Standard exponential (STE): crossings with a curve that decays on both sides of the peak.

Amann, Tratnig and Unterkofler, "Reliability of old and new ventricular fibrillation detection
algorithms for automated external defibrillators" (2005),
https://doi.org/10.1186/1475-925X-4-60

Departures:
- The curve goes through the largest absolute value, with the signal flipped if that is negative.
- VF is more than 180 crossings a minute, which reproduces Amann's table; 250 does not.
"""

import numpy as np

from analysis.detectors.core.block import Block, window_ends
from analysis.detectors.core.compiled import kernel
from analysis.detectors.core.detector import Detector
from analysis.detectors.core.parameters import number, threshold, window
from analysis.detectors.core.primitives import FS, Floats, count_windows, extremes, first_index


def _crossing_rate(block: Block, window_s: int, decay_s: float) -> Floats:
    length = window_s * FS
    curve = np.exp(-np.abs(np.arange(-length, length)) / (decay_s * FS)).astype(np.float32)
    return _crossings(window_ends(block.amann, window_s), length, curve) * (60 / window_s)


@kernel
def _crossings(x: Floats, length: int, two_sided: Floats) -> Floats:
    out = np.empty(count_windows(x, length), np.float32)
    for w in range(len(out)):
        v = x[w * FS : w * FS + length]
        low, high = extremes(v)
        sign, height = (np.float32(1), high) if high >= -low else (np.float32(-1), -low)
        curve = two_sided[length - first_index(v, sign * height) :]
        crossings = np.int32(0)
        for i in range(len(v) - 1):
            before, after = sign * v[i] > height * curve[i], sign * v[i + 1] > height * curve[i + 1]
            crossings = np.int32(crossings + (before != after))
        out[w] = crossings
    return out


STE = Detector(
    id="ste",
    name="Standard exponential",
    summary="Counts how often the ECG crosses a curve that sinks away from its tallest wave.",
    score_name="crossings a minute",
    compute=_crossing_rate,
    settings=(
        threshold(180, 0, 5000, "VF above this many crossings a minute"),
        number("decay_s", 3, 0.1, 30, "Time constant of the curve, in seconds"),
        window(),
    ),
)
