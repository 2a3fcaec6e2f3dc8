"""One list of a record's episodes, from its reference, its reviewers and what was found."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, chain
from operator import attrgetter
from typing import Generic, TypeVar

from analysis.episodes import Episode
from analysis.events import COMPRESSIONS
from analysis.reference import (
    ASYSTOLE,
    FLUTTER,
    OTHER,
    VF,
    VF_LABELS,
    VT,
    Interval,
    Reference,
    join,
    subtract,
)
from analysis.results import WINDOW_S
from frontend.glossary import rhythm_name
from frontend.times import clock
from vfweb.review.models import Annotation, Layer
from vfweb.review.questions import Label

REFERENCE, REVIEWER, FOUND, NOTES = "reference", "reviewer", "found", "notes"
SOURCES = {
    REFERENCE: "the reference's",
    REVIEWER: "a reviewer's",
    FOUND: "only found",
    NOTES: "logged in the file",
}
RHYTHMS = {VF: VF_LABELS, VT: {VT}, ASYSTOLE: {ASYSTOLE}}
# The last seconds before an onset are often of neither rhythm.
_BEFORE_S = 2


@dataclass
class ListedEpisode:
    """`found` is the first episode of its rhythm that was found there. `found_s` counts all.

    `denials` say who calls most of it something else. `denied_by` is set if the reference does,
    or every reviewer. With `has_no_end`, the reference gives only its onset.
    """

    rhythm: str
    start_s: float
    end_s: float
    source: str
    found: Episode | None = None
    found_s: float = 0
    before: Interval | None = None
    reviewers: list[str] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    denials: list[str] = field(default_factory=list)
    denied_by: str = ""
    has_no_end: bool = False
    has_compressions: bool = False

    @property
    def is_denied(self) -> bool:
        """The reference's own stand until a decision changes it."""
        return bool(self.denied_by) and self.source != REFERENCE

    @property
    def is_found_whole(self) -> bool:
        return self.found_s >= self.duration_s - max(WINDOW_S, 0.1 * self.duration_s)

    @property
    def rhythm_before(self) -> str | None:
        return self.before.label if self.before else None

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def doubts(self) -> list[str]:
        is_unconfirmed = self.found and self.source in (FOUND, NOTES)
        return [each.label for each in self.found.doubts] if self.found and is_unconfirmed else []

    @property
    def name(self) -> str:
        """What no person has confirmed is never named as a fact."""
        hedge = "possible " if self.doubts or self.is_denied else "likely "
        return hedge * (self.source == FOUND) + rhythm_name(self.rhythm)

    @property
    def source_name(self) -> str:
        return SOURCES[self.source]


Span = TypeVar("Span", Interval, Episode, Annotation)


class _Spans(Generic[Span]):
    """Finds those that overlap a stretch, without going through them all."""

    def __init__(self, spans: Iterable[Span]) -> None:
        self.all: list[Span] = sorted(spans, key=attrgetter("start_s"))
        self._reached_s: list[float] = list(accumulate((each.end_s for each in self.all), max))

    def overlapping(self, start_s: float, end_s: float) -> list[Span]:
        stop = bisect_left(self.all, end_s, key=attrgetter("start_s"))
        near = self.all[bisect_left(self._reached_s, start_s) : stop]
        return [each for each in near if each.end_s > start_s]


def list_episodes(
    reference: Reference | None,
    imported: Reference | None,
    marks: Sequence[Annotation],
    found: Sequence[Episode],
    duration_s: float,
) -> list[ListedEpisode]:
    """In order of onset. A stretch is listed once, under the first source that has its rhythm.

    `reference` is `imported` with any decisions laid over it.
    """
    sources = _Sources(reference, imported, marks, found, duration_s)
    listed = [each for rhythm in RHYTHMS for each in sources.episodes_of(rhythm)]
    periods = (each for each in found if each.rhythm == COMPRESSIONS)
    listed += [ListedEpisode(COMPRESSIONS, it.start_s, it.end_s, NOTES, it) for it in periods]
    listed.sort(key=attrgetter("start_s", "end_s"))
    for each in listed:
        sources.describe(each)
    return listed


