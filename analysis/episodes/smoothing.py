"""From each second's evidence to runs of seconds."""

import numpy as np
from numpy.typing import NDArray

from analysis.detectors.core.compiled import kernel
from analysis.detectors.core.primitives import Flags


def runs(flags: Flags) -> NDArray[np.intp]:
    """A row for each run of True, with its start and its stop.

    >>> runs(np.array([True, False, True, True])).tolist()
    [[0, 1], [2, 4]]
    """
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def opened(flags: Flags, shortest: int) -> Flags:
    """Without the runs that are shorter than `shortest`."""
    lengths = np.diff(runs(flags)).ravel()
    kept = flags.copy()
    kept[flags] = np.repeat(lengths >= shortest, lengths)
    return kept


def closed(flags: Flags, longest: int) -> Flags:
    """With the gaps of up to `longest` between two runs filled."""
    gaps = np.pad(~flags, longest + 1, constant_values=True)
    return ~opened(gaps, longest + 1)[longest + 1 : -longest - 1]


def likelier_state(evidence: NDArray[np.floating], change: float) -> Flags:
    """Where a two-state Markov chain is likelier on than off, given all of the evidence.

    `evidence` is each step's log-likelihood ratio, and `change` the chance of a change in a step.
    """
    ratios = np.exp(evidence, dtype=np.float64)
    forward, backward = (
        _predicted_odds(ratios, change),
        _predicted_odds(ratios[::-1].copy(), change),
    )
    return forward * ratios * backward[::-1] > 1


@kernel
def _predicted_odds(ratios: NDArray[np.float64], change: float) -> NDArray[np.float64]:
    """The odds at each step from the steps before it: one pass of the forward-backward method."""
    predicted, odds = np.empty(len(ratios)), 1.0
    for step in range(len(ratios)):
        predicted[step] = odds
        odds *= ratios[step]
        odds = (odds * (1 - change) + change) / (odds * change + 1 - change)
    return predicted
