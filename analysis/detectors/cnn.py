"""Small convolutional networks of our own, averaged, which read the prefiltered ECG itself.

They see the window and the half second after it. docs/learned.md has their data and their limits.
"""

from analysis.detectors.core.block import Block
from analysis.detectors.core.detector import Detector
from analysis.detectors.core.parameters import threshold
from analysis.detectors.core.primitives import Floats
from analysis.learning.network import inputs, log_odds, members
from analysis.learning.scoring import MODEL, probability, weights_of


def _probability(block: Block, model: str) -> Floats:
    weights = weights_of("cnn", model)
    return probability(log_odds(inputs(block), members(weights)), weights)


CNN = Detector(
    id="cnn",
    name="Neural network",
    summary="A small network that learned from labelled records how VF looks, even through noise.",
    score_name="probability",
    compute=_probability,
    settings=(threshold(0.5, 0, 1, "VF above this probability"), MODEL),
    version=2,
    learned=True,
)
