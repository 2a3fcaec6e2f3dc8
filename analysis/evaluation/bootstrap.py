"""95% intervals by a bootstrap of patients. Seconds of one patient are far from independent."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from analysis.evaluation.metrics import confusion_metrics
from analysis.evaluation.roc import Roc, tail_quantiles

RESAMPLES = 2000
SEED = 57
_BINS = 192
# More patients are dealt at random into this many groups, which are resampled in their place.
_MAX_UNITS = 500


@dataclass(frozen=True)
class ScorePoints:
    """One detector's evidence on many records: each point's value, weight, class and patient."""

    values: NDArray[np.float32]
    seconds: NDArray[np.uint32]
    is_vf: NDArray[np.bool_]
    patient: NDArray[np.intp]

    @cached_property
    def ranked(self) -> tuple[Roc, NDArray[np.intp]]:
        """The pooled curve, and the place of each point among its values."""
        values, place = np.unique(self.values, return_inverse=True)
        sums = np.bincount(2 * place + self.is_vf, self.seconds, 2 * len(values)).astype(np.int64)
        return Roc(values, sums[1::2], sums[::2]), place


def resample(
    counts: NDArray[np.float64], points: ScorePoints | None
) -> dict[str, NDArray[np.float64] | None]:
    """Each statistic in each resample, from a row of tp, fp, fn and tn for each patient.

    The resamples depend only on the number of patients, so two detectors' are paired. A statistic
    that rests on fewer than two patients has none: its interval would have no width.
    """
    tp, fp, fn, tn = counts.T
    with_vf, with_other = np.count_nonzero(tp + fn), np.count_nonzero(tn + fp)
    support = {"se": with_vf, "sp": with_other, "ppv": np.count_nonzero(tp + fp)}
    support["accuracy"] = np.count_nonzero(counts.sum(axis=1))
    both = min(with_vf, with_other)
    draws, unit_of = _draws(len(counts))
    by_unit = np.column_stack([np.bincount(unit_of, column) for column in counts.T])
    resampled = {
        name: values if support.get(name, both) > 1 else None
        for name, values in confusion_metrics(draws @ by_unit).items()
    }
    return resampled | {"auc": _areas(points, draws, unit_of) if points and both > 1 else None}


def percentile_interval(resampled: NDArray[np.float64] | None) -> list[float] | None:
    if resampled is None:
        return None
    return np.percentile(resampled[~np.isnan(resampled)], [2.5, 97.5]).tolist()


@lru_cache(maxsize=2)
def _draws(patients: int) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """How often each resample holds each unit, and the unit of each patient."""
    units, random = min(patients, _MAX_UNITS), np.random.default_rng(SEED)
    draws = random.multinomial(units, np.full(units, 1 / units), RESAMPLES).astype(np.float64)
    return draws, np.arange(units) if patients == units else random.permutation(patients) % units


def _areas(
    points: ScorePoints, draws: NDArray[np.float64], unit_of: NDArray[np.intp]
) -> NDArray[np.float64]:
    """The ROC area of each resample, on bins that follow the VF seconds."""
    roc, place = points.ranked
    vf_until = np.cumsum(roc.vf)
    edges = np.unique(np.searchsorted(vf_until, tail_quantiles(_BINS) * vf_until[-1]))
    # Each edge is a bin of its own, so that a common value ties only with itself.
    is_edge = np.bincount(edges, minlength=len(roc.values))
    bins = (2 * np.cumsum(is_edge) - is_edge)[place]
    shape = 2, draws.shape[1], 2 * len(edges) + 1
    cells = np.ravel_multi_index((points.is_vf, unit_of[points.patient], bins), shape)
    other, vf = np.bincount(cells, points.seconds, np.prod(shape)).reshape(shape)
    # The pairs in which a VF second of one unit outranks another second of another. Single
    # precision is twice as fast, and far finer than the bins.
    outranked = np.cumsum(other, axis=1) - other / 2
    wins = vf.astype(np.float32) @ outranked.astype(np.float32).T
    won = np.einsum("ij,ij->i", draws.astype(np.float32) @ wins, draws)
    pairs = (draws @ vf.sum(axis=1)) * (draws @ other.sum(axis=1))
    with np.errstate(invalid="ignore"):
        areas = 100 * won / pairs
    # Centred on the exact area, which the bins only come close to.
    binned = 100 * wins.sum(dtype=np.float64) / (vf.sum() * other.sum())
    return np.clip(areas + (roc.area() or 0) - binned, 0, 100)
