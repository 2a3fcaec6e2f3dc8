"""What the record screen draws, less what blind review hides from this user."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from analysis.detectors import REGISTRY, phase_space
from analysis.results import Call, says_vf
from frontend import traces
from vfweb.accounts.models import User
from vfweb.records import samples
from vfweb.records.models import StoredSignal
from vfweb.review import listing
from vfweb.review.blinding import Hidden, hidden_in, visible_annotations
from vfweb.review.cases import panel_of
from vfweb.review.models import AnnotationQuerySet
from vfweb.review.references import Choice, reference_of
from vfweb.runs import results, services
from vfweb.runs.models import Run

_MOST_CASES = 500


class Screen:
    def __init__(self, user: User, run: Run, lead_index: int) -> None:
        self.user, self.run, self.lead_index = user, run, lead_index
        self.record = run.record

    @cached_property
    def hidden(self) -> Hidden:
        return hidden_in(self.user, self.record)

    @property
    def _hides_detectors(self) -> bool:
        # Asked on every page turn, and few collections hide them.
        return self.record.collection.hide_detectors and self.hidden.detectors

    def annotations(self) -> AnnotationQuerySet:
        return visible_annotations(self.user, self.record, self.hidden).in_force()

    def overview(self) -> dict[str, Any]:
        """All that does not depend on the window. `leads` is empty until the signal is stored."""
        record, run = self.record, self.run
        leads = run.leads()
        cases = list(listing.cases_of(record)[:_MOST_CASES])
        namesakes = record.collection.records.filter(name=record.name, removed_at=None)
        shows_detectors = bool(leads) and not self._hides_detectors
        return {
            "id": record.pk,
            "name": record.name,
            "collection": record.collection.name,
            "duration_s": record.duration_s,
            "simulated": record.simulated,
            "has_namesake": namesakes.exclude(pk=record.pk).exists(),
            "warnings": record.warnings,
            "run": {
                name: getattr(run, name) for name in ("status", "progress", "error", "is_main")
            },
            "leads": [{"name": lead.name, "fs": lead.fs} for lead in leads],
            "hidden": self.hidden.names(),
            "reference": self._reference(),
            "cases": listing.describe_cases(self.user, cases),
            "detectors": self._detectors() if shows_detectors else [],
            "share": self._share() if shows_detectors else None,
        }

    def window(self, start_s: float, end_s: float, scores: Sequence[str]) -> dict[str, Any]:
        lead = self._lead()
        drawn: dict[str, Any] = {
            "signal": samples.signal_window(lead, start_s, end_s),
            "lk": samples.lk_window(lead, start_s, end_s),
            "lanes": {},
            "scores": {},
        }
        if self._hides_detectors:
            return drawn
        span: dict[str, Any] = {"first_s": math.floor(start_s), "last_s": math.ceil(end_s) + 1}
        deciding = results.deciding(self.run)
        decided = results.load(
            self.run, lead, detectors=deciding, scores=False, pending=traces.PENDING, **span
        )
        if len(decided.time_s):
            first_s = int(decided.time_s[0])
            # A decision holds from its time until the next one, as alarms do in exports and EC57.
            for name in decided.rules:
                drawn["lanes"][name] = traces.lane(decided.calls[name], first_s)
            for name, values in results.load(
                self.run, lead, detectors=scores, **span
            ).scores.items():
                drawn["scores"][name] = traces.trace(values, first_s, 1, most=2 * traces.POINTS)
        return drawn

    def at(self, time_s: int) -> dict[str, Any]:
        """The phase space and the scores of the window that ends at time_s."""
        if self._hides_detectors:
            self.hidden.forbid("detectors")
        lead = self._lead()
        second = results.load(self.run, lead, first_s=time_s, last_s=time_s, pending=traces.PENDING)
        scores = traces.numbers(np.concatenate(list(second.scores.values())))
        marks = traces.lane(np.concatenate(list(second.calls.values())), time_s)["marks"]
        space = phase_space(samples.open_signal(lead), time_s)
        return {
            "time_s": time_s,
            "phase_space": space and {"counts": space.counts.tolist(), "d": space.d, "e": space.e},
            "detectors": {
                name: {"score": score, "mark": mark}
                for name, score, mark in zip(second.calls, scores, marks, strict=False)
            },
        }

    def _lead(self) -> StoredSignal:
        return services.get_lead(self.run, self.lead_index)

    def _reference(self) -> dict[str, Any] | None:
        if self.hidden.reference:
            return None
        choice = Choice().allowed(self.user, self.hidden)
        reference = reference_of(self.record, choice)
        return {"name": str(choice), **asdict(reference)} if reference else None

    def _detectors(self) -> list[dict[str, Any]]:
        rules, panel = self.run.rules, panel_of(self.record)
        described: list[dict[str, Any]] = []
        for name in self.run.detector_ids:
            known, rule = REGISTRY.get(name), rules.get(name)
            described.append(
                {
                    "id": name,
                    "summary": f"{known.name}. {known.summary}" if known else "",
                    "score_name": known.score_name if known else "score",
                    "rule": rule and asdict(rule),
                    "in_panel": name in panel,
                    "error": self.run.detector_errors.get(name),
                }
            )
        uploaded = {"summary": "An uploaded annotation file.", "score_name": "VF", "own": True}
        own_rule = {"rule": asdict(results.OWN_RULE)}
        return described + [
            {"id": str(each)} | uploaded | own_rule for each in self.record.own_detectors.all()
        ]

    def _share(self) -> traces.Trace | None:
        """The part of the panel that says VF, for each second."""
        rules = self.run.rules
        voters = [name for name in panel_of(self.record) if name in rules] or list(rules)
        analysis = results.load(self.run, self._lead(), detectors=voters, scores=False)
        if not voters:
            return None
        calls = np.array(list(analysis.calls.values()))
        share = says_vf(calls).mean(axis=0, dtype=np.float32)
        share[(calls == Call.NONE).all(axis=0)] = np.nan
        return traces.trace(share, int(analysis.time_s[0]), 1, most=2 * traces.POINTS)
