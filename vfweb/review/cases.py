"""Keep a record's cases in step with its results and its verdicts."""

from collections.abc import Iterator, Sequence
from itertools import combinations, groupby
from operator import attrgetter
from typing import Any

from django.db import transaction

from analysis.evaluation.cases import DEFAULT_PANEL, find_cases
from analysis.reference import Interval
from vfweb.records.models import Record
from vfweb.review.models import Annotation, Case, Label, Layer
from vfweb.runs import results
from vfweb.runs.models import Run

# Two readers who mark the same event rarely differ by more.
EDGE_TOLERANCE_S = 2
REVIEWERS_DISAGREE = "Reviewers contradict each other"
_LONGEST_DISPUTE_S = 60


def panel_of(record: Record) -> list[str]:
    return record.collection.panel or list(DEFAULT_PANEL)


def on_main_run_changed(run: Run, **kwargs: Any) -> None:
    rebuild(run)


@transaction.atomic
def rebuild(run: Run) -> None:
    """Raise the cases of a run. Those that anyone has judged stay just as they are."""
    record = run.record
    record.lock()
    panel, leads = panel_of(record), run.leads()
    # The imported reference, because reasons drawn from the curated one would give verdicts away.
    found = find_cases(
        [results.load(run, lead, detectors=run.rules, scores=False) for lead in leads],
        record.imported_reference,
        panel,
    )
    judged_ids = set(record.annotations.values_list("case", flat=True))
    kept, spare = [], {}
    for old in record.cases.all():
        if old.pk in judged_ids or old.disputed or old.kind == Case.REVIEWERS:
            kept.append(old.span)
        else:
            old.active = False
            spare[old.start_s, old.end_s] = old
    added = []
    for each in found:
        span = Interval(each.start_s, each.end_s)
        if sum(overlap_s(span, other) for other in kept) >= (span.end_s - span.start_s) / 2:
            continue
        case = spare.get((each.start_s, each.end_s))
        if case is None:
            case = Case(record=record, start_s=each.start_s, end_s=each.end_s)
            added.append(case)
        case.signal_index, case.active = leads[each.lead].index, True
        case.kind, case.reason, case.priority = each.kind, each.reason, each.priority
    changed = ["signal_index", "active", "kind", "reason", "priority"]
    Case.objects.bulk_update(spare.values(), changed, batch_size=500)
    Case.objects.bulk_create(added)


def refresh(annotation: Annotation) -> None:
    """Update the cases that a new revision bears on. Needs the record's lock."""
    record = annotation.record
    if annotation.layer == Layer.REVIEW and not annotation.retired:
        _raise_disputes(annotation)
    spans = [each.interval for each in (annotation, annotation.replaces) if each]
    touched = record.cases.filter(
        active=True,
        start_s__lt=max(each.end_s for each in spans),
        end_s__gt=min(each.start_s for each in spans),
    )
    for case in touched | record.cases.filter(pk=annotation.case_id or 0):
        standing = list(opinions_on(case))
        verdicts = [each for each in standing if each.case_id == case.pk]
        on_case = Annotation.objects.filter(case=case)
        case.verdict_count = len(verdicts)
        decision = on_case.in_force().filter(layer=Layer.CURATED).first()
        # A verdict that comes to contradict the decision sends the case back to an admin.
        reopened = decision is not None and any(
            each.pk > decision.pk and _differ(each, decision) for each in verdicts
        )
        case.settled = decision is not None and not reopened
        unsure = any(each.label == Label.UNSURE for each in verdicts)
        case.disputed = reopened or unsure or any(contradictions(standing))
        case.active = on_case.exists() or case.disputed or case.kind != Case.REVIEWERS
        case.save()


def opinions_on(case: Case) -> list[Annotation]:
    """The verdicts on a case, and reviewers' other marks that overlap it."""
    opinions = Annotation.objects.in_force().filter(record=case.record_id, layer=Layer.REVIEW)
    both = opinions.filter(case=case) | opinions.overlapping(case.span)
    return list(both.select_related("owner"))


def overlap_s(a: Interval, b: Interval) -> float:
    return max(0.0, min(a.end_s, b.end_s) - max(a.start_s, b.start_s))


def contradictions(opinions: Sequence[Annotation]) -> Iterator[tuple[Annotation, Annotation]]:
    """Pairs by two people. A finer mark inside what both of them say is no contradiction."""
    record_of = attrgetter("record_id")
    for _, group in groupby(sorted(opinions, key=record_of), record_of):
        of_record = list(group)
        if len({each.owner_id for each in of_record}) < 2:
            continue
        for a, b in combinations(of_record, 2):
            if a.owner_id != b.owner_id and _differ(a, b):
                are_verdicts = a.case_id and a.case_id == b.case_id
                if are_verdicts or not (_also_says(a, b, of_record) or _also_says(b, a, of_record)):
                    yield a, b


def _also_says(one: Annotation, other: Annotation, opinions: Sequence[Annotation]) -> bool:
    """Whether the owner of one gave the label of the other too, where the two overlap."""
    shared = Interval(max(one.start_s, other.start_s), min(one.end_s, other.end_s))
    return any(
        (each.owner_id, each.label) == (one.owner_id, other.label)
        and overlap_s(each.interval, shared) >= (shared.end_s - shared.start_s) / 2
        for each in opinions
    )


def _differ(a: Annotation, b: Annotation) -> bool:
    if a.case_id and a.case_id == b.case_id:
        apart_s = max(abs(a.start_s - b.start_s), abs(a.end_s - b.end_s))
        return a.label != b.label or apart_s > EDGE_TOLERANCE_S
    shorter_s = min(each.end_s - each.start_s for each in (a, b))
    enough_s = min(EDGE_TOLERANCE_S, shorter_s / 2)
    return a.label != b.label and overlap_s(a.interval, b.interval) > enough_s


def _raise_disputes(mark: Annotation) -> None:
    """Give a case to each contradiction that lies outside all cases."""
    record = mark.record
    others = Annotation.objects.in_force().filter(record=record, layer=Layer.REVIEW)
    for a, b in contradictions(list(others.overlapping(mark.interval))):
        start_s, end_s = max(a.start_s, b.start_s), min(a.end_s, b.end_s)
        covering = record.cases.filter(active=True, start_s__lt=end_s, end_s__gt=start_s)
        if mark in (a, b) and start_s < end_s and not covering.exists():
            Case.objects.create(
                record=record,
                start_s=start_s,
                end_s=min(end_s, start_s + _LONGEST_DISPUTE_S),
                signal_index=record.ecg[0],
                kind=Case.REVIEWERS,
                reason=REVIEWERS_DISAGREE,
                priority=record.cases.values_list("priority", flat=True).first() or 1,
            )
