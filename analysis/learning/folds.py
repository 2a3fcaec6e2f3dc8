"""Which of a learned detector's models may score a record that it was trained on."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from analysis.learning.store import FOLDS, shipped

LEARNED = ("svm", "cnn", "fusion")
# Model 0 is trained on every record, and model k on all but those of fold k.
MODEL_NAMES = ("all", *(f"fold-{fold}" for fold in range(1, FOLDS + 1)))
# The same as "all", until `unseen_by` replaces it.
AUTO = "auto"


def unseen_by(
    selection: Mapping[str, Mapping[str, Any]], trained_on: str | None
) -> dict[str, dict[str, Any]]:
    """The selection, with each learned detector on the model that never saw this record's patient.

    `trained_on` is what the function of that name gave. A model that was chosen by name stays.
    """
    chosen = {name: dict(parameters) for name, parameters in selection.items()}
    for name, parameters in chosen.items():
        if name in LEARNED and trained_on and parameters.get("model", AUTO) == AUTO:
            parameters["model"] = _held_out_from().get(trained_on, AUTO)
    return chosen


def is_independent(detector_id: str, parameters: Mapping[str, Any], trained_on: str | None) -> bool:
    """False if the detector, with these parameters, was trained on this record's patient."""
    if detector_id not in LEARNED or not trained_on:
        return True
    unseen = _held_out_from().get(trained_on)
    return unseen is None or parameters.get("model") == unseen


@cache
def _held_out_from() -> dict[str, str]:
    table = shipped("folds")
    models = (MODEL_NAMES[fold] for fold in table["folds"])
    return dict(zip(table["records"].tolist(), models, strict=True))
