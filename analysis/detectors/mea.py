"""Modified exponential (MEA): how often a decaying curve is lifted onto the next peak.

Amann, Tratnig and Unterkofler, "Reliability of old and new ventricular fibrillation detection
algorithms for automated external defibrillators" (2005),
https://doi.org/10.1186/1475-925X-4-60

Departures:
- The curve is lifted only onto maxima above 20% of the window's peak (reconstructed). Lifted onto
  every ripple of the baseline, it calls most sinus rhythm VF.
- The paper calls a rate sinus only under 180 a minute. From there to 230 is "not VF" here too.
"""

import numpy as np

from analysis.detectors.core.block import Block, window_ends
from analysis.detectors.core.compiled import kernel
from analysis.detectors.core.detector import Detector
from analysis.detectors.core.parameters import number, threshold, window
from analysis.detectors.core.primitives import (
    FS,
    Floats,
    count_windows,
    extremes,
    local_maxima,
    within,
)


def _lifting_rate(block: Block, window_s: int, decay_s: float, floor: float) -> Floats:
    decay = np.exp(-np.arange(window_s * FS) / (decay_s * FS)).astype(np.float32)
    return _liftings(window_ends(block.amann, window_s), decay, floor) * (60 / window_s)


@kernel
def _liftings(x: Floats, decay: Floats, floor: float) -> Floats:
    length = len(decay)
    out = np.empty(count_windows(x, length), np.float32)
    peaks = local_maxima(x)
    # Where the curve from each peak meets the signal is the same in every window that holds it.
    meeting = np.zeros(len(peaks), np.int32)
    for w in range(len(out)):
        start = w * FS
        lowest = floor * extremes(x[start : start + length])[1]
        first, stop = within(peaks, start + 1, start + length - 1)
        liftings = free_from = 0
        for k in range(first, stop):
            if peaks[k] >= free_from and x[peaks[k]] > lowest:
                if meeting[k] == 0:
                    meeting[k] = peaks[k] + _first_above(x[peaks[k] : peaks[k] + length], decay)
                free_from = meeting[k]
                liftings += 1
        out[w] = liftings
    return out


@kernel
def _first_above(x: Floats, decay: Floats) -> int:
    for i in range(1, len(x)):
        if x[i] > x[0] * decay[i]:
            return i
    return len(x)


MEA = Detector(
    id="mea",
    name="Modified exponential",
    summary="Counts the waves that rise above a curve sinking from the last one: VF has many.",
    score_name="liftings a minute",
    compute=_lifting_rate,
    settings=(
        threshold(230, 0, 5000, "VF above this many liftings a minute"),
        number("decay_s", 0.2, 0.02, 3, "Time constant of the curve, in seconds"),
        number("floor", 0.2, 0, 1, "Lowest maximum that lifts the curve, as a share of the peak"),
        window(),
    ),
)
