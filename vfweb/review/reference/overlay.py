"""How verdicts and marks are laid over a reference."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

from analysis.evaluation.cases import NAMED_SHARE
from analysis.reference import (
    ASYSTOLE,
    NOISE,
    OTHER,
    UNREADABLE,
    VF_LABELS,
    VT,
    Interval,
    Reference,
    join,
    outside,
)

# A verdict of "other rhythm" agrees with any label but these.
_VERDICT_RHYTHMS = {*VF_LABELS, VT, ASYSTOLE, NOISE}
# So little VF at the edge of a case is not what a verdict of another rhythm is about.
_STRAY_VF_S = 1


@dataclass(frozen=True)
class ReviewLabel:
    """A mark, or with the span of its case a verdict."""

    interval: Interval
    case: Interval | None = None


def overlay(base: Reference | None, labels: Sequence[ReviewLabel]) -> Reference | None:
    """Later labels lie on top. With nothing underneath, unreviewed time stays unlabelled."""
    labels = list(_changes(base or Reference(complete=False), labels))
    if not labels:
        return base
    base = base or Reference(complete=False)
    top = _paint(base, labels)
    unreadable = _Timeline(join((i for i in base.intervals if i.label == UNREADABLE), UNREADABLE))
    for each in labels:
        unreadable.clear(each.interval)
    # Noise hides a rhythm and does not end it: VF that goes on beside it goes on under it.
    beneath = _paint(base, [each for each in labels if each.interval.label != NOISE])
    episodes = _Timeline(join(each for each in beneath.pieces if each.label in VF_LABELS))
    for noise in join((each for each in top.pieces if each.label == NOISE), NOISE):
        for episode in episodes.touching(noise):
            if not _covers(noise, episode):
                for piece in beneath.within(_intersection(episode, noise)):
                    top.paint(piece)
                    unreadable.paint(replace(piece, label=UNREADABLE))
    intervals = tuple(sorted([*top.merged(), *unreadable.merged()]))
    return Reference(intervals, base.complete, ectopic_s=base.ectopic_s)


class _Timeline:
    """Intervals in order, none overlapping another."""

    def __init__(self, pieces: Iterable[Interval] = ()) -> None:
        self.pieces = list(pieces)

    def touching(self, span: Interval) -> list[Interval]:
        return self.pieces[self._place(span)]

    def within(self, span: Interval) -> list[Interval]:
        return [_intersection(each, span) for each in self.touching(span)]

    def clear(self, span: Interval, *filling: Interval) -> None:
        place = self._place(span)
        rest = [piece for each in self.pieces[place] for piece in outside(each, span)]
        self.pieces[place] = sorted([*rest, *filling])

    def paint(self, interval: Interval) -> None:
        self.clear(interval, interval)

    def merged(self) -> list[Interval]:
        labels = {each.label for each in self.pieces}
        return [
            i for label in labels for i in join((p for p in self.pieces if p.label == label), label)
        ]

    def _place(self, span: Interval) -> slice:
        first = bisect_right(self.pieces, span.start_s, key=attrgetter("end_s"))
        return slice(first, bisect_left(self.pieces, span.end_s, key=attrgetter("start_s")))


def _paint(base: Reference, labels: Iterable[ReviewLabel]) -> _Timeline:
    timeline, marks = _Timeline(base.rhythms()), _Timeline()
    for each in labels:
        _paint_one(timeline, marks, each)
    return timeline


def _paint_one(timeline: _Timeline, marks: _Timeline, labels: ReviewLabel) -> None:
    if labels.case is None:
        timeline.paint(labels.interval)
        marks.paint(labels.interval)
        return
    # A verdict comes last, since its key moves on. It spares the finer marks made before it.
    reach = join([labels.case, labels.interval])[0]
    finer = [mark for mark in marks.touching(reach) if not _covers(mark, labels.interval)]
    for piece in [*_excluded_from_vf(timeline, labels.interval, labels.case), labels.interval]:
        timeline.paint(piece)
    for mark in finer:
        timeline.paint(_intersection(mark, reach))


def _changes(base: Reference, labels: Iterable[ReviewLabel]) -> Iterator[ReviewLabel]:
    """All that is said, but of a verdict that confirms the reference only what was unlabelled."""
    timeline, marks = _Timeline(base.rhythms()), _Timeline()
    for each in labels:
        changes = [each]
        if _confirms(timeline, each, complete=base.complete):
            gaps = _Timeline([] if base.complete else [each.interval])
            for rhythm in timeline.touching(each.interval):
                gaps.clear(rhythm)
            changes = [ReviewLabel(gap, gap) for gap in gaps.pieces]
        for piece in changes:
            _paint_one(timeline, marks, piece)
        yield from changes


def _confirms(timeline: _Timeline, labels: ReviewLabel, *, complete: bool) -> bool:
    """Whether a verdict with unmoved edges names the rhythm that its case already has."""
    verdict = labels.interval
    if labels.case is None or replace(labels.case, label=verdict.label) != verdict:
        return False
    seconds: defaultdict[str, float] = defaultdict(float)
    for piece in timeline.within(verdict):
        seconds[piece.label if piece.label in _VERDICT_RHYTHMS else OTHER] += (
            piece.end_s - piece.start_s
        )
    length_s = verdict.end_s - verdict.start_s
    if complete:
        seconds[OTHER] += length_s - sum(seconds.values())
    if verdict.label not in VF_LABELS and sum(seconds[each] for each in VF_LABELS) > _STRAY_VF_S:
        return False
    share = seconds[verdict.label] / length_s
    return share > 0.5 if verdict.label in {*VF_LABELS, OTHER} else share >= NAMED_SHARE


def _excluded_from_vf(timeline: _Timeline, verdict: Interval, case: Interval) -> list[Interval]:
    """Whoever drags the onset or offset of VF inwards says that the rest of the case is not VF."""
    if verdict.label not in VF_LABELS:
        return []
    rest = _Timeline(outside(replace(case, label=OTHER), verdict))
    for rhythm in timeline.touching(case):
        if rhythm.label not in VF_LABELS:
            rest.clear(rhythm)
    return rest.pieces


def _covers(outer: Interval, inner: Interval) -> bool:
    return outer.start_s <= inner.start_s and inner.end_s <= outer.end_s


def _intersection(interval: Interval, span: Interval) -> Interval:
    start_s, end_s = max(interval.start_s, span.start_s), min(interval.end_s, span.end_s)
    return Interval(start_s, end_s, interval.label)
