"""Detectors against a chosen reference."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from django.db.models import QuerySet

from analysis.detectors import REGISTRY
from analysis.evaluation import Evaluation, agreement, kappa_matrix
from analysis.learning import is_independent, unseen_by
from analysis.reference import Interval
from vfweb.accounts.models import Collection, User
from vfweb.errors import Missing
from vfweb.records.access import visible_records
from vfweb.records.models import Record, StoredSignal
from vfweb.review.blinding import hidden_in, hidden_in_each
from vfweb.review.references import Choice, reference_of, references_of
from vfweb.runs import results, services
from vfweb.runs.models import Run, Stage


@dataclass(frozen=True)
class Method:
    reference: Choice = field(default_factory=Choice)
    protocol: str = "unselected"
    from_s: float = 0


def for_record(user: User, run: Run, lead_index: int, method: Method) -> dict[str, Any]:
    record = run.record
    hidden = hidden_in(user, record)
    hidden.forbid("detectors")
    choice = method.reference.allowed(user, hidden)
    services.require_done(run)
    lead = services.get_lead(run, lead_index)
    analysis = results.load(run, lead, detectors=results.deciding(run))
    reference = reference_of(record, choice)
    detectors = {}
    if reference:
        detectors = agreement(
            analysis,
            reference,
            method.protocol,
            duration_s=record.duration_s,
            from_s=method.from_s,
            episodes=_own_episodes(record),
        )
    return {
        "reference": str(choice) if reference else None,
        "protocol": method.protocol,
        "detectors": _mark_independence(detectors, [(run, lead)]),
        "errors": analysis.errors,
        "kappa": kappa_matrix(analysis),
    }


def for_collection(user: User, collection: Collection, method: Method) -> dict[str, Any]:
    records = visible_records(user).filter(collection=collection)
    summary = for_runs(user, Run.objects.filter(record__in=records, is_main=True), method)
    if method.reference.kind == "version":
        version = collection.versions.filter(name=method.reference.name).first()
        if version is None:
            raise Missing(f"There is no version called {method.reference.name}.")
        present = version.references.filter(record__in=records).count()
        summary["left_out"]["removed"] = version.record_count - present
    return summary


def for_runs(user: User, runs: QuerySet[Run], method: Method) -> dict[str, Any]:
    """Pooled over every lead. `left_out` counts the records that could not be used, by cause."""
    chosen = list(
        runs.select_related("record").prefetch_related(
            "record__stored_signals", "record__own_detectors"
        )
    )
    left_out = {"not_analysed": 0, "hidden": 0, "no_reference": 0, "removed": 0}
    hidden = hidden_in_each(user, [run.record for run in chosen])
    choice = method.reference.for_blinding(hidden.values())
    needed = {"detectors", *choice.needs(user)}
    references = references_of([run.record for run in chosen], choice)
    evaluation = Evaluation(method.protocol, method.from_s)
    names, leads = {}, []
    for run in chosen:
        record, blind = run.record, hidden[run.record_id]
        if run.status != Stage.DONE:
            left_out["not_analysed"] += 1
        elif needed.intersection(blind.names()):
            left_out["hidden"] += 1
        elif (reference := references[record.pk]) is None:
            left_out["no_reference"] += 1
        else:
            names[str(record.pk)] = record.name
            for lead in run.leads():
                leads.append((run, lead))
                analysis = results.load(run, lead, detectors=results.deciding(run))
                own = _own_episodes(record)
                evaluation.add(str(record.pk), analysis, reference, record.duration_s, episodes=own)
    choice.disclose(user, map(int, names))
    summary = evaluation.summary()
    _mark_independence(summary["detectors"], leads)
    return summary | {"reference": str(choice), "record_names": names, "left_out": left_out}


def _own_episodes(record: Record) -> dict[str, list[Interval]]:
    return {str(each): each.episodes for each in record.own_detectors.all()}


def _mark_independence(
    detectors: dict[str, Any], leads: Iterable[tuple[Run, StoredSignal]]
) -> dict[str, Any]:
    """`held_out`: some lead was a training record, and a model that did not see it scored it."""
    for figures in detectors.values():
        figures |= {"independent": True, "held_out": False}
    for run, lead in leads:
        if lead.trained_on:
            for name, used in unseen_by(run.parameters, lead.trained_on).items():
                if name in detectors and name in REGISTRY and REGISTRY[name].learned:
                    unseen = is_independent(name, used, lead.trained_on)
                    detectors[name]["independent"] &= unseen
                    detectors[name]["held_out"] |= unseen
    return detectors
