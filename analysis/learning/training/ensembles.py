"""Make the six `cnn` models from trained networks, and calibrate them.

A network is too sure of the patients that it was trained on. So one is trained without each pair of
folds. The model without a fold averages the four that left it out, and is calibrated on how each of
them scores the other fold of its pair. The model of all records is calibrated on all ten.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from analysis.detectors.core.primitives import Flags, Floats
from analysis.learning import network
from analysis.learning.store import FOLDS, Arrays
from analysis.learning.training.calibration import temperature
from analysis.learning.training.corpus import Lead, TrainingError
from analysis.learning.training.crops import DOUBTFUL, OTHER, VF, labels_at

PAIRS = tuple(combinations(range(1, FOLDS + 1), 2))
# The model of all records averages this many networks that left nothing out.
WHOLE_NETWORKS = 2


def check_calibration(leads: Sequence[Lead], folds: Mapping[str, int]) -> None:
    """So that the minutes of training are not lost at their end."""
    with_both = {
        folds[lead.record]
        for lead in leads
        if {OTHER, VF} <= set(labels_at(lead, lead.time_s).tolist())
    }
    if len(with_both) < 2:
        raise TrainingError(
            "Calibration needs records that hold both VF and a rhythm other than VT or noise,"
            f" in at least 2 folds. There are such records in {len(with_both)}."
        )


def ensembles(
    whole: Sequence[Arrays],
    paired: Sequence[Arrays],
    leads: Sequence[Lead],
    folds: Mapping[str, int],
) -> list[Arrays]:
    """In the order of the models' numbers. `paired` is in the order of PAIRS."""
    without = dict(zip(PAIRS, paired, strict=True))
    # The other rhythms of patients who have VF are the hardest to tell from it.
    scored = [
        (pair, folds[lead.record], _scored(lead, without[pair]))
        for pair in PAIRS
        for lead in leads
        if folds[lead.record] in pair and lead.reference.vf_episodes()
    ]
    models = []
    for model in range(FOLDS + 1):
        members = [without[pair] for pair in PAIRS if model in pair] if model else whole
        unseen = [each for pair, fold, each in scored if model in (0, *pair) and fold != model]
        stacked = {name: np.stack([each[name] for each in members]) for name in members[0]}
        models.append(stacked | {"calibration": _calibration(unseen)})
    return models


def _calibration(leads: Sequence[tuple[Floats, Flags]]) -> Floats:
    """Each lead counts the same, however long it is."""
    raw, vf = (np.concatenate(each) for each in zip(*leads, strict=True))
    weight = np.concatenate([np.ones(len(each)) / max(len(each), 1) for each, _ in leads])
    return temperature(raw, vf, weight)


def _scored(lead: Lead, weights: Arrays) -> tuple[Floats, Flags]:
    single = {name: each.astype(np.float32) for name, each in weights.items()}
    parts = [(network.log_odds(network.inputs(x), [single]), x.usable()) for x in lead.blocks()]
    raw, usable = (np.concatenate(each) for each in zip(*parts, strict=True))
    labels = labels_at(lead, lead.time_s)
    keep = usable & (labels != DOUBTFUL)
    return raw[keep], labels[keep] == VF
