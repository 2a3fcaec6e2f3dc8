"""What the record screen draws, less what blind review hides from this user."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
from django.db.models import Q, QuerySet

from analysis import traces
from analysis.detectors import REGISTRY, PhaseSpace, explain, phase_space
from analysis.display import DisplayFilters, default_signals
from analysis.evaluation.votes import count_votes
from analysis.reference import VF, Reference
from analysis.results import RHYTHM_LABELS, Analysis
from analysis.signal import Signal
from frontend.paper import onset_strip
from vfweb.accounts.models import User
from vfweb.core.exceptions import NotFound
from vfweb.records import signal_storage
from vfweb.records.models import StoredSignal
from vfweb.review.cases import listing
from vfweb.review.cases.blinding import Hidden, as_listed, hidden_in, screen_annotations
from vfweb.review.cases.raising import panel_of, voters_of
from vfweb.review.models import Annotation, Case
from vfweb.review.questions import Label
from vfweb.review.reference.references import ReferenceChoice, reference_of
from vfweb.review.screen import hindsight
from vfweb.review.screen.types import (
    ClockTime,
    CursorData,
    DetectorDescription,
    Overview,
    RhythmReading,
    SignalDescription,
    Window,
)
from vfweb.review.screen.windows import display_window, least_spans, quality_faults
from vfweb.review.summary.record import RecordSummary, shows_findings
from vfweb.runs import envelopes, findings, results, services
from vfweb.runs.models import Run, RunSummary

_MOST_CASES = 500


class Screen:
    """One run of a record from `get_record`, with the reader's lead and any case that is open."""

    def __init__(self, user: User, run: Run, lead_index: int, case: Case | None = None) -> None:
        self.user, self.run, self.lead_index, self.case = user, run, lead_index, case
        self.record = run.record

    @cached_property
    def hidden(self) -> Hidden:
        return hidden_in(self.user, self.record, self.case)

    @cached_property
    def lead(self) -> StoredSignal:
        return services.get_lead(self.run, self.lead_index)

    @cached_property
    def signals(self) -> dict[int, Signal]:
        return {signal.index: signal for signal in self.run.open_signals()}

    def default_signals(self) -> list[Signal]:
        lead = self._signal(self.lead.index)
        return default_signals(list(self.signals.values()), lead)

    @cached_property
    def annotations(self) -> list[Annotation]:
        return screen_annotations(self.user, self.record, self.hidden, self.case)

    def overview(self) -> Overview:
        record, run = self.record, self.run
        leads = run.leads()
        same_name = record.collection.records.filter(name=record.name, removed_at=None)
        namesakes = as_listed(self.user, same_name).filter(Q(shown_name=record.name))
        shows_detectors = bool(leads) and not self.hidden.detectors
        name, reference = self.reference()
        return {
            "id": record.pk,
            "name": record.name,
            "collection": record.collection.name,
            "duration_s": record.duration_s,
            "clock": self._clock(),
            "simulated": record.simulated,
            "has_namesake": namesakes.exclude(pk=record.pk).exists(),
            "warnings": record.warnings,
            "run": {
                "status": run.status,
                "progress": run.progress,
                "error": run.shown_error,
                "is_main": run.is_main,
                "is_outdated": run.is_outdated,
            },
            "leads": [{"name": lead.name, "index": lead.index} for lead in leads],
            "signals": self._describe_signals() if leads else [],
            "hidden": self.hidden.names(),
            "reference": {"name": name, **asdict(reference)} if reference else None,
            "cases": listing.describe_cases(self.user, list(self._cases()[:_MOST_CASES])),
            "detectors": self.detectors() if shows_detectors else [],
            "share": self._share() if shows_detectors else None,
            "outline": hindsight.outline(
                RecordSummary(self.user, run, reference, self.annotations)
            ),
        }

    def signal_trace(
        self, signal_index: int, start_s: float, end_s: float, filters: DisplayFilters
    ) -> traces.Trace:
        signal = self._signal(signal_index)
        stored = next(
            each for each in self.record.stored_signals.all() if each.index == signal_index
        )
        return display_window(stored, signal, start_s, end_s, filters)

    def window(
        self,
        start_s: float,
        end_s: float,
        signal_indices: Sequence[int],
        filters: DisplayFilters,
        scores: Sequence[str],
    ) -> Window:
        run, lead = self.run, self.lead
        leads = [each for each in map(self._signal, signal_indices) if each.is_ecg]
        window = Window(
            {index: self.signal_trace(index, start_s, end_s, filters) for index in signal_indices},
            {each.index: quality_faults(each, start_s, end_s) for each in leads},
            signal_storage.lk_window(lead, start_s, end_s),
            lanes={},
            scores={},
        )
        if "detectors" in self.record.masked:
            return window
        deciding = list(run.all_rules)
        first_s, envelopes_by_name = envelopes.read_envelopes(
            run, lead, [*deciding, *scores], start_s, end_s
        )
        for name, minutes in envelopes_by_name.items():
            steps = first_s, envelopes.STEP_S
            if name in deciding:
                window.lanes[name] = traces.lane_of_steps(minutes["vf"], minutes["rank"], *steps)
            if name in scores:
                window.scores[name] = traces.envelope(minutes["low"], minutes["high"], *steps)
        self._add_seconds(
            window,
            start_s,
            end_s,
            {*deciding} - {*envelopes_by_name},
            {*scores} - {*envelopes_by_name},
        )
        return window

    def _add_seconds(
        self, window: Window, start_s: float, end_s: float, lanes: set[str], scores: set[str]
    ) -> None:
        run, lead = self.run, self.lead
        span: dict[str, Any] = {"first_s": math.floor(start_s), "last_s": math.ceil(end_s) + 1}
        decided = results.load(
            run, lead, detectors=lanes | scores, scores=scores, pending=traces.PENDING, **span
        )
        if len(decided.time_s):
            first_s = int(decided.time_s[0])
            # A decision holds from its time until the next one, as alarms do in exports and EC57.
            for name in decided.rules:
                if name in lanes:
                    window.lanes[name] = traces.lane(decided.calls[name], first_s)
            for name, values in decided.scores.items():
                if name in scores:
                    window.scores[name] = traces.trace(values, first_s, 1, most=2 * traces.POINTS)

    def spectrogram(self, start_s: float, end_s: float) -> dict[str, object]:
        return hindsight.spectrogram_image(self._signal(self.lead.index), start_s, end_s)

    def onset(self, time_s: float) -> str:
        """A small strip around a moment, as an SVG image."""
        leads = (each for each in self.default_signals() if each.is_ecg)
        return onset_strip(map(DisplayFilters(wander=True).apply, leads), time_s)

    def record_lane(self, start_s: float, end_s: float) -> traces.Lane | None:
        """One lane for the record: its episodes of VF, or else the panel's vote."""
        run = self.run
        summary = RunSummary.objects.filter(run=run, has_rhythms=True)
        if shows_findings(self.record) and summary.exists():
            first_s = math.floor(start_s)
            is_vf = np.zeros(
                max(math.ceil(min(end_s, self.record.duration_s)) - first_s, 1), np.int8
            )
            for each in findings.overlapping(run, start_s, end_s).filter(rhythm=VF):
                is_vf[max(int(each.start_s) - first_s, 0) : math.ceil(each.end_s) - first_s] = 1
            return traces.lane(is_vf, first_s)
        voters = voters_of(run, panel_of(self.record))
        members = self._record_detectors()[:1] or voters
        if self.hidden.detectors or not members:
            return None
        span: dict[str, Any] = {"first_s": math.floor(start_s), "last_s": math.ceil(end_s)}
        analysis = results.load(run, self.lead, detectors=members, scores=False, **span)
        if not len(analysis.time_s):
            return None
        majority = count_votes(analysis, members).majority
        return traces.lane(majority.astype(np.int8), int(analysis.time_s[0]))

    def phase_space(self, time_s: int) -> PhaseSpace | None:
        Hidden(detectors="detectors" in self.record.masked).forbid("detectors")
        return phase_space(signal_storage.open_signal(self.lead), time_s)

    def at_cursor(self, time_s: int) -> CursorData:
        space = self.phase_space(time_s)
        second = results.load(
            self.run, self.lead, first_s=time_s, last_s=time_s, pending=traces.PENDING
        )
        scores = traces.numbers(np.concatenate(list(second.scores.values())))
        marks = traces.lane(np.concatenate(list(second.calls.values())), time_s).marks
        return {
            "time_s": time_s,
            "hindsight": hindsight.at_cursor(self.run, time_s),
            "readings": self._readings(second),
            "phase_space": {"counts": space.counts.tolist(), "d": space.d, "e": space.e}
            if space
            else None,
            "detectors": {
                name: {"score": score, "mark": mark}
                for name, score, mark in zip(second.calls, scores, marks, strict=False)
            },
        }

    def reference(self) -> tuple[str, Reference | None]:
        """The best reference that this user may see, with its name."""
        if self.hidden.reference:
            return "hidden", None
        choice = ReferenceChoice().allowed(self.user, self.hidden)
        return str(choice), reference_of(self.record, choice)

    def detectors(self) -> list[DetectorDescription]:
        rules, panel = self.run.all_rules, panel_of(self.record)
        described: list[DetectorDescription] = []
        first = self._record_detectors()
        own = [str(it) for it in self.run.uploaded if it.signal_index in (None, self.lead.index)]
        plugins = [name for name, each in REGISTRY.items() if each.package]
        usual = [*first, *own, *plugins, *panel, "moraes"]
        for name in sorted([*self.run.detector_ids, *own], key=lambda it: it not in first + own):
            known, rule = REGISTRY.get(name), rules.get(name)
            described.append(
                {
                    "id": name,
                    "summary": f"{known.name}. {known.summary}" if known else "Uploaded results.",
                    "score_name": known.score_name if known else "score",
                    "rule": asdict(rule) if rule else None,
                    "in_panel": name in panel,
                    "has_lane": bool(rule) and (name in usual or len(rules) <= 10),
                    "reads_record": bool(rule and rule.per_record),
                    "error": self.run.detector_errors.get(name),
                }
            )
        return described

    def _cases(self) -> QuerySet[Case]:
        """Where detectors are hidden, another worklist's cases would tell what they found."""
        cases = listing.cases_of(self.record)
        if self.case and self.hidden.detectors:
            return cases.filter(worklist=self.case.worklist_id)
        return cases

    def _signal(self, signal_index: int) -> Signal:
        if signal_index not in self.signals:
            raise NotFound(f"This record has no stored signal {signal_index}.")
        return self.signals[signal_index]

    def _describe_signals(self) -> list[SignalDescription]:
        usual = {signal.index for signal in self.default_signals()}
        spans = least_spans(self.record, self.signals.values())
        return [
            {
                "index": signal.index,
                "name": signal.name,
                "kind": signal.kind,
                "unit": signal.unit,
                "fs": signal.fs,
                "is_default": signal.index in usual,
                "least_span": spans[signal.index],
            }
            for signal in self.signals.values()
        ]

    def _clock(self) -> ClockTime | None:
        """When the record began, which can identify a patient."""
        start = self.record.shown_start_time
        if start is None:
            return None
        at = start.time
        seconds = 3600 * at.hour + 60 * at.minute + at.second + at.microsecond / 1e6
        return {"date": start.date, "seconds": seconds}

    def _record_detectors(self) -> list[str]:
        run = self.run
        working = [name for name in run.rules if name not in run.detector_errors]
        return [name for name in working if name in REGISTRY and REGISTRY[name].reads_record]

    def _readings(self, second: Analysis) -> list[RhythmReading]:
        run = self.run
        readings: list[RhythmReading] = []
        trained_on = next(filter(None, (lead.trained_on for lead in run.leads())), None)
        for name in self._record_detectors() if len(second.time_s) else []:
            label = RHYTHM_LABELS.get(int(second.calls[name][0]))
            # Another version's reason could contradict the stored call.
            reason = ""
            if label and REGISTRY[name].version == run.detectors[name]["version"]:
                signals, time_s = list(self.signals.values()), int(second.time_s[0])
                reason = explain(signals, time_s, name, run.parameters[name], trained_on=trained_on)
            rhythm = Label(label).label if label else "no decision"
            readings.append({"detector": name, "rhythm": rhythm, "reason": reason})
        return readings

    def _share(self) -> dict[str, float | str] | None:
        """The part of the panel that says VF, for each second."""
        run, panel = self.run, panel_of(self.record)
        members = voters_of(run, panel)
        if not members:
            return None
        analysis = results.load(run, self.lead, detectors=members, scores=False)
        share = count_votes(analysis, panel).share
        first_s = int(analysis.time_s[0])
        return traces.to_json(traces.trace(share, first_s, 1, most=2 * traces.POINTS))
