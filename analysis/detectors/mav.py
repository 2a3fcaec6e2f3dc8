"""MAV: the mean absolute value over the peak, averaged over 2 s segments.

Thankachan and Krishnan, "Combining parameters for detection of ventricular fibrillation" (2015),
equation 7.

Departures:
- Each segment is divided by its peak, which the equation leaves out, so that gain does not matter.
"""

import numpy as np

from analysis.detectors.core.block import Block, window_ends
from analysis.detectors.core.compiled import kernel
from analysis.detectors.core.detector import Detector
from analysis.detectors.core.parameters import window
from analysis.detectors.core.primitives import (
    FS,
    Floats,
    count_windows,
    largest_magnitude,
    running_mean,
)

_SEGMENT_S = 2


def _mean_absolute_value(block: Block, window_s: int) -> Floats:
    segments = _segment_values(window_ends(block.amann, window_s), _SEGMENT_S * FS)
    return running_mean(segments, window_s - _SEGMENT_S + 1)


@kernel
def _segment_values(x: Floats, length: int) -> Floats:
    out = np.empty(count_windows(x, length), np.float32)
    for s in range(len(out)):
        segment = x[s * FS : s * FS + length]
        total = np.float32(0)
        for i in range(len(segment)):
            total += abs(segment[i])
        out[s] = total / (length * largest_magnitude(segment)) if total > 0 else 0
    return out


MAV = Detector(
    id="mav",
    name="Mean absolute value",
    summary="The ECG's average size against its peak: low for narrow beats, high for VF and VT.",
    score_name="mean over peak",
    compute=_mean_absolute_value,
    settings=(window(),),
)
