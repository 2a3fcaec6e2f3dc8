"""Spectral algorithm (SPEC): VF has its amplitude in one narrow band.

Barro, Ruiz, Cabello and Mira (1989), https://doi.org/10.1016/0141-5425(89)90067-8, as given by
Amann, Tratnig and Unterkofler, "Reliability of old and new ventricular fibrillation detection
algorithms for automated external defibrillators" (2005),
https://doi.org/10.1186/1475-925X-4-60

Departures:
- M is reconstructed: the amplitude-weighted mean frequency over the peak frequency.
- The score is A2, and VF needs it strictly above its threshold, where the paper allows equality.
"""

from analysis.detectors.core.block import Block
from analysis.detectors.core.detector import Detector, Scored
from analysis.detectors.core.parameters import number, threshold, window
from analysis.detectors.core.spectrum import SpectralShape, spectral_shape

SPECTRAL_SETTINGS = (
    threshold(0.45, 0, 1, "VF above this share of amplitude around the peak frequency (A2)"),
    number("max_m", 1.55, 0, 20, "VF needs the mean frequency over the peak's (M) at most this"),
    number("max_a1", 0.19, 0, 1, "VF needs the share below half the peak frequency under this"),
    number("max_a3", 0.09, 0, 1, "VF needs the share in the harmonics (A3) at most this"),
    window(),
)


def apply_spectral_limits(
    found: SpectralShape, max_m: float, max_a1: float, max_a3: float
) -> Scored:
    broad = (found.moment > max_m) | (found.below >= max_a1) | (found.harmonics > max_a3)
    return Scored(found.around, ruled_out=broad)


def _narrowness(block: Block, window_s: int, **limits: float) -> Scored:
    return apply_spectral_limits(spectral_shape(block, window_s, 0.0), **limits)


SPEC = Detector(
    id="spec",
    name="Spectral",
    summary="VF has one dominant frequency, where QRS complexes have many harmonics.",
    score_name="A2",
    compute=_narrowness,
    settings=SPECTRAL_SETTINGS,
)
