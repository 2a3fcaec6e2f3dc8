"""One record's summary, less what blind review hides from a user."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from django.db.models import F, QuerySet, Sum

from analysis.episodes import MISSING, Episode
from analysis.events import COMPRESSIONS, EventKind, compression_periods, events_of
from analysis.heart_rate import mean_rate, rounded_rate, vt_rate
from analysis.records.model import Note
from analysis.reference import ASYSTOLE, FLUTTER, NOISE, VF, VF_LABELS, VT, Interval, Reference
from analysis.results import WINDOW_S
from frontend.glossary import rhythm_name
from frontend.trend import TrendChart, trend_chart
from vfweb.accounts.models import User
from vfweb.records.models import Record
from vfweb.review.cases.blinding import hidden_in, visible_annotations
from vfweb.review.models import Annotation
from vfweb.review.reference.references import ReferenceChoice, reference_of
from vfweb.review.summary.episodes import ListedEpisode, list_episodes
from vfweb.review.summary.events import ShownEvent, added_events, file_notes, shown_notes
from vfweb.review.summary.headline import headline
from vfweb.runs import findings, results
from vfweb.runs.models import FoundEpisode, Run, RunSummary

_DRAWN_ALIKE = (VF, FLUTTER), (VT,), (ASYSTOLE,), (COMPRESSIONS,), (NOISE, MISSING)
_FREQUENCY = "dominant-frequency"
# VF slows as it goes on, so its frequency is that of its first minute.
_FREQUENCY_S = 60


def shows_findings(record: Record) -> bool:
    """They rest on the detectors, and on the notes and beats of the reference's file."""
    return not record.masked & {"detectors", "reference"}


@dataclass(frozen=True)
class EpisodeRow:
    """An episode with its measurements. `clock` is None unless patient fields are shown."""

    record: Record
    episode: ListedEpisode
    clock: str | None
    rate_bpm: float | None = None
    frequency_hz: float | None = None
    rate_before_bpm: float | None = None

    @property
    def name_before(self) -> str:
        return rhythm_name(self.episode.rhythm_before) if self.episode.rhythm_before else ""


def measure(run: Run, episode: ListedEpisode) -> EpisodeRow:
    record, start_s, end_s = run.record, episode.start_s, episode.end_s
    if not shows_findings(record):
        return EpisodeRow(record, episode, clock_at(record, start_s))
    beats_s = findings.beats_between(
        run, start_s - WINDOW_S, end_s if episode.rhythm == VT else start_s
    )
    last = episode.before or Interval(start_s, start_s)
    since_s, until_s = max(start_s - WINDOW_S, last.start_s), min(last.end_s, start_s)
    before = (vt_rate if last.label == VT else mean_rate)(beats_s, since_s, until_s)
    has_frequency = episode.rhythm in VF_LABELS and not episode.has_compressions
    has_beats_before = episode.rhythm_before not in (*VF_LABELS, ASYSTOLE, NOISE, MISSING)
    return EpisodeRow(
        record,
        episode,
        clock_at(record, start_s),
        rounded_rate(vt_rate(beats_s, start_s, end_s)) if episode.rhythm == VT else None,
        _frequency(run, start_s, end_s) if has_frequency else None,
        rounded_rate(float(before)) if has_beats_before else None,
    )


def clock_at(record: Record, time_s: float) -> str | None:
    start = record.shown_start_time
    if start is None:
        return None
    return start.at(time_s).strftime("%Y-%m-%d %H:%M:%S" if start.date else "%H:%M:%S")


def _frequency(run: Run, start_s: float, end_s: float) -> float | None:
    first_s, last_s = math.ceil(start_s) + WINDOW_S, int(min(end_s, start_s + _FREQUENCY_S))
    if first_s > last_s or _FREQUENCY not in run.detectors:
        return None
    leads = (
        results.load(run, lead, first_s=first_s, last_s=last_s, detectors=[_FREQUENCY])
        for lead in run.leads()
    )
    values = np.concatenate([np.zeros(0), *(each.scores[_FREQUENCY] for each in leads)])
    values = values[np.isfinite(values)]
    return round(float(np.median(values)), 1) if len(values) else None


