"""95% intervals by a bootstrap of records. Seconds of one record are far from independent."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from analysis.evaluation.metrics import confusion_metrics

RESAMPLES = 2000
SEED = 57
_BINS = 256
# More records are dealt at random into this many groups, which are resampled in their place.
_MAX_UNITS = 500
# Shares of a sorted sample, closest at the tails, which decide a ROC area near 100.
_QUANTILES = (1 - np.cos(np.linspace(0, np.pi, 129))) / 2


@dataclass(frozen=True, slots=True)
class QuantileSketch:
    """One class's evidence on one lead, as the medians of at most 128 groups of its seconds."""

    values: NDArray[np.float32]
    seconds: int

    @staticmethod
    def of(values: NDArray[np.float32], seconds: NDArray[np.int64]) -> "QuantileSketch":
        total = int(seconds.sum())
        if total < len(_QUANTILES):
            return QuantileSketch(values.repeat(seconds), total) if total else _NO_SECONDS
        edges = _group_edges(total)
        middles = (edges[:-1] + edges[1:]) // 2
        return QuantileSketch(
            values[np.searchsorted(np.cumsum(seconds), middles, side="right")], total
        )

    def weights(self) -> NDArray[np.int64]:
        return _group_sizes(self.seconds)


_NO_SECONDS = QuantileSketch(np.empty(0, np.float32), 0)


@lru_cache(maxsize=1024)
def _group_sizes(seconds: int) -> NDArray[np.int64]:
    return np.diff(_group_edges(seconds))


def _group_edges(seconds: int) -> NDArray[np.int64]:
    if seconds < len(_QUANTILES):
        return np.arange(seconds + 1)
    return np.unique(np.rint(_QUANTILES * seconds).astype(np.int64))


def intervals(
    counts: NDArray[np.int64],
    vf: Sequence[Sequence[QuantileSketch]],
    other: Sequence[Sequence[QuantileSketch]],
    area: float | None,
) -> dict[str, list[float] | None]:
    """Percentile intervals, from a row of tp, fp, fn, tn and the leads' sketches for each record.

    A statistic that rests on fewer than two records has none: it would have no width.
    """
    tp, fp, fn, tn = counts.T
    with_vf, with_other = np.count_nonzero(tp + fn), np.count_nonzero(tn + fp)
    with_any = np.count_nonzero(counts.sum(axis=1))
    support = {"se": with_vf, "sp": with_other, "ppv": np.count_nonzero(tp + fp)}
    support["accuracy"] = with_any
    both = min(with_vf, with_other)
    draws, unit_of = _draws(len(counts))
    by_unit = np.column_stack([np.bincount(unit_of, column) for column in counts.T])
    resampled = confusion_metrics(draws @ by_unit)
    result = {
        name: _percentile_interval(values) if support.get(name, both) > 1 else None
        for name, values in resampled.items()
    }
    result["auc"] = None
    if area is not None and both > 1:
        at_vf, at_other = _histograms(vf, other, unit_of)
        # Centred on the exact area, which the sketches only come close to.
        shift = area - _areas(at_vf.sum(axis=0), at_other.sum(axis=0))
        result["auc"] = _percentile_interval(
            np.clip(_areas(draws @ at_vf, draws @ at_other) + shift, 0, 100)
        )
    return result


@lru_cache(maxsize=1)
def _draws(records: int) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """How often each resample holds each unit, and the unit of each record."""
    units, random = min(records, _MAX_UNITS), np.random.default_rng(SEED)
    draws = random.multinomial(units, np.full(units, 1 / units), RESAMPLES).astype(np.float64)
    return draws, np.arange(units) if records == units else random.permutation(records) % units


def _percentile_interval(values: NDArray[np.float64]) -> list[float]:
    return np.nanpercentile(values, [2.5, 97.5]).tolist()


def _histograms(
    vf: Sequence[Sequence[QuantileSketch]],
    other: Sequence[Sequence[QuantileSketch]],
    unit_of: NDArray[np.intp],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Seconds by unit and bin, for each class, on bins that follow the VF seconds."""
    ranked = np.sort(np.concatenate([lead.values for record in vf for lead in record]))
    edges = np.unique(ranked[np.linspace(0, len(ranked) - 1, _BINS).astype(int)])
    counts = np.zeros((2, unit_of.max() + 1, 2 * len(edges) + 1))
    for histogram, records in zip(counts, (vf, other), strict=True):
        for unit, leads in zip(unit_of, records, strict=True):
            for lead in (each for each in leads if each.seconds):
                # Each edge is a bin of its own, so that a common value ties only with itself.
                bins = edges.searchsorted(lead.values) + edges.searchsorted(lead.values, "right")
                np.add.at(histogram[unit], bins, lead.weights())
    return counts[0], counts[1]


def _areas(vf: NDArray[np.float64], other: NDArray[np.float64]) -> NDArray[np.float64]:
    outranked = np.cumsum(other, axis=-1) - other / 2
    with np.errstate(invalid="ignore"):
        return 100 * (vf * outranked).sum(axis=-1) / (vf.sum(axis=-1) * other.sum(axis=-1))
