"""Detectors against a chosen reference."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

from django.db.models import QuerySet

from analysis.detectors import REGISTRY
from analysis.evaluation import Evaluation, agreement, kappa_matrix
from analysis.evaluation.aha import RAPID_VT_BPM, AhaEvaluation
from analysis.learning import is_independent, unseen_by
from analysis.reference import Interval
from vfweb.accounts.models import User
from vfweb.records.models import Record, StoredSignal
from vfweb.records.samples import open_signal
from vfweb.review.blinding import hidden_in, hidden_names
from vfweb.review.references import Choice, reference_of, references_of
from vfweb.review.run_loading import in_groups
from vfweb.runs import results, services
from vfweb.runs.models import Run, Stage


@dataclass(frozen=True)
class Method:
    reference: Choice = field(default_factory=Choice)
    protocol: str = "unselected"
    from_s: float = 0
    rapid_vt_bpm: float = RAPID_VT_BPM


def for_record(user: User, run: Run, lead_index: int, method: Method) -> dict[str, Any]:
    record = run.record
    hidden = hidden_in(user, record)
    hidden.forbid("detectors")
    choice = method.reference.allowed(user, hidden)
    services.require_done(run)
    lead = services.get_lead(run, lead_index)
    analysis = results.load(run, lead, detectors=results.detectors_with_decisions(run))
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
    training = _Training()
    training.add(run, lead)
    training.mark(detectors)
    return {
        "reference": str(choice) if reference else None,
        "protocol": method.protocol,
        "detectors": detectors,
        "errors": analysis.errors,
        "kappa": kappa_matrix(analysis),
    }


@dataclass(frozen=True)
class Selection:
    """The runs that one user's figures may count, and the method that blinding leaves them.

    `names` and `hidden` go by record id.
    """

    method: Method
    run_ids: list[int]
    names: dict[int, str]
    duration_s: float
    hidden: list[int]
    not_analysed: int


def select(user: User, runs: QuerySet[Run], method: Method) -> Selection:
    columns = "pk", "status", "record", "record__name", "record__duration_s"
    rows = list(runs.order_by("pk").values_list(*columns))
    hidden = hidden_names(user, Record.objects.filter(pk__in=runs.values("record")))
    choice = method.reference.for_blinding(set().union(*hidden.values()))
    needed = {"detectors", *choice.needs(user)}
    done = [row for row in rows if row[1] == Stage.DONE]
    withheld = {row[2] for row in done if not needed.isdisjoint(hidden.get(row[2], ()))}
    counted = [row for row in done if row[2] not in withheld]
    return Selection(
        replace(method, reference=choice),
        run_ids=[row[0] for row in counted],
        names={row[2]: row[3] for row in counted},
        duration_s=sum(row[4] for row in counted),
        hidden=sorted(withheld),
        not_analysed=len(rows) - len(done),
    )


def for_runs(user: User, runs: QuerySet[Run], method: Method) -> dict[str, Any]:
    selection = select(user, runs, method)
    selection.method.reference.disclose(user, selection.names)
    return pool(selection)


def pool(selection: Selection, *, with_aha: bool = False) -> dict[str, Any]:
    """Pooled over every lead. `left_out` counts the records that could not be used, by cause."""
    method = selection.method
    evaluation = Evaluation(method.protocol, method.from_s)
    aha, training = AhaEvaluation(method.rapid_vt_bpm), _Training()
    names = {}
    for runs in in_groups(selection.run_ids):
        references = references_of([run.record for run in runs], method.reference)
        for run in runs:
            record, leads = run.record, run.leads()
            if (reference := references[record.pk]) is None:
                continue
            names[str(record.pk)] = record.name
            detectors, own = results.detectors_with_decisions(run), _own_episodes(record)
            analyses = []
            for lead in leads:
                analysis = results.load(run, lead, detectors=detectors)
                evaluation.add(str(record.pk), analysis, reference, record.duration_s, episodes=own)
                training.add(run, lead)
                analyses.append(replace(analysis, scores={}))  # which would fill the memory
            if with_aha:
                aha.add([open_signal(lead) for lead in leads], analyses, reference)
    summary = evaluation.summary()
    training.mark(summary["detectors"])
    left_out = {
        "not_analysed": selection.not_analysed,
        "hidden": len(selection.hidden),
        "no_reference": len(selection.run_ids) - len(names),
        "removed": 0,
    }
    summary |= {"reference": str(method.reference), "record_names": names, "left_out": left_out}
    return summary | {"aha": asdict(aha.table())} if with_aha else summary


def _own_episodes(record: Record) -> dict[str, list[Interval]]:
    return {str(each): each.episodes for each in record.own_detectors.all()}


class _Training:
    """Which learned detectors met a record that they were trained on, and with which model."""

    def __init__(self) -> None:
        self._seen: set[str] = set()
        self._held_out: set[str] = set()

    def add(self, run: Run, lead: StoredSignal) -> None:
        if lead.trained_on:
            for name, used in unseen_by(run.parameters, lead.trained_on).items():
                if name in REGISTRY and REGISTRY[name].learned:
                    is_unseen = is_independent(name, used, lead.trained_on)
                    (self._held_out if is_unseen else self._seen).add(name)

    def mark(self, detectors: dict[str, Any]) -> None:
        for name, figures in detectors.items():
            figures |= {"independent": name not in self._seen, "held_out": name in self._held_out}
