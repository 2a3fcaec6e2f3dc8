"""Settle a record's likely rhythms into episodes, and say what is doubtful about each."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from analysis.detectors.core.primitives import Flags
from analysis.episodes.model import MISSING, Doubt, Episode, Findings
from analysis.episodes.rhythms import FUSION, Rhythms
from analysis.episodes.smoothing import closed, opened, runs
from analysis.episodes.survey import Activity, Survey
from analysis.events import COMPRESSIONS, Event, EventKind, compression_periods
from analysis.heart_rate import Times, mean_rate, rounded_rate, vt_rate
from analysis.reference import ASYSTOLE, NOISE, OTHER, VF, VT, Interval, Reference, subtract
from analysis.results import WINDOW_S, Analysis, Call, says_vf

SHORTEST_VT_S = 8
SLOWEST_VT_BPM = 100
# Below this rate, sinus tachycardia with bundle branch block is as likely as VT.
_SURE_VT_BPM = 140
# VT starts abruptly, unlike a tachycardia with bundle branch block.
_VT_RATE_RISE = 1.1
_SHORTEST_DROPPED_VT_S = 3
# VF is weak if even its best 8 s average less than this probability.
_SURE_PROBABILITY = 0.85
# Asystole may be fine VF if it averages more than this.
_FINE_VF_PROBABILITY = 0.3
# A shock's artefact blurs the end of the episode by up to this much.
_SHOCK_BLUR_S = 4
_LABELS = OTHER, NOISE, VT, ASYSTOLE, VF, MISSING, COMPRESSIONS


def find_episodes(
    survey: Survey,
    analysis: Analysis | None,
    duration_s: float,
    events: Sequence[Event] = (),
    annotated_beats_s: Times | None = None,
    reference: Reference | None = None,
) -> Findings:
    """Read a whole record, using what came after each second as well as what came before.

    Parameters
    ----------
    survey : Survey
        Of the whole record.
    analysis : Analysis or None
        The whole of the longest lead's results, of which only `fusion`'s are needed. Without those
        there are no episodes, and beats are left out where most of its detectors say VF.
    duration_s : float
        The record's length.
    events : sequence of Event
        In order of time. Their shocks and compressions are used.
    annotated_beats_s : ndarray, optional
        The beats of an annotation file. They replace the survey's, and give the rates, but change
        no episode's rhythm or times.
    reference : Reference, optional
        Beats in its VF are left out too. It changes no episode.

    Examples
    --------
    >>> from analysis import analyze_record
    >>> from analysis.episodes import survey_span
    >>> from analysis.records import Signal, simulate
    >>> signals = [Signal.from_array(simulate([("N", 30), ("VF", 30)]).samples_mv[0], 250)]
    >>> found = find_episodes(survey_span(signals), analyze_record(signals, ["fusion"])[0], 60)
    >>> [(each.rhythm, round(each.start_s, -1), each.end_s) for each in found.episodes]
    [('VF', 30.0, 60.0)]
    """
    record = _Record(survey, duration_s, events, annotated_beats_s)
    if analysis is None or np.isnan(analysis.scores.get(FUSION, np.nan)).all():
        found = record.without_rhythms(analysis)
    else:
        found = record.read(Rhythms(survey, analysis))
    in_vf = (reference or Reference()).vf_at(found.beats_s)
    return replace(found, beats_s=found.beats_s[~in_vf])


class _Record:
    """A record's seconds, each of which goes to the first rhythm that claims it."""

    def __init__(
        self, survey: Survey, duration_s: float, events: Sequence[Event], annotated_s: Times | None
    ) -> None:
        self.duration_s, self.found_s = float(duration_s), survey.beats_s
        self.beats_s = annotated_s if annotated_s is not None and len(annotated_s) else self.found_s
        self.shocks_s = np.array([each.time_s for each in events if each.kind is EventKind.SHOCK])
        self.labels = np.zeros(len(survey.activity), np.int8)
        self.periods = compression_periods(events, duration_s)
        self.compressions = self._seconds_of(self.periods)
        self.missing = survey.activity == Activity.MISSING.value
        if len(self.missing) > max(duration_s, 1):
            self.missing[-1] = self.missing[-2]  # part of a second is no gap
        self._claim(self.compressions, COMPRESSIONS)
        self._claim(opened(self.missing, WINDOW_S), MISSING)

    def without_rhythms(self, analysis: Analysis | None) -> Findings:
        hidden = self.missing | self.compressions
        if analysis is not None:
            votes = sum(
                np.where(says_vf(calls), 1, -1).astype(np.int8) * (calls != Call.NONE.value)
                for calls in analysis.calls.values()
            )
            ends_s = analysis.time_s[np.flatnonzero(np.greater(votes, 0))]
            hidden[np.subtract.outer(ends_s, np.arange(1, WINDOW_S + 1))] = True
        unreadable = [Episode(x.label, x.start_s, x.end_s) for x in self._gaps() + self.periods]
        return Findings([], _in_order(unreadable), [], self._beats_outside(hidden), False)

    def read(self, rhythms: Rhythms) -> Findings:
        vf = self._claim(self._clear_of_artefacts(rhythms.vf), VF)
        asystole = self._claim(rhythms.asystole, ASYSTOLE)
        vt = self._claim(self._sustained(rhythms.vt & (self.labels == 0)), VT)
        self._claim(self.missing, MISSING)
        noise = self._claim(rhythms.noise, NOISE)
        # Artefact fills the few seconds between two such stretches.
        hidden = closed(vf | noise | self.missing | self.compressions, _SHOCK_BLUR_S)
        self.beats_s = self._beats_outside(hidden | rhythms.pauses)

        episodes = []
        for label, seconds in (VF, vf), (VT, vt), (ASYSTOLE, asystole):
            episodes += [self._describe(x, rhythms) for x in self._intervals(seconds, label)]
        others = self._gaps() + self._intervals(noise, NOISE) + self.periods
        unreadable = [self._describe(each, rhythms) for each in others]
        return Findings(
            self._ended_by_shocks(_in_order(episodes)),
            _in_order(unreadable),
            _in_order(self._dropped(rhythms, vf, vt)),
            self.beats_s,
            True,
        )

    def _claim(self, seconds: Flags, label: str) -> Flags:
        claimed = seconds & (self.labels == 0)
        self.labels[claimed] = _LABELS.index(label)
        return claimed

    def _clear_of_artefacts(self, vf: Flags) -> Flags:
        """VF neither starts nor ends in a gap, and near compressions it needs a window's length."""
        clear = vf & (self.labels == 0)
        for start, stop in runs(clear):
            present = start + np.flatnonzero(~self.missing[start:stop])
            clear[start:stop] = False
            if len(present) >= (WINDOW_S if self._near_compressions(start, stop) else 1):
                clear[present[0] : present[-1] + 1] = True
        return clear

    def _near_compressions(self, start: int, stop: int) -> bool:
        return bool(self.compressions[max(start - 1, 0) : stop + 1].any())

    def _sustained(self, vt: Flags) -> Flags:
        kept, last_stop = np.zeros_like(vt), -math.inf
        for start, stop in runs(opened(vt, SHORTEST_VT_S)).tolist():
            doubt = self._rate_doubt(start, stop)
            # Calls of VT break off now and then, and what resumes has no onset of its own.
            resumes = start - last_stop <= WINDOW_S
            if doubt is not Doubt.SLOW and (resumes or doubt is not Doubt.SAME_RATE):
                kept[int(last_stop) if resumes else start : stop] = True
                last_stop = stop
        return kept

    def _rate_doubt(self, start: int, stop: int) -> Doubt | None:
        # Calls of VT begin late, so the rate before is taken well before.
        before, rate = mean_rate(self.found_s, [start - 2 * WINDOW_S, start], [start - 3, stop])
        if not rate >= SLOWEST_VT_BPM:
            return Doubt.SLOW
        if rate < _VT_RATE_RISE * before and self._label_before(start) == OTHER:
            return Doubt.SAME_RATE
        return Doubt.MAYBE_SVT if vt_rate(self.found_s, start, stop) < _SURE_VT_BPM else None

    def _dropped(self, rhythms: Rhythms, vf: Flags, vt: Flags) -> Iterator[Episode]:
        maybe_vf = closed(rhythms.vf | rhythms.called(Call.VF), 2) & ~vf & ~self.missing
        maybe_vt = rhythms.vt & ~vf & ~vt & ~maybe_vf & ~self.missing
        for label, seconds in (VF, maybe_vf), (VT, opened(maybe_vt, _SHORTEST_DROPPED_VT_S)):
            for start, stop in runs(seconds).tolist():
                run = self._describe(Interval(start, min(stop, self.duration_s), label), rhythms)
                if self._near_compressions(start, stop):
                    yield replace(run, rate_bpm=None, doubts=(Doubt.COMPRESSIONS,))
                else:
                    yield replace(run, doubts=run.doubts or (Doubt.WEAK,))

    def _describe(self, interval: Interval, rhythms: Rhythms) -> Episode:
        start_s, end_s = float(interval.start_s), float(interval.end_s)
        start, stop = math.floor(start_s), math.ceil(end_s)
        before = float(mean_rate(self.beats_s, start_s - WINDOW_S, start_s))
        label_before = self._label_before(start)
        scores = rhythms.probability[start:stop]
        scores = scores[~np.isnan(scores)]
        return Episode(
            interval.label,
            start_s,
            end_s,
            rounded_rate(vt_rate(self.beats_s, start_s, end_s)) if interval.label == VT else None,
            label_before,
            rounded_rate(before) if label_before in (OTHER, VT) else None,
            round(float(scores.mean()), 3) if len(scores) else None,
            tuple(self._doubts(interval.label, start, stop, rhythms)),
        )

    def _doubts(self, label: str, start: int, stop: int, rhythms: Rhythms) -> Iterator[Doubt]:
        scores, calls = np.nan_to_num(rhythms.probability[start:stop]), rhythms.calls[start:stop]
        if label == COMPRESSIONS and rhythms.vf[start:stop].any():
            yield Doubt.VF_BENEATH
        if label not in (VF, VT, ASYSTOLE):
            return
        if stop - start < WINDOW_S and (label != ASYSTOLE or stop >= self.duration_s):
            yield Doubt.BRIEF
        if label == VF and _best_mean(scores) < _SURE_PROBABILITY:
            yield Doubt.WEAK
        if label == VT and (doubt := self._rate_doubt(start, stop)):
            yield doubt
        if label == ASYSTOLE and scores.mean() > _FINE_VF_PROBABILITY:
            yield Doubt.FINE_VF
        if np.mean((calls == Call.NOISE.value) | self.missing[start:stop]) > 1 / 3:
            yield Doubt.NOISY

    def _label_before(self, start: int) -> str | None:
        before = self.labels[max(start - WINDOW_S, 0) : start]
        # A few unnamed seconds often lie between two episodes, so they count for half.
        weights = np.where(before, 1, 0.5)
        return _LABELS[int(np.bincount(before, weights).argmax())] if len(before) else None

    def _ended_by_shocks(self, episodes: list[Episode]) -> list[Episode]:
        ended = []
        for each in episodes:
            earliest_s = max(each.start_s + 1, each.end_s - _SHOCK_BLUR_S)
            shocks_s = self.shocks_s[(self.shocks_s > earliest_s) & (self.shocks_s < each.end_s)]
            is_ended = len(shocks_s) and each.rhythm != ASYSTOLE
            ended.append(replace(each, end_s=float(shocks_s[0])) if is_ended else each)
        return ended

    def _gaps(self) -> list[Interval]:
        return subtract(self._intervals(self.missing, MISSING), self.periods)

    def _intervals(self, seconds: Flags, label: str) -> list[Interval]:
        return [
            Interval(float(start), float(min(stop, self.duration_s)), label)
            for start, stop in runs(seconds)
        ]

    def _seconds_of(self, intervals: Iterable[Interval]) -> Flags:
        seconds = np.zeros(len(self.labels), np.bool_)
        for each in intervals:
            seconds[math.floor(each.start_s) : math.ceil(each.end_s)] = True
        return seconds

    def _beats_outside(self, hidden: Flags) -> Times:
        return self.beats_s[~hidden.take(self.beats_s.astype(np.intp), mode="clip")]


def _best_mean(scores: np.ndarray) -> float:
    width = min(len(scores), WINDOW_S)
    return float(np.convolve(scores, np.ones(width) / width, "valid").max())


def _in_order(episodes: Iterable[Episode]) -> list[Episode]:
    return sorted(episodes, key=lambda each: each.start_s)
