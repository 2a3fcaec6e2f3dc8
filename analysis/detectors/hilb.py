"""Hilbert transform (HILB): the share of a grid that the analytic signal visits.

Amann, Tratnig and Unterkofler, "A new ventricular fibrillation detection algorithm for automated
external defibrillators" (2005), https://doi.org/10.1109/CIC.2005.1588162,
known to us from a second-hand summary.

Departures:
- Reconstructed after TD: 50 Hz, a 40 x 40 grid and a threshold of 0.15. Each axis is scaled apart.
"""

import numpy as np

from analysis.detectors.core.block import Block, windows_at_50_hz
from analysis.detectors.core.detector import Detector
from analysis.detectors.core.fourier import irfft, rfft
from analysis.detectors.core.grid import BOXES, boxes_at_50_hz, count_visits, to_boxes
from analysis.detectors.core.parameters import threshold, window
from analysis.detectors.core.primitives import Floats


def _visited_share(block: Block, window_s: int) -> Floats:
    rows = windows_at_50_hz(block, window_s)
    spectra = rfft(rows)
    # The inverse ignores the imaginary parts at 0 and 25 Hz, so those two bins drop out.
    spectra *= np.complex64(-1j)
    transformed = to_boxes(irfft(spectra, rows.shape[1]))
    return count_visits(boxes_at_50_hz(block, window_s), transformed, 0, 1) / BOXES


HILB = Detector(
    id="hilb",
    name="Hilbert transform",
    summary="Plots the ECG against itself a quarter cycle later: beats retrace a loop, VF wanders.",
    score_name="d",
    compute=_visited_share,
    settings=(threshold(0.15, 0, 1, "VF above this share of boxes"), window()),
)
