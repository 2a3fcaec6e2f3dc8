"""Threshold crossing intervals (TCI): the mean time between pulses, second by second.

Thakor, Zhu and Pan (1990), https://doi.org/10.1109/10.58594, as given by
Amann, Tratnig and Unterkofler, "Reliability of old and new ventricular fibrillation detection
algorithms for automated external defibrillators" (2005),
https://doi.org/10.1186/1475-925X-4-60

Departures:
- VF needs more than half of the window's intervals under the threshold, 4 of 6, which is nearest
  to Amann's table. The text's 3 of 6 is `tie_is_vf`. The score is the interval that decides.
- A pulse that straddles two seconds counts in both, with no fraction of an interval added.
- Thakor's sequential test between VT and VF runs only with `three_way`. Its means and deviations
  are second-hand, its error rates of 1% are our choice, and it starts afresh in each window.
"""

import math

import numpy as np

from analysis.detectors.core.block import Block, window_ends
from analysis.detectors.core.compiled import kernel
from analysis.detectors.core.detector import Detector, Scored
from analysis.detectors.core.parameters import boolean, threshold, window
from analysis.detectors.core.primitives import FS, Flags, Floats, extremes

# An interval is measured within three seconds, so a longer one cannot be told from this.
_LONGEST_MS = 3000
_VF_MEAN_MS, _VF_SD_MS = 105, 6.5
_VT_MEAN_MS, _VT_SD_MS = 220, 16.5
_DECISIVE = math.log(0.99 / 0.01)


def _interval(block: Block, window_s: int, tie_is_vf: bool, three_way: bool) -> Scored:
    each_second = _intervals(window_ends(block.amann, window_s))
    stages = window_s - 2
    rows = each_second[np.arange(block.count)[:, None] + np.arange(stages)]
    scores = np.sort(rows)[:, (stages - tie_is_vf) // 2]
    return Scored(scores, vt=_sequential_test_says_vt(rows)) if three_way else Scored(scores)


def _sequential_test_says_vt(rows: Floats) -> Flags:
    """Wald's test, from the newest interval back; if it never stops, the likelier rhythm wins."""
    from_vf, from_vt = (rows - _VF_MEAN_MS) / _VF_SD_MS, (rows - _VT_MEAN_MS) / _VT_SD_MS
    each = (from_vf**2 - from_vt**2) / 2 + math.log(_VF_SD_MS / _VT_SD_MS)
    for_vt = np.cumsum(each[:, ::-1], axis=1)
    stops = np.abs(for_vt) >= _DECISIVE
    stops[:, -1] = True
    return for_vt[np.arange(len(rows)), stops.argmax(axis=1)] > 0


@kernel
def _intervals(x: Floats) -> Floats:
    """TCI in ms for every second but the first and the last."""
    seconds = len(x) // FS
    pulses, before, after = np.empty((3, seconds), np.int32)
    for s in range(seconds):
        pulses[s], before[s], after[s] = _pulses(x[s * FS : (s + 1) * FS])
    out = np.empty(seconds - 2, np.float32)
    for s in range(1, seconds - 1):
        opening = before[s] / max(after[s - 1] + before[s], 1)
        closing = after[s] / max(after[s] + before[s + 1], 1)
        out[s - 1] = 1000 / max(pulses[s] - 1 + opening + closing, 1000 / _LONGEST_MS)
        if pulses[s] == 0:
            out[s - 1] = _LONGEST_MS
    return out


@kernel
def _pulses(second: Floats) -> tuple[int, int, int]:
    """How many pulses there are, and how many samples lie before the first and after the last."""
    level = np.float32(0.2) * extremes(second)[1]
    pulses, first, last = 0, len(second), -1
    for i in range(len(second)):
        first = min(first, i if second[i] > level else len(second))
        last = max(last, i if second[i] > level else -1)
    for i in range(len(second) - 1):
        pulses += (second[i] <= level) & (second[i + 1] > level)
    return pulses + (first == 0), first, len(second) - 1 - last


TCI = Detector(
    id="tci",
    name="Threshold crossing intervals",
    summary="The time between waves that reach a fifth of each second's peak: short in VF.",
    score_name="interval (ms)",
    compute=_interval,
    vf_above=False,
    settings=(
        threshold(400, 0, _LONGEST_MS, "VF below this interval, in ms"),
        window(minimum=3),
        boolean("tie_is_vf", False, "Half of the intervals under the threshold are enough for VF"),
        boolean("three_way", False, "Tell VT from VF by Thakor's sequential test"),
    ),
)