class _Sources:
    def __init__(
        self,
        reference: Reference | None,
        imported: Reference | None,
        marks: Sequence[Annotation],
        found: Sequence[Episode],
        duration_s: float,
    ) -> None:
        self.duration_s = duration_s
        self.is_complete = bool(reference and reference.complete)
        self.open_onsets = reference.open_onsets if reference else ()
        self.reference = _Spans(reference.rhythms() if reference else [])
        self.imported = _Spans(imported.rhythms() if imported else [])
        self.marks = _Spans(each for each in marks if each.label)
        self.found = _Spans(found)

    def episodes_of(self, rhythm: str) -> Iterator[ListedEpisode]:
        labels = RHYTHMS[rhythm]
        labelled = [each for each in self.reference.all if each.label in labels]
        marked = [each.interval for each in self.marks.all if each.label in labels]
        for span in join(labelled):
            imported = self.imported.overlapping(span.start_s, span.end_s)
            source = REFERENCE if any(each.label in labels for each in imported) else REVIEWER
            yield self._episode(rhythm, span, source, self.reference)
        for span in _beyond(join(marked), labelled):
            yield self._episode(rhythm, span, REVIEWER, self.marks)
        found = [Interval(it.start_s, it.end_s) for it in self.found.all if it.rhythm == rhythm]
        for span in _beyond(found, labelled + marked):
            yield self._episode(rhythm, span, FOUND)

    def _episode(
        self,
        rhythm: str,
        span: Interval,
        source: str,
        labels: _Spans[Interval] | _Spans[Annotation] | None = None,
    ) -> ListedEpisode:
        start_s, end_s = span.start_s, min(span.end_s, self.duration_s)
        same = [each for each in self.found.overlapping(start_s, end_s) if each.rhythm == rhythm]
        found_s = sum(min(each.end_s, end_s) - max(each.start_s, start_s) for each in same)
        named = {each.label for each in labels.overlapping(start_s, end_s)} if labels else set()
        is_flutter = rhythm == VF and named & VF_LABELS == {FLUTTER}
        return ListedEpisode(
            FLUTTER if is_flutter else rhythm,
            start_s,
            end_s,
            source,
            next(iter(same), None),
            found_s,
        )

    def describe(self, episode: ListedEpisode) -> None:
        episode.has_no_end = episode.source == REFERENCE and episode.start_s in self.open_onsets
        marks = self.marks.overlapping(episode.start_s, episode.end_s)
        episode.comments = list(dict.fromkeys(each.comment for each in marks if each.comment))
        if episode.rhythm == COMPRESSIONS:
            return
        episode.before = self._before(episode.start_s)
        found = self.found.overlapping(episode.start_s, episode.end_s)
        episode.has_compressions = any(each.rhythm == COMPRESSIONS for each in found)
        labels = VF_LABELS if episode.rhythm in VF_LABELS else {episode.rhythm}
        for_it = [each for each in marks if each.label in labels]
        against = [
            each
            for each in marks
            if each.label not in (*labels, Label.UNSURE) and _fills_most(each, episode)
        ]
        episode.reviewers = sorted({each.owner.username for each in for_it})
        episode.denials = [
            f"{each.owner.username} {'decided on' if each.layer == Layer.CURATED else 'says'} "
            f"{rhythm_name(each.label)}{_extent(each, episode)}"
            for each in against
        ]
        is_overruled = any(each.layer == Layer.CURATED for each in against)
        episode.denied_by = REVIEWER if against and (is_overruled or not for_it) else ""
        if episode.source != REFERENCE and not is_overruled:
            self._compare_with_reference(episode, labels)

    def _compare_with_reference(self, episode: ListedEpisode, labels: Iterable[str]) -> None:
        there = self.reference.overlapping(episode.start_s, episode.end_s)
        if any(each.label in labels for each in there):
            return
        most = next((each.label for each in there if _fills_most(each, episode)), None)
        # A complete reference marks all VF, but need not mark VT or asystole.
        if most not in (None, OTHER):
            episode.denials.append(f"the reference says {rhythm_name(most)}")
        elif episode.rhythm in VF_LABELS and (most or self.is_complete):
            episode.denials.append("the reference has no VF there")
        else:
            return
        episode.denied_by = episode.denied_by or REFERENCE * (episode.source == FOUND)

    def _before(self, onset_s: float) -> Interval | None:
        if onset_s < _BEFORE_S:
            return None
        moment = onset_s - _BEFORE_S, onset_s - _BEFORE_S / 2
        marked = (it.interval for it in self.marks.overlapping(*moment) if it.label != Label.UNSURE)
        found = (
            Interval(each.start_s, each.end_s, each.rhythm)
            for each in self.found.overlapping(*moment)
            if each.rhythm != VF or not self.is_complete
        )
        known = chain(self.reference.overlapping(*moment), marked, found)
        return next(known, Interval(0, onset_s, OTHER))


def _beyond(spans: Sequence[Interval], listed: Sequence[Interval]) -> list[Interval]:
    """What is not listed yet. A sliver beside a listed episode is only another view of its edge."""
    whole = set(spans)
    return [x for x in subtract(spans, listed) if x in whole or x.end_s - x.start_s >= WINDOW_S]


def _extent(mark: Annotation, episode: ListedEpisode) -> str:
    is_part = max(mark.start_s - episode.start_s, episode.end_s - mark.end_s) > WINDOW_S
    return f" from {clock(mark.start_s)} to {clock(mark.end_s)}" * is_part


def _fills_most(span: Interval | Annotation, episode: ListedEpisode) -> bool:
    shared_s = min(span.end_s, episode.end_s) - max(span.start_s, episode.start_s)
    return shared_s > episode.duration_s / 2
