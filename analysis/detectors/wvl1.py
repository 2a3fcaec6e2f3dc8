"""First wavelet algorithm (WVL1): SPEC along the ridge of a Mexican-hat transform.

Amann, Tratnig and Unterkofler, "Reliability of old and new ventricular fibrillation detection
algorithms for automated external defibrillators" (2005),
https://doi.org/10.1186/1475-925X-4-60

Departures:
- The ridge is the spectrum times a weight, which is reconstructed as 1 / sqrt(f).
- The thresholds are taken to be SPEC's, and SPEC's departures apply.
"""

from analysis.detectors.core.block import Block
from analysis.detectors.core.detector import Detector, Scored
from analysis.detectors.core.spectrum import spectral_shape
from analysis.detectors.spec import SPECTRAL_SETTINGS, apply_spectral_limits


def _narrowness(block: Block, window_s: int, **limits: float) -> Scored:
    return apply_spectral_limits(spectral_shape(block, window_s, -0.5), **limits)


WVL1 = Detector(
    id="wvl1",
    name="Wavelet spectrum",
    summary="Looks for one dominant frequency, giving more weight to slow waves.",
    score_name="A2",
    compute=_narrowness,
    settings=SPECTRAL_SETTINGS,
)
