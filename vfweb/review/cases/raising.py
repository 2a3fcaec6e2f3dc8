"""Raise a record's cases from the results of its main run."""

from functools import partial
from itertools import chain
from typing import Any

from analysis.detectors import REGISTRY, explain
from analysis.evaluation.cases import find_cases
from analysis.evaluation.disagreement import FUSION
from analysis.evaluation.votes import DEFAULT_PANEL, voting_members
from analysis.results import Analysis
from vfweb.records.models import Record, StoredSignal
from vfweb.review.cases.case_state import coincide, length_s, overlap_s, register_cases
from vfweb.review.models import Case
from vfweb.runs import results
from vfweb.runs.models import Run

# For cases that an admin asked for. One value, so that their order gives nothing away.
LISTED_PRIORITY = 0.5
_ANALYSED_FIELDS = ("signal_index", "kind", "reason", "priority")


def panel_of(record: Record) -> list[str]:
    return record.collection.panel or list(DEFAULT_PANEL)


def voters_of(run: Run) -> list[str]:
    """An uploaded detector votes only if the panel names it."""
    panel = panel_of(run.record)
    rules = run.rules if run.rules.keys() >= {*panel} else run.all_rules
    available = [name for name in rules if name in panel or name in run.detectors]
    return voting_members(panel, available, run.detector_errors)


def on_main_run_changed(run: Run, **kwargs: Any) -> None:
    rebuild(run)


def rebuild(run: Run) -> None:
    """Raise the cases of a run, under its record's lock. Judged ones stay just as they are."""
    record = run.record
    earlier = list(record.cases.exclude(kind__in=Case.STANDALONE_KINDS))
    answered = (
        set(chain(*record.annotations.values_list("case", "covers__case"))) if earlier else ()
    )
    judged, listed, unjudged = [], [], {}
    for old in earlier:
        if old.pk in answered or old.disputed or old.kind == Case.REVIEWERS:
            judged += [old.span] if old.active else []
        elif old.kind == Case.EVENT:
            listed += [old.span] if old.active else []
        else:
            old.active = False
            unjudged[old.start_s, old.end_s] = old
    added = []
    for case in _raised_by(run):
        judged_s = sum(overlap_s(case.span, other) for other in judged)
        if judged_s >= length_s(case.span) / 2 or any(coincide(case.span, it) for it in listed):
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


def _raised_by(run: Run) -> list[Case]:
    record, leads = run.record, run.leads()
    if record.collection.queue_whole_records:
        whole = Case(record=record, start_s=0, end_s=record.duration_s, kind=Case.WHOLE)
        whole.signal_index, whole.priority = leads[0].index, LISTED_PRIORITY
        whole.reason = "What rhythm does this record show?"
        return [whole]
    # The imported reference, because reasons drawn from the curated one would give verdicts away.
    found = find_cases(
        [_results_for_cases(run, lead) for lead in leads],
        record.imported_reference,
        record.collection.panel,
        duration_s=record.duration_s,
        explain=partial(_explain, run),
    )
    return [
        Case(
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


def _results_for_cases(run: Run, lead: StoredSignal) -> Analysis:
    """Those of the detectors that vote, and of `fusion`."""
    return results.load(run, lead, detectors=[*voters_of(run), FUSION], scores=[FUSION])


def _explain(run: Run, time_s: int) -> str:
    trained_on = next((lead.trained_on for lead in run.leads() if lead.trained_on), None)
    is_current = run.detectors[FUSION]["version"] == REGISTRY[FUSION].version
    if not is_current:
        return ""  # Today's model might say something else than the one that raised the case.
    parameters = run.parameters[FUSION]
    return explain(run.open_signals(), time_s, FUSION, parameters, trained_on=trained_on)
