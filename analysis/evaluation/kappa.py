"""Agreement beyond chance, between detectors and between raters."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from analysis.evaluation.ratios import defined, ratios
from analysis.evaluation.tally import deciding
from analysis.results import Analysis, Call, says_vf

_BLOCK = 1 << 14


def kappa_matrix(analysis: Analysis) -> dict[str, Any]:
    """Cohen's kappa for each pair of detectors, over the seconds that both decided."""
    ids = deciding(analysis)
    if not ids:
        return {"ids": [], "kappa": []}
    together = np.zeros((2 * len(ids), 2 * len(ids)))
    for start in range(0, len(analysis.time_s), _BLOCK):
        calls = np.array([analysis.calls[id_][start : start + _BLOCK] for id_ in ids])
        vf = says_vf(calls)
        answers = np.concatenate([vf, ~vf & (calls != Call.NONE)]).astype(np.float32)
        together += answers @ answers.T
    tables = together.reshape(2, len(ids), 2, len(ids)).transpose(1, 3, 0, 2)
    kappa = ratios(tables.reshape(len(ids), len(ids), 4))["kappa"]
    return {"ids": ids, "kappa": [[defined(value) for value in row] for row in kappa]}


def cohen_kappa(a: Sequence[str], b: Sequence[str]) -> float | None:
    """Kappa of two raters' labels for the same cases; None if chance alone would always agree."""
    if len(a) != len(b):
        raise ValueError(f"Both raters must label the same cases, not {len(a)} and {len(b)}.")
    used_by_b = Counter(b)
    agreed = len(a) * sum(x == y for x, y in zip(a, b, strict=True))
    by_chance = sum(used_by_b[label] for label in a)
    room = len(a) ** 2 - by_chance
    return (agreed - by_chance) / room if room else None


def fleiss_kappa(ratings: Sequence[Sequence[str]]) -> float | None:
    """Kappa of each case's labels. Cases with two or more weigh the same; the rest are left out."""
    cases = [Counter(labels) for labels in ratings if len(labels) > 1]
    labels = sorted({label for case in cases for label in case})
    if len(labels) < 2:
        return None
    votes = np.array([[case[label] for label in labels] for case in cases])
    raters = votes.sum(axis=1, keepdims=True)
    agreed = (votes * (votes - 1) / (raters * (raters - 1))).sum(axis=1).mean()
    by_chance = ((votes / raters).mean(axis=0) ** 2).sum()
    return float((agreed - by_chance) / (1 - by_chance))
