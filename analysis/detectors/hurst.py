"""Hurst index: how the variance of wavelet details grows over four scales.

Thankachan and Krishnan, "Combining parameters for detection of ventricular fibrillation" (2015),
equation 1, after Sun, Chan and Krishnan (2005).

Departures:
- The paper names no wavelet. This is Haar's, undecimated. The prefilter empties the finest bands,
  so a more selective wavelet would find only rounding noise there.
- 2H + 1 is the least-squares slope of log2 variance on level. The equation has no intercept, which
  would make H depend on the gain.
"""

import numpy as np

from analysis.detectors.core.block import Block, window_ends
from analysis.detectors.core.compiled import kernel
from analysis.detectors.core.detector import Detector
from analysis.detectors.core.parameters import window
from analysis.detectors.core.primitives import FS, Floats, count_windows, variance
from analysis.detectors.core.wavelets import daubechies_response

_HAAR_TAPS = 2
_LEVELS = 1, 2, 3, 4
_SLOPE_WEIGHTS = -0.3, -0.1, 0.1, 0.3


def _hurst_index(block: Block, window_s: int) -> Floats:
    slope = np.zeros(block.count, np.float32)
    for level, weight in zip(_LEVELS, _SLOPE_WEIGHTS, strict=True):
        details = window_ends(block.amann_through(daubechies_response(_HAAR_TAPS, level)), window_s)
        slope += weight * _log_variances(details, window_s * FS)
    return (slope - np.float32(1)) / np.float32(2)


@kernel
def _log_variances(x: Floats, length: int) -> Floats:
    out = np.empty(count_windows(x, length), np.float32)
    for w in range(len(out)):
        spread = variance(x[w * FS : w * FS + length])
        out[w] = np.log2(spread + 1e-60)  # finite even for a flat window
    return out


HURST = Detector(
    id="hurst",
    name="Hurst index",
    summary="How smooth the ECG is: higher for rounded waves, lower for sharp QRS complexes.",
    score_name="H",
    compute=_hurst_index,
    settings=(window(),),
)
