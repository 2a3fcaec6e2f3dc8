"""Sample entropy: how seldom two stretches that agree for two samples agree for a third.

Richman and Moorman's measure, which Li, Han, Hu and Meng (2009) applied to VF, as cited by
Thankachan and Krishnan, "Combining parameters for detection of ventricular fibrillation" (2015).

Departures:
- It is taken at 50 Hz, with m = 2 and r = 0.2 standard deviations.
- Where nothing agrees for three samples, one match is assumed, so that the entropy is finite.
"""

import numpy as np

from analysis.detectors.core.block import Block, windows_at_50_hz
from analysis.detectors.core.compiled import kernel
from analysis.detectors.core.detector import Detector
from analysis.detectors.core.parameters import number, window
from analysis.detectors.core.primitives import Floats, mean


def _sample_entropy(block: Block, window_s: int, tolerance: float) -> Floats:
    return _entropies(windows_at_50_hz(block, window_s), tolerance)


@kernel
def _entropies(rows: Floats, tolerance: float) -> Floats:
    out = np.empty(len(rows), np.float32)
    n = rows.shape[1] - 2
    padded = (n + 63) // 64 * 64
    ring = np.zeros((3, n + padded), np.float32)
    own = np.full((3, padded), 1e30, np.float32)
    for w in range(len(rows)):
        x = rows[w]
        centre, squares = mean(x), np.float32(0)
        for i in range(len(x)):
            squares += (x[i] - centre) * (x[i] - centre)
        r = np.float32(tolerance * np.sqrt(squares / len(x)))
        for m in range(3):
            for i in range(n):
                own[m, i] = ring[m, i] = ring[m, n + i] = x[i + m]
        a, b, c = own[0], own[1], own[2]
        two = three = 0
        for lag in range(1, n // 2 + 1):
            d, e, f = ring[0, lag:], ring[1, lag:], ring[2, lag:]
            both = np.int32(0)
            for i in range(padded):
                pair = (abs(a[i] - d[i]) <= r) & (abs(b[i] - e[i]) <= r)
                triple = pair & (abs(c[i] - f[i]) <= r)
                both = np.int32(both + pair + (np.int32(triple) << 16))
            weight = 1 if 2 * lag == n else 2
            two += weight * (both & 0xFFFF)
            three += weight * (both >> 16)
        out[w] = np.log(max(two, 2) / max(three, 2))
    return out


SAMPEN = Detector(
    id="sampen",
    name="Sample entropy",
    summary="How hard the ECG's next moment is to foresee: low in regular rhythms, high in VF.",
    score_name="entropy",
    compute=_sample_entropy,
    settings=(
        number("tolerance", 0.2, 0.01, 2, "Samples agree within this many standard deviations"),
        window(),
    ),
)
