"""Time delay (TD): the share of a phase-space grid that the signal visits.

Amann, Tratnig and Unterkofler, "Detecting ventricular fibrillation by time-delay methods" (2007),
https://doi.org/10.1109/TBME.2006.880909, as given by Borodin, Pogorelov and Zavyalova,
"Development and testing of ventricular fibrillation detection software module".

Departures:
- The signal is prefiltered and taken at 50 Hz. Borodin names no rate, and the threshold of 0.15
  holds only at this one.
- Borodin's step 3c multiplies by the width of a box, where it must divide.
- There is a decision each second, where Borodin's module gives one for each 8 s section.
"""

from analysis.detectors.core.block import SLOW_FS, Block
from analysis.detectors.core.detector import Detector
from analysis.detectors.core.grid import BOXES, boxes_at_50_hz, count_visits
from analysis.detectors.core.parameters import number, threshold, window
from analysis.detectors.core.primitives import Floats


def _visited_share(block: Block, window_s: int, delay_s: float) -> Floats:
    boxes = boxes_at_50_hz(block, window_s)
    return count_visits(boxes, boxes, round(delay_s * SLOW_FS), 1) / BOXES


TD = Detector(
    id="td",
    name="Time delay",
    summary="Plots the ECG against itself half a second later: VF fills the plot, beats do not.",
    score_name="d",
    compute=_visited_share,
    settings=(
        threshold(0.15, 0, 1, "VF above this share of boxes; Kim and Chu use 0.08 with 4 s"),
        window(),
        number("delay_s", 0.5, 0.02, 1, "Delay between the two axes, in seconds"),
    ),
)
