"""ROC statistics, from how many VF and other seconds had each value of the evidence."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from analysis.evaluation.metrics import percent

# An accumulator is exact up to this many distinct values, which is three days of one lead.
MAX_VALUES = 1 << 18


@dataclass(frozen=True)
class Roc:
    """Distinct values of `Rule.evidence`, ascending, and the seconds of each class at each."""

    values: NDArray[np.float32]
    vf: NDArray[np.int64]
    other: NDArray[np.int64]

    @staticmethod
    def of(evidence: NDArray[np.float32], vf: NDArray[np.bool_]) -> "Roc":
        ordered = np.sort(evidence)
        is_new = np.ones(len(ordered) + 1, bool)
        np.not_equal(ordered[1:], ordered[:-1], out=is_new[1:-1])
        (starts,) = is_new.nonzero()
        values = ordered[starts[:-1]]
        at_vf = np.bincount(values.searchsorted(np.sort(evidence[vf])), minlength=len(values))
        return Roc(values, at_vf, starts[1:] - starts[:-1] - at_vf)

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


class RocAccumulator:
    """Adds up leads in bounded memory.

    Past MAX_VALUES, values are rounded up to fewer bits. Counts above a rounded value stay exact.
    """

    def __init__(self) -> None:
        self._parts: list[Roc] = []
        self._pending = 0
        self._dropped_bits = 0
        self._lowest = np.float32(np.inf)

    def add(self, roc: Roc) -> None:
        self._parts.append(Roc(roc.values, roc.vf, roc.other))  # without its cached sums
        self._lowest = roc.values.min(initial=self._lowest, where=np.isfinite(roc.values))
        self._pending += len(roc.values)
        if self._pending > MAX_VALUES // 4:
            self.total()

    def total(self) -> Roc:
        merged = _merge(self._parts, self._dropped_bits) if self._pending else self._parts[0]
        while len(merged.values) > MAX_VALUES:
            self._dropped_bits += 1
            merged = _merge([merged], self._dropped_bits)
        self._parts, self._pending = [merged], 0
        return Roc(merged.values, merged.vf, merged.other)

    def thresholds(self, count: int) -> NDArray[np.float32]:
        """At most `count` thresholds that trace the curve, closest where false alarms are few."""
        roc = self.total()
        finite = roc.values[np.isfinite(roc.values)]
        if not len(finite):
            return finite
        thresholds = np.insert(finite, 0, np.nextafter(self._lowest, np.float32(-np.inf)))
        if len(thresholds) <= count:
            return thresholds
        tp, fp = roc.above(thresholds)
        distance = -tp / max(tp[0], 1) - np.sqrt(fp / max(fp[0], 1))
        stops = np.linspace(distance[0], distance[-1], count)
        return thresholds[np.unique(np.searchsorted(distance, stops))]


def _merge(parts: Sequence[Roc], dropped_bits: int) -> Roc:
    joined = _round_up(np.concatenate([part.values for part in parts]), dropped_bits)
    values, place = np.unique(joined, return_inverse=True)
    vf = np.bincount(place, np.concatenate([part.vf for part in parts]))
    other = np.bincount(place, np.concatenate([part.other for part in parts]))
    return Roc(values, vf.astype(np.int64), other.astype(np.int64))


def _round_up(values: NDArray[np.float32], dropped_bits: int) -> NDArray[np.float32]:
    bits, low = values.view(np.int32), np.int32((1 << dropped_bits) - 1)
    # Clearing low bits moves towards zero, which for a negative number is already upwards.
    return (np.where(bits < 0, bits, bits + low) & ~low).view(np.float32)
