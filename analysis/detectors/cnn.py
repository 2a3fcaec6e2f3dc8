"""A small convolutional network of our own, which reads the prefiltered ECG itself.

It sees the window and half a second on each side. docs/learned.md has its data and its limits.
"""

from analysis.detectors.core.block import Block
from analysis.detectors.core.detector import Detector
from analysis.detectors.core.parameters import threshold
from analysis.detectors.core.primitives import Floats
from analysis.learning.network import inputs, log_odds
from analysis.learning.scoring import MODEL, probability, weights_of


def _probability(block: Block, model: str) -> Floats:
    weights = weights_of("cnn", model)
    return probability(log_odds(inputs(block), weights), weights)


CNN = Detector(
    id="cnn",
    name="Neural network",
    summary="A small network that learned from labelled records how VF looks, even through noise.",
    score_name="probability",
    compute=_probability,
    settings=(threshold(0.5, 0, 1, "VF above this probability"), MODEL),
    learned=True,
)
