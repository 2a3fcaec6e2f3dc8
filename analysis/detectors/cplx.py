"""Complexity measure (CPLX): the Lempel-Ziv complexity of the signal as zeros and ones.

Zhang, Zhu, Thakor and Wang (1999), as given by
Amann, Tratnig and Unterkofler, "Reliability of old and new ventricular fibrillation detection
algorithms for automated external defibrillators" (2005),
https://doi.org/10.1186/1475-925X-4-60

Departures:
- VF is C > 0.173, which reproduces Amann's table. The text keeps VF for C > 0.426 and calls the
  range between VT; `three_way` gives that reading, which almost never says VF.
- C(n) depends on the sampling rate. It is always taken at 250 Hz, where Amann used each record's.
"""

from analysis.detectors.core.block import Block, window_ends
from analysis.detectors.core.detector import Detector, Scored
from analysis.detectors.core.lempel_ziv import complexities
from analysis.detectors.core.parameters import boolean, number, threshold, window
from analysis.detectors.core.primitives import FS


def _complexity(block: Block, window_s: int, three_way: bool, vf_threshold: float) -> Scored:
    scores = complexities(window_ends(block.amann, window_s), window_s * FS, 0.0)
    return Scored(scores, vt=three_way & (scores <= vf_threshold))


CPLX = Detector(
    id="cplx",
    name="Complexity",
    summary="Counts the new patterns in the ECG's ups and downs: VF keeps making new ones.",
    score_name="C(n)",
    compute=_complexity,
    settings=(
        threshold(0.173, 0, 1, "VF above this complexity"),
        boolean("three_way", False, "Call VT between the threshold and vf_threshold"),
        number("vf_threshold", 0.426, 0, 1, "In the three-way reading, VF only above this"),
        window(),
    ),
)
