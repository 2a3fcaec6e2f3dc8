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
_OWN_KEYS = {*VF_LABELS, VT, ASYSTOLE, NOISE}
# So little VF at the edge of a case is not what a verdict of another rhythm is about.
_STRAY_VF_S = 1


@dataclass(frozen=True)
class Said:
    """A mark, or with the span of its case a verdict."""

    interval: Interval
    case: Interval | None = None


def overlay(base: Reference | None, said: Sequence[Said]) -> Reference | None:
    """Later labels lie on top. With nothing underneath, unreviewed time stays unlabelled."""
    said = list(_news(base or Reference(complete=False), said))
    if not said:
        return base
    base = base or Reference(complete=False)
    top = _paint(base, said)
    unreadable = _Canvas(join((i for i in base.intervals if i.label == UNREADABLE), UNREADABLE))
    for each in said:
        unreadable.clear(each.interval)
    # Noise hides a rhythm and does not end it: VF that goes on beside it goes on under it.
    beneath = _paint(base, [each for each in said if each.interval.label != NOISE])
    episodes = _Canvas(join(each for each in beneath.pieces if each.label in VF_LABELS))
    for noise in join((each for each in top.pieces if each.label == NOISE), NOISE):
        for episode in episodes.touching(noise):
            if not _covers(noise, episode):
                for piece in beneath.within(_common(episode, noise)):
                    top.paint(piece)
                    unreadable.paint(replace(piece, label=UNREADABLE))
    return Reference(tuple(sorted([*top.merged(), *unreadable.merged()])), base.complete)


class _Canvas:
    """Intervals in order, none overlapping another."""

    def __init__(self, pieces: Iterable[Interval] = ()) -> None:
        self.pieces = list(pieces)

    def touching(self, span: Interval) -> list[Interval]:
        return self.pieces[self._place(span)]

    def within(self, span: Interval) -> list[Interval]:
        return [_common(each, span) for each in self.touching(span)]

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


def _paint(base: Reference, said: Iterable[Said]) -> _Canvas:
    canvas, marks = _Canvas(base.rhythms()), _Canvas()
    for each in said:
        _paint_one(canvas, marks, each)
    return canvas


def _paint_one(canvas: _Canvas, marks: _Canvas, said: Said) -> None:
    if said.case is None:
        canvas.paint(said.interval)
        marks.paint(said.interval)
        return
    # A verdict comes last, since its key moves on. It spares the finer marks made before it.
    reach = join([said.case, said.interval])[0]
    finer = [mark for mark in marks.touching(reach) if not _covers(mark, said.interval)]
    for piece in [*_denied(canvas, said.interval, said.case), said.interval]:
        canvas.paint(piece)
    for mark in finer:
        canvas.paint(_common(mark, reach))


def _news(base: Reference, said: Iterable[Said]) -> Iterator[Said]:
    """All that is said, but of a verdict that confirms the reference only what was unlabelled."""
    canvas, marks = _Canvas(base.rhythms()), _Canvas()
    for each in said:
        news = [each]
        if _confirms(canvas, each, complete=base.complete):
            gaps = _Canvas([] if base.complete else [each.interval])
            for rhythm in canvas.touching(each.interval):
                gaps.clear(rhythm)
            news = [Said(gap, gap) for gap in gaps.pieces]
        for piece in news:
            _paint_one(canvas, marks, piece)
        yield from news


def _confirms(canvas: _Canvas, said: Said, *, complete: bool) -> bool:
    """Whether a verdict with unmoved edges names the rhythm that its case already has."""
    verdict = said.interval
    if said.case is None or replace(said.case, label=verdict.label) != verdict:
        return False
    seconds: defaultdict[str, float] = defaultdict(float)
    for piece in canvas.within(verdict):
        seconds[piece.label if piece.label in _OWN_KEYS else OTHER] += piece.end_s - piece.start_s
    length_s = verdict.end_s - verdict.start_s
    if complete:
        seconds[OTHER] += length_s - sum(seconds.values())
    if verdict.label not in VF_LABELS and sum(seconds[each] for each in VF_LABELS) > _STRAY_VF_S:
        return False
    share = seconds[verdict.label] / length_s
    return share > 0.5 if verdict.label in {*VF_LABELS, OTHER} else share >= NAMED_SHARE


def _denied(canvas: _Canvas, verdict: Interval, case: Interval) -> list[Interval]:
    """Whoever drags the onset or offset of VF inwards says that the rest of the case is not VF."""
    if verdict.label not in VF_LABELS:
        return []
    rest = _Canvas(outside(replace(case, label=OTHER), verdict))
    for rhythm in canvas.touching(case):
        if rhythm.label not in VF_LABELS:
            rest.clear(rhythm)
    return rest.pieces


def _covers(outer: Interval, inner: Interval) -> bool:
    return outer.start_s <= inner.start_s and inner.end_s <= outer.end_s


def _common(interval: Interval, span: Interval) -> Interval:
    start_s, end_s = max(interval.start_s, span.start_s), min(interval.end_s, span.end_s)
    return Interval(start_s, end_s, interval.label)
