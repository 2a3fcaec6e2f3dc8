"""Extended time delay (ETD): visits to a phase-space grid, with a cap on each box.

Kim and Chu, "ETD: an extended time delay algorithm for ventricular fibrillation detection".

Departures:
- Half a second is 31.25 samples at 62.5 Hz; the delay is 31.
- The grid runs from the window's minimum to its maximum, as in TD. The paper says from zero, which
  would lose the negative half of a filtered signal.
"""

import numpy as np
from numpy.typing import NDArray

from analysis.detectors.core.block import Block, windows
from analysis.detectors.core.detector import Detector
from analysis.detectors.core.grid import BOXES, SIDE, count_visits, to_boxes
from analysis.detectors.core.parameters import integer, number, threshold, window
from analysis.detectors.core.primitives import FS, Floats
from analysis.results import WINDOW_S

_STRIDE = 4
_DELAY_S = 0.5


def visit_counts(block: Block, index: int) -> NDArray[np.int64]:
    """One window's grid with no cap: the row is x(t + delay), the column x(t)."""
    boxes, delay = _boxes(block, WINDOW_S)[index].astype(np.int64), _delay(_DELAY_S)
    return np.bincount(boxes[delay:] * SIDE + boxes[:-delay], minlength=BOXES).reshape(SIDE, SIDE)


def _boxes(block: Block, window_s: int) -> NDArray[np.uint8]:
    return to_boxes(np.ascontiguousarray(windows(block.amann, window_s)[:, ::_STRIDE]))


def _delay(delay_s: float) -> int:
    return round(delay_s * FS / _STRIDE)


def _capped_visits(block: Block, window_s: int, delay_s: float, cap: int) -> Floats:
    boxes = _boxes(block, window_s)
    return count_visits(boxes, boxes, _delay(delay_s), cap)


ETD = Detector(
    id="etd",
    name="Extended time delay",
    summary="Like time delay, but discounts the crowded boxes that a resting baseline makes.",
    score_name="E",
    compute=_capped_visits,
    settings=(
        threshold(450, 0, 500, "VF above this many visits; 8 s hold 469"),
        window(),
        number("delay_s", _DELAY_S, 0.02, 1, "Delay between the two axes, in seconds"),
        integer("cap", 5, 1, 500, "Most visits that count in one box (the paper's beta)"),
    ),
)
