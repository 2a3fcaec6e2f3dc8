"""Raise a record's cases from the results of its main run."""

from functools import partial
from itertools import chain
from typing import Any

from analysis.detectors import REGISTRY, explain
from analysis.episodes import FUSION
from analysis.evaluation.cases import find_cases
from analysis.evaluation.votes import DEFAULT_PANEL, voting_members
from vfweb.records.models import Record
from vfweb.review.cases.case_state import length_s, overlap_s, register_cases
from vfweb.review.models import Case, Source, Worklist
from vfweb.review.models.worklists import RAISED_SOURCES
from vfweb.runs import results
from vfweb.runs.models import Run

_ANALYSED_FIELDS = ("signal_index", "kind", "reason", "priority")


def panel_of(record: Record) -> list[str]:
    return record.collection.panel or list(DEFAULT_PANEL)


def voters_of(run: Run, panel: list[str]) -> list[str]:
    """An uploaded detector votes only if the panel names it."""
    rules = run.rules if run.rules.keys() >= {*panel} else run.all_rules
    available = [name for name in rules if name in panel or name in run.detectors]
    return voting_members(panel, available, run.detector_errors)


def on_main_run_changed(run: Run, **kwargs: Any) -> None:
    rebuild(run)


def rebuild(run: Run) -> None:
    """Raise the cases of a run, under its record's lock. Judged ones stay just as they are."""
    for worklist in run.record.collection.worklists.filter(source__in=RAISED_SOURCES):
        if worklist.is_default or not worklist.closed:
            _rebuild_in(worklist, run)


def _rebuild_in(worklist: Worklist, run: Run) -> None:
    record = run.record
    earlier = list(worklist.cases.filter(record=record))
    answered = (
        set(chain(*record.annotations.values_list("case", "covers__case"))) if earlier else ()
    )
    judged, unjudged = [], {}
    for old in earlier:
        if old.pk in answered or old.disputed or old.kind == Case.REVIEWERS:
            judged += [old.span] if old.active else []
        else:
            old.active = False
            unjudged[old.start_s, old.end_s] = old
    added = []
    for case in _raised_by(run, worklist):
        judged_s = sum(overlap_s(case.span, other) for other in judged)
        if judged_s >= length_s(case.span) / 2:
            continue
        if old_case := unjudged.get((case.start_s, case.end_s)):
            old_case.active = True
            for name in _ANALYSED_FIELDS:
                setattr(old_case, name, getattr(case, name))
        else:
            added.append(case)
    Case.objects.bulk_update(unjudged.values(), [*_ANALYSED_FIELDS, "active"], batch_size=500)
    Case.objects.bulk_create(added)
    if added or unjudged:
        register_cases(record, [*added, *(each for each in unjudged.values() if each.active)])


def whole_record_case(worklist: Worklist, record: Record) -> Case:
    return Case(
        worklist=worklist,
        record=record,
        start_s=0,
        end_s=record.duration_s,
        signal_index=record.ecg[0],
        kind=Case.WHOLE,
        reason="What rhythm does this record show?" if worklist.asks_rhythm else "The whole record",
    )


def _raised_by(run: Run, worklist: Worklist) -> list[Case]:
    record, leads = run.record, run.leads()
    # The collection's settings say what raises the cases of its default worklist.
    panel = record.collection.panel if worklist.is_default else worklist.detectors
    is_whole = worklist.is_default and record.collection.queue_whole_records
    if is_whole or worklist.source == Source.RECORDS:
        return [whole_record_case(worklist, record)]
    wanted = [*voters_of(run, panel or list(DEFAULT_PANEL)), FUSION]
    # The imported reference, because reasons drawn from the curated one would give verdicts away.
    found = find_cases(
        [results.load(run, lead, detectors=wanted, scores=[FUSION]) for lead in leads],
        record.imported_reference,
        panel,
        duration_s=record.duration_s,
        findings=None if panel else run.findings,
        explain=partial(_explain, run),
    )
    return [
        Case(
            worklist=worklist,
            record=record,
            start_s=each.start_s,
            end_s=each.end_s,
            signal_index=leads[each.lead].index,
            kind=each.kind,
            reason=each.reason,
            priority=each.priority,
        )
        for each in found
    ]


def _explain(run: Run, time_s: int) -> str:
    trained_on = next((lead.trained_on for lead in run.leads() if lead.trained_on), None)
    is_current = run.detectors[FUSION]["version"] == REGISTRY[FUSION].version
    if not is_current:
        return ""  # Today's model might say something else than the one that raised the case.
    parameters = run.parameters[FUSION]
    return explain(run.open_signals(), time_s, FUSION, parameters, trained_on=trained_on)
