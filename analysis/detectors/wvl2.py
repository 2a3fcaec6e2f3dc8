"""Second wavelet algorithm (WVL2): SPEC, then a search for QRS complexes in one wavelet scale.

Amann, Tratnig and Unterkofler, "Reliability of old and new ventricular fibrillation detection
algorithms for automated external defibrillators" (2005),
https://doi.org/10.1186/1475-925X-4-60

Departures:
- "The signal in the third scale" is read as the part of the ECG that this scale rebuilds. It comes
  from the undecimated 16-tap Daubechies transform, and counts with either sign.
- Peaks within 100 ms of the start of a complex belong to it; the paper gives no figure.
- FSMN is SPEC's M. The paper has no one score. Ours is A2, and the threshold is the second part's.
"""

from functools import cache

import numpy as np

from analysis.detectors.core.block import Block, window_ends
from analysis.detectors.core.compiled import kernel
from analysis.detectors.core.detector import Detector, Scored
from analysis.detectors.core.parameters import number, threshold, window
from analysis.detectors.core.primitives import (
    FS,
    Floats,
    count_windows,
    extremes,
    find_flags,
    new_flags,
)
from analysis.detectors.core.spectrum import spectral_shape
from analysis.detectors.core.wavelets import daubechies_response
from analysis.detectors.spec import SPEC
from analysis.results import says_vf

_TAPS, _LEVEL = 16, 3
_SAME_COMPLEX = FS // 10
_FEWEST_COMPLEXES, _MOST_A_SECOND = 3, 5


@cache
def _third_scale() -> Floats:
    """Analysis followed by synthesis, as one filter."""
    response = daubechies_response(_TAPS, _LEVEL)
    return np.convolve(response, response[::-1]) / np.float32(2**_LEVEL)


def _score_with_qrs_search(block: Block, window_s: int, qrs_level: float, max_m: float) -> Scored:
    x, scale = block.amann, block.amann_through(_third_scale())
    found = _complexes(
        window_ends(x, window_s), window_ends(scale, window_s), window_s * FS, qrs_level
    )
    has_qrs = (found >= _FEWEST_COMPLEXES) & (found < _MOST_A_SECOND * window_s)
    spectral = spectral_shape(block, window_s, 0.0)
    spec_says_vf = says_vf(SPEC.run(block, SPEC.check({"window_s": window_s})).calls)
    return Scored(spectral.around, has_qrs | (spectral.moment >= max_m), ruled_in=spec_says_vf)


@kernel
def _complexes(x: Floats, scale: Floats, length: int, level: float) -> Floats:
    out = np.empty(count_windows(x, length), np.float32)
    flags, starts = new_flags(length), np.empty(length, np.int32)
    for w in range(len(out)):
        cutoff = np.float32(level) * extremes(x[w * FS : w * FS + length])[1]
        v = scale[w * FS : w * FS + length]
        flags[0] = abs(v[0]) > cutoff
        for i in range(length - 1):
            flags[i + 1] = (abs(v[i + 1]) > cutoff) & (abs(v[i]) <= cutoff)
        complexes = free_from = 0
        for k in range(find_flags(flags, starts)):
            if starts[k] >= free_from:
                complexes += 1
                free_from = starts[k] + _SAME_COMPLEX
        out[w] = complexes
    return out


WVL2 = Detector(
    id="wvl2",
    name="Wavelet QRS search",
    summary="VF if the spectral method says so, or if it nearly does and no QRS complexes show.",
    score_name="A2",
    compute=_score_with_qrs_search,
    settings=(
        threshold(0.2, 0, 1, "With no QRS complexes, VF above this share around the peak (A2)"),
        number("max_m", 2.5, 0, 20, "That also needs SPEC's M under this"),
        number(
            "qrs_level", 0.14, 0, 1, "Height of a QRS complex in the scale, over the ECG's peak"
        ),
        window(minimum=4),
    ),
)