class RecordSummary:
    """`run.record` is from `get_record`. `reference` and `annotations` are what the user sees."""

    def __init__(
        self, user: User, run: Run, reference: Reference | None, annotations: Sequence[Annotation]
    ) -> None:
        self.user, self.run, self.record = user, run, run.record
        self.reference, self.annotations = reference, annotations

    @classmethod
    def open(cls, user: User, run: Run, choice: ReferenceChoice | None = None) -> "RecordSummary":
        record, hidden = run.record, hidden_in(user, run.record)
        choice = choice or ReferenceChoice()
        reference = None if hidden.reference else reference_of(record, choice.allowed(user, hidden))
        annotations = visible_annotations(user, record, hidden).in_force().outside_samples()
        return cls(user, run, reference, list(annotations))

    @cached_property
    def stored(self) -> RunSummary | None:
        """None while it is hidden, or not there yet."""
        is_shown = shows_findings(self.record)
        return RunSummary.objects.filter(run=self.run).first() if is_shown else None

    def found(self, *kinds: str) -> QuerySet[FoundEpisode]:
        return self.run.episodes.filter(kind__in=kinds if self.stored else ())

    @cached_property
    def episodes(self) -> list[ListedEpisode]:
        rows = self.found(*findings.LISTED_KINDS).exclude(rhythm=NOISE)
        found, duration_s = [each.episode for each in rows], self.record.duration_s
        if not self.stored:  # Compressions are the file's word, whatever else is hidden.
            notes = file_notes(self.record).exclude(kind=EventKind.NOTE)
            logged = events_of(Note(it.time_s, it.duration_s, it.text) for it in notes)
            periods = compression_periods(logged, duration_s)
            found = [Episode(each.label, each.start_s, each.end_s) for each in periods]
        imported = self.record.imported_reference if self.reference else None
        return list_episodes(self.reference, imported, self.annotations, found, duration_s)

    @cached_property
    def unreadable_s(self) -> dict[str, float]:
        """The seconds of noise, of missing signal and of compressions."""
        rows = self.found(FoundEpisode.Kind.UNREADABLE).order_by().values_list("rhythm")
        return dict(rows.annotate(total=Sum(F("end_s") - F("start_s"))))

    @cached_property
    def shocks_s(self) -> list[float]:
        noted = file_notes(self.record).filter(kind=EventKind.SHOCK)
        added = (it for it in added_events(self.annotations) if it.kind == EventKind.SHOCK)
        return sorted([*noted.values_list("time_s", flat=True), *(it.time_s for it in added)])

    def headline(self) -> list[str]:
        return headline(
            *(self.episodes, self.shocks_s, self.unreadable_s.get(MISSING, 0)),
            self.record.duration_s,
            was_searched=bool(self.stored and self.stored.has_rhythms),
        )

    @cached_property
    def chart(self) -> TrendChart:
        spans = [
            Interval(each.start_s, each.end_s, each.rhythm)
            for each in self.episodes
            if not each.is_denied
        ]
        unread = self.found(FoundEpisode.Kind.UNREADABLE).filter(rhythm__in=(NOISE, MISSING))
        spans[:0] = (Interval(*each) for each in unread.values_list("start_s", "end_s", "rhythm"))
        trend = self.stored.rate_trend if self.stored else None
        time_of_day = partial(clock_at, self.record)
        return trend_chart(trend, self.record.duration_s, spans, self.shocks_s, time_of_day)

    @property
    def chart_keys(self) -> list[tuple[str, str]]:
        """Labels that are drawn alike share a key."""
        drawn = {each.label for each in self.chart.bands}
        groups = ([each for each in alike if each in drawn] for alike in _DRAWN_ALIKE)
        return [(each[0], " or ".join(map(rhythm_name, each))) for each in groups if each]

    def events(self) -> list[ShownEvent]:
        notes = shown_notes(self.user, self.record, file_notes(self.record))
        return sorted(notes + added_events(self.annotations), key=lambda it: it.time_s)
