"""FM: the power-weighted mean frequency.

Thankachan and Krishnan, "Combining parameters for detection of ventricular fibrillation" (2015),
equation 10, after Dzwonczyk, Brown and Werman (1990).

Departures:
- The paper calls it the median frequency, but its equation, which is followed here, is a mean.
- The paper names no taper; this uses SPEC's Hamming window.
"""

from analysis.detectors.core.block import Block
from analysis.detectors.core.detector import Detector
from analysis.detectors.core.parameters import window
from analysis.detectors.core.primitives import Floats
from analysis.detectors.core.spectrum import spectrum


def _mean_frequency(block: Block, window_s: int) -> Floats:
    return spectrum(block, window_s).mean_hz


FM = Detector(
    id="fm",
    name="Mean frequency",
    summary="The frequency around which the ECG's power lies; it falls as VF goes on.",
    score_name="frequency (Hz)",
    compute=_mean_frequency,
    settings=(window(),),
)
