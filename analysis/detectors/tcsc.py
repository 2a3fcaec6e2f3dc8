"""Threshold crossing sample count (TCSC): the share of time spent away from the baseline.

Arafat, Chowdhury and Hasan (2011), https://doi.org/10.1007/s11760-009-0136-1, as given by
Thankachan and Krishnan, "Combining parameters for detection of ventricular fibrillation" (2015),
where its equations stand under TCI's heading.

Departures:
- The signal is filtered once and each 3 s segment is then tapered, not the other way round.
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
    largest_magnitude,
    running_mean,
)

_SEGMENT_S = 3
_TAPER_S = 0.25


def _share_beyond(block: Block, window_s: int, level: float) -> Floats:
    time_s = np.arange(_SEGMENT_S * FS) / FS
    rise = np.minimum(np.minimum(time_s, _SEGMENT_S - time_s) / _TAPER_S, 1)
    taper = ((1 - np.cos(np.pi * rise)) / 2).astype(np.float32)
    segments = _percentages(window_ends(block.amann, window_s), taper, level)
    return running_mean(segments, window_s - _SEGMENT_S + 1)


@kernel
def _percentages(x: Floats, taper: Floats, level: float) -> Floats:
    out = np.empty(count_windows(x, len(taper)), np.float32)
    tapered = np.empty(len(taper), np.float32)
    for s in range(len(out)):
        segment = x[s * FS :]
        for i in range(len(taper)):
            tapered[i] = segment[i] * taper[i]
        cutoff = np.float32(level) * largest_magnitude(tapered)
        beyond = 0
        for i in range(len(taper)):
            beyond += abs(tapered[i]) > cutoff
        out[s] = 100 * beyond / len(taper)
    return out


TCSC = Detector(
    id="tcsc",
    name="Threshold crossing sample count",
    summary="The share of time that the ECG spends away from its baseline: VF never rests there.",
    score_name="samples beyond (%)",
    compute=_share_beyond,
    settings=(
        threshold(48, 0, 100, "VF above this percentage of samples"),
        number("level", 0.2, 0, 1, "What counts as away, as a share of the segment's peak"),
        window(minimum=_SEGMENT_S),
    ),
)
