"""Agreement beyond chance, between detectors and between raters."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from analysis.evaluation.metrics import confusion_metrics, none_if_nan
from analysis.evaluation.reports import KappaMatrix
from analysis.evaluation.tally import deciding_detectors
from analysis.results import Analysis, Call, says_vf

_CHUNK_S = 1 << 14


def kappa_matrix(analysis: Analysis) -> KappaMatrix:
    """Cohen's kappa for each pair of detectors, over the seconds that both decided.

    Parameters
    ----------
    analysis : Analysis
        One lead's results. Measures and detectors that failed are left out.

    Returns
    -------
    KappaMatrix
        The detectors' `ids`, and a square matrix of `kappa`, from -1 to 1 or None.

    Examples
    --------
    >>> from analysis import analyze
    >>> from analysis.records import simulate
    >>> record = simulate([("N", 20), ("VF", 20)])
    >>> matrix = kappa_matrix(analyze(record.samples_mv[0], record.fs, ["td", "etd"]))
    >>> matrix["ids"], matrix["kappa"][0][0]
    (['td', 'etd'], 1.0)
    """
    ids = deciding_detectors(analysis)
    if not ids:
        return {"ids": [], "kappa": []}
    together = np.zeros((2 * len(ids), 2 * len(ids)))
    for start in range(0, len(analysis.time_s), _CHUNK_S):
        calls = np.array([analysis.calls[id_][start : start + _CHUNK_S] for id_ in ids])
        vf = says_vf(calls)
        answers = np.concatenate([vf, ~vf & (calls != Call.NONE)]).astype(np.float32)
        together += answers @ answers.T
    tables = together.reshape(2, len(ids), 2, len(ids)).transpose(1, 3, 0, 2)
    kappa = confusion_metrics(tables.reshape(len(ids), len(ids), 4))["kappa"]
    return {"ids": ids, "kappa": [[none_if_nan(value) for value in row] for row in kappa]}


def cohen_kappa(a: Sequence[str], b: Sequence[str]) -> float | None:
    """Cohen's kappa: the agreement of two raters beyond chance.

    Parameters
    ----------
    a, b : sequence of str
        Each rater's labels for the same cases, in the same order.

    Returns
    -------
    float or None
        From -1 to 1. None if chance alone would always agree, as when all labels are the same.

    References
    ----------
    Cohen 1960, https://doi.org/10.1177/001316446002000104

    Examples
    --------
    >>> cohen_kappa(["VF", "VF", "VT", "VT"], ["VF", "VT", "VT", "VT"])
    0.5
    """
    if len(a) != len(b):
        raise ValueError(f"Both raters must label the same cases, not {len(a)} and {len(b)}.")
    used_by_b = Counter(b)
    agreed = len(a) * sum(x == y for x, y in zip(a, b, strict=True))
    by_chance = sum(used_by_b[label] for label in a)
    possible = len(a) ** 2 - by_chance
    return (agreed - by_chance) / possible if possible else None


def fleiss_kappa(ratings: Sequence[Sequence[str]]) -> float | None:
    """Fleiss' kappa: the agreement of any number of raters beyond chance.

    Parameters
    ----------
    ratings : sequence of sequences of str
        The labels given to each case. Cases with two or more weigh the same, however many they
        have. The others are left out.

    Returns
    -------
    float or None
        At most 1. None if fewer than two different labels were given.

    References
    ----------
    Fleiss 1971, https://doi.org/10.1037/h0031619

    Examples
    --------
    >>> fleiss_kappa([["VF", "VF", "VF"], ["VT", "VT"]])
    1.0
    """
    cases = [Counter(labels) for labels in ratings if len(labels) > 1]
    labels = sorted({label for case in cases for label in case})
    if len(labels) < 2:
        return None
    votes = np.array([[case[label] for label in labels] for case in cases])
    raters = votes.sum(axis=1, keepdims=True)
    agreed = (votes * (votes - 1) / (raters * (raters - 1))).sum(axis=1).mean()
    by_chance = ((votes / raters).mean(axis=0) ** 2).sum()
    return float((agreed - by_chance) / (1 - by_chance))
