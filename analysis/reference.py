"""Reference labels: which rhythm holds when."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

VF = "VF"
FLUTTER = "VFL"
VT = "VT"
ASYSTOLE = "ASYS"
NOISE = "NOISE"
OTHER = "OTHER"
UNREADABLE = "UNREADABLE"
VF_LABELS = frozenset({VF, FLUTTER})


@dataclass(frozen=True, order=True)
class Interval:
    """A stretch of one rhythm, from `start_s` up to `end_s` seconds into a record.

    The label is a WFDB rhythm name without its bracket, such as VF, VT, N or AFIB.
    """

    start_s: float
    end_s: float
    label: str = VF


@dataclass(frozen=True)
class Reference:
    """A record's reference labels. A decision at time t is labelled by the last sample before t.

    Attributes
    ----------
    intervals : tuple of Interval
        Rhythms, which never overlap each other, and UNREADABLE stretches, which may lie on them.
    complete : bool
        Whether time outside the rhythms is free of VF. If not, it is unlabelled.
    open_onsets : tuple of float
        The seconds at which VF starts with no end given. One analysis window after each is
        labelled VF, and what follows is unlabelled until a reviewer has judged it.
    ectopic_s : tuple of float
        The seconds of the ectopic beats that are annotated, in order. They are no rhythm labels, so
        references that differ only in them are equal.

    Examples
    --------
    >>> reference = Reference((Interval(10, 20, "VF"),), complete=False)
    >>> reference.vf_at([10, 11, 21]).tolist(), reference.labelled_at([10, 11, 21]).tolist()
    ([False, True, False], [False, True, False])
    """

    intervals: tuple[Interval, ...] = ()
    complete: bool = True
    open_onsets: tuple[float, ...] = ()
    ectopic_s: tuple[float, ...] = field(default=(), compare=False, repr=False)

    def rhythms(self) -> list[Interval]:
        """The rhythm intervals in order, without the unreadable stretches."""
        return sorted(each for each in self.intervals if each.label != UNREADABLE)

    def vf_episodes(self) -> list[Interval]:
        """VF and flutter, with touching intervals joined."""
        return join(each for each in self.intervals if each.label in VF_LABELS)

    def vf_at(self, time_s: ArrayLike) -> NDArray[np.bool_]:
        """For each time in seconds, whether it is VF or flutter. Unlabelled time gives False."""
        return _containing_index(self.vf_episodes(), time_s) >= 0

    def labelled_at(self, time_s: ArrayLike) -> NDArray[np.bool_]:
        """For each time in seconds, whether the reference says anything about it."""
        return (_containing_index(self.rhythms(), time_s) >= 0) | self.complete

    def rhythm_at(self, time_s: ArrayLike) -> NDArray[np.str_]:
        """The rhythm's name, or "" where none is given."""
        rhythms = self.rhythms()
        return np.array([each.label for each in rhythms] + [""])[_containing_index(rhythms, time_s)]


def join(intervals: Iterable[Interval], label: str = VF) -> list[Interval]:
    """The union of the intervals, in order, under one label."""
    joined: list[Interval] = []
    for each in sorted(intervals):
        if joined and each.start_s <= joined[-1].end_s:
            joined[-1] = replace(joined[-1], end_s=max(joined[-1].end_s, each.end_s))
        else:
            joined.append(replace(each, label=label))
    return joined


def outside(interval: Interval, hole: Interval) -> list[Interval]:
    """What is left of an interval when a hole is cut in it."""
    if hole.end_s <= interval.start_s or interval.end_s <= hole.start_s:
        return [interval]
    pieces = replace(interval, end_s=hole.start_s), replace(interval, start_s=hole.end_s)
    return [piece for piece in pieces if piece.start_s < piece.end_s]


def subtract(intervals: Iterable[Interval], holes: Iterable[Interval]) -> list[Interval]:
    """What is left of each interval outside all the holes."""
    cuts = join(holes)
    pieces = []
    for each in intervals:
        start_s = each.start_s
        for index in range(bisect_right(cuts, start_s, key=lambda cut: cut.end_s), len(cuts)):
            if cuts[index].start_s >= each.end_s:
                break
            if cuts[index].start_s < cuts[index].end_s:
                pieces.append(Interval(start_s, cuts[index].start_s, each.label))
                start_s = cuts[index].end_s
        pieces.append(Interval(start_s, each.end_s, each.label))
    return [piece for piece in pieces if piece.start_s < piece.end_s]


def _containing_index(ordered: list[Interval], time_s: ArrayLike) -> NDArray[np.intp]:
    """Index of the interval with start < t <= end, or -1."""
    times = np.asarray(time_s, dtype=np.float64)
    index = np.searchsorted([each.start_s for each in ordered], times, side="left") - 1
    ends = np.array([each.end_s for each in ordered] + [-np.inf])
    return np.where(times <= ends[index], index, -1)
