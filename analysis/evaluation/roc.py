"""ROC statistics, from how many VF and other seconds had each value of the evidence."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from analysis.evaluation.metrics import percent


def sketch(
    evidence: NDArray[np.float32], points: int
) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
    """The distinct values with their seconds or, past `points`, the medians of that many groups."""
    values, seconds = np.unique(evidence, return_counts=True)
    if len(values) <= points:
        return values, seconds
    ends = np.cumsum(seconds)
    # Groups end where values do, and so that a common value or an infinite one stands alone.
    cuts = np.searchsorted(ends, tail_quantiles(points) * ends[-1])
    alone = np.flatnonzero((seconds * points > ends[-1]) | np.isinf(values))
    edges = np.unique(np.append(0, ends)[np.concatenate([[0], cuts + 1, alone, alone + 1])])
    # Of two middle seconds, the lower and the upper take turns, or the area would be biased.
    middles = (edges[:-1] + edges[1:] - np.arange(len(edges) - 1) % 2) // 2
    return values[np.searchsorted(ends, middles, side="right")], np.diff(edges)


def tail_quantiles(count: int) -> NDArray[np.float64]:
    """From 0 to 1, and closest at the tails, which decide a ROC area near 100."""
    return (1 - np.cos(np.linspace(0, np.pi, count))) / 2


@dataclass(frozen=True)
class Roc:
    """Distinct values of `Rule.evidence`, ascending, and the seconds of each class at each."""

    values: NDArray[np.float32]
    vf: NDArray[np.int64]
    other: NDArray[np.int64]

    @cached_property
    def _alarms(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """True and false positives when VF is said from each value up, and then for none."""
        tp, fp = (np.append(np.cumsum(each[::-1])[::-1], 0) for each in (self.vf, self.other))
        return tp, fp

    def above(self, thresholds: NDArray[np.float32]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """True and false positives when VF is said strictly above each threshold."""
        tp, fp = self._alarms
        first = np.searchsorted(self.values, thresholds, side="right")
        return tp[first], fp[first]

    def area(self) -> float | None:
        """The chance, in percent, that a VF second outranks another. A tie counts half."""
        tp, fp = self._alarms
        return percent(((tp[1:] + self.vf / 2) * self.other).sum(), int(tp[0]) * int(fp[0]))

    def se_at(self, sp: float) -> float | None:
        """The best Se of any threshold that keeps this Sp; None if none does."""
        tp, fp = self._alarms
        # No threshold changes an infinite value's call.
        first = np.searchsorted(self.values, -np.inf, side="right")
        last = np.searchsorted(self.values, np.inf, side="left")
        allowed = 100 * (fp[0] - fp[first : last + 1]) >= sp * fp[0]
        if not fp[0] or not allowed.any():
            return None
        return percent(tp[first + allowed.argmax()], tp[0])

    def thresholds(self, count: int) -> NDArray[np.float32]:
        """At most `count` thresholds that trace the curve, closest where false alarms are few."""
        finite = self.values[np.isfinite(self.values)]
        if not len(finite):
            return finite
        thresholds = np.insert(finite, 0, np.nextafter(finite[0], np.float32(-np.inf)))
        if len(thresholds) <= count:
            return thresholds
        tp, fp = self.above(thresholds)
        distance = -tp / max(tp[0], 1) - np.sqrt(fp / max(fp[0], 1))
        stops = np.linspace(distance[0], distance[-1], count)
        return thresholds[np.unique(np.searchsorted(distance, stops))]
