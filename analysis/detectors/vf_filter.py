"""VF filter: what leaks through a notch at the signal's mean frequency.

Kuo and Dillman (1978), as given by
Amann, Tratnig and Unterkofler, "Reliability of old and new ventricular fibrillation detection
algorithms for automated external defibrillators" (2005),
https://doi.org/10.1186/1475-925X-4-60

Departures:
- One threshold, 0.406, holds throughout, which reproduces Amann's table. The text relaxes it to
  0.625 when the signal is under a third of the last QRS complex, a memory with no bound in time.
- The sums run over the whole window, where the text gives their length as one mean period.
"""

import numpy as np

from analysis.detectors.core.block import Block, window_ends
from analysis.detectors.core.compiled import kernel
from analysis.detectors.core.detector import Detector
from analysis.detectors.core.parameters import threshold, window
from analysis.detectors.core.primitives import FS, Floats, count_windows, leakage


def _leakage(block: Block, window_s: int) -> Floats:
    return _leakages(window_ends(block.amann, window_s), window_s * FS)


@kernel
def _leakages(x: Floats, length: int) -> Floats:
    out = np.ones(count_windows(x, length), np.float32)
    for w in range(len(out)):
        v = x[w * FS : w * FS + length]
        size, change = abs(v[0]), np.float32(0)
        for i in range(len(v) - 1):
            size += abs(v[i + 1])
            change += abs(v[i + 1] - v[i])
        if np.pi * size < length * change:
            out[w] = leakage(v, int(np.pi * size / change + 0.5))
    return out


VF_FILTER = Detector(
    id="vf-filter",
    name="VF filter",
    summary="Adds the ECG to itself half a cycle later: sine-like VF cancels out, beats do not.",
    score_name="leakage",
    compute=_leakage,
    vf_above=False,
    settings=(threshold(0.406, 0, 1, "VF below this leakage"), window()),
)
