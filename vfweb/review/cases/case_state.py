"""Which annotations answer a case, and whether it is open, agreed, disputed or settled."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from operator import attrgetter

from django.db.models import OuterRef, Q, Subquery
from django.dispatch import Signal

from analysis.reference import Interval
from analysis.results import WINDOW_S
from vfweb.records.models import Record
from vfweb.review.models import (
    Annotation,
    AnnotationQuerySet,
    Case,
    CaseQuerySet,
    CoveringAnnotation,
    Layer,
    Worklist,
)
from vfweb.review.questions import Label

# Two readers who mark the same event rarely differ by more.
EDGE_TOLERANCE_S = 2
REVIEWERS_DISAGREE = "Reviewers contradict each other"
_LONGEST_DISPUTE_S = 60


# Sent with the `cases` that have a decision, or had one, after something was said on them.
decisions_touched = Signal()


def register_cases(record: Record, new_cases: Sequence[Case]) -> None:
    """Apply earlier marks to new cases, and place the record in the queues. Needs its lock."""
    if new_cases and record.annotations.exists():
        for case in new_cases:
            _update_state(case)
    active = record.cases.filter(active=True)
    best = active.filter(worklist=OuterRef("worklist")).order_by("-priority").values("priority")
    active.update(record_priority=Subquery(best[:1]))


def refresh(record: Record, revisions: Sequence[Annotation]) -> None:
    """Update the cases that new revisions bear on. Needs the record's lock."""
    touched = record.cases.filter(pk__in={each.case_id for each in revisions})
    if shared := [each for each in revisions if not each.case or each.case.worklist.takes_marks]:
        spans = [it.interval for each in shared for it in (each, each.replaces) if it]
        hull = Interval(min(each.start_s for each in spans), max(each.end_s for each in spans))
        _raise_disputes(record, hull, {it for it in shared if it.layer == Layer.REVIEW})
        touched |= _overlapped_cases(record, hull)
    cases = list(touched.select_related("worklist"))
    was_inactive = [case for case in cases if not case.active]
    was_decided = {case for case in cases if case.settled or case.disputed}
    for case in cases:
        _update_state(case)
    if any(case.active for case in was_inactive):
        register_cases(record, [])
    if decided := [case for case in cases if case.settled or case in was_decided]:
        decisions_touched.send(Case, cases=decided)


def _overlapped_cases(record: Record, span: Interval) -> CaseQuerySet:
    """Of the worklists that marks can answer."""
    overlapped = record.cases.filter(start_s__lt=span.end_s, end_s__gt=span.start_s)
    return overlapped.filter(active=True, worklist__is_default=True)


def _update_state(case: Case) -> None:
    in_force = list(annotations_on(case))
    reviews = [each for each in in_force if each.layer == Layer.REVIEW]
    covering = [each for each in in_force if each.case_id != case.pk and _answers(each, case)]
    CoveringAnnotation.objects.bulk_create(
        (CoveringAnnotation(case=case, annotation=each) for each in covering), ignore_conflicts=True
    )
    verdicts, decision = answers_to(case, reviews), decision_on(case, in_force)
    # A verdict that comes to contradict the decision has the case decided again.
    reopened = decision is not None and any(
        each.pk > decision.pk and _differ(each, decision) for each in verdicts
    )
    case.verdict_count = len(verdicts)
    case.settled = decision is not None and not reopened
    unsure = any(each.label == Label.UNSURE for each in verdicts)
    case.disputed = reopened or unsure or any(contradictions(reviews))
    is_judged = Annotation.objects.filter(case=case).exists()
    case.active = is_judged or case.disputed or case.kind != Case.REVIEWERS
    case.save()


def history_of(case: Case) -> AnnotationQuerySet:
    """The verdicts and decisions on a case. Where marks can answer it, all else on its stretch too.

    A verdict counts only in its own worklist, and on a case that it has answered before.
    """
    history = Annotation.objects.without_events().filter(record=case.record_id)
    if not case.worklist.takes_marks:
        return history.filter(case=case)
    siblings = Case.objects.filter(record=case.record_id, worklist=case.worklist_id)
    answering = Annotation.objects.filter(covers__case=case).values("case")
    counts = Q(case=None) | Q(case__in=siblings) | Q(case__in=answering)
    return history.filter(case=case) | history.filter(counts).overlapping(case.span)


def annotations_on(case: Case) -> AnnotationQuerySet:
    return history_of(case).in_force()


def answers_to(case: Case, reviews: Sequence[Annotation]) -> list[Annotation]:
    """Each reviewer's verdict on the case, or else their latest annotation that covers it."""
    answering = (each for each in reviews if each.layer == Layer.REVIEW and _answers(each, case))
    in_order = sorted(answering, key=lambda each: (each.case_id == case.pk, each.pk))
    return sorted({each.owner_id: each for each in in_order}.values(), key=attrgetter("pk"))


def decision_on(case: Case, in_force: Sequence[Annotation]) -> Annotation | None:
    """The case's own decision, or else a curated label that covers it and that no one denies."""
    curated = [each for each in in_force if each.layer == Layer.CURATED and _answers(each, case)]
    if own := next((each for each in curated if each.case_id == case.pk), None):
        return own
    latest = max(curated, key=attrgetter("first_revision"), default=None)
    earlier = [each for each in answers_to(case, in_force) if latest and each.pk < latest.pk]
    return None if latest and any(_differ(each, latest) for each in earlier) else latest


def _answers(annotation: Annotation, case: Case) -> bool:
    return annotation.case_id == case.pk or covers(annotation.interval, case.span)


def covers(mark: Interval, case: Interval) -> bool:
    """Whether a mark spans a case, but for the blur that a detector's window gives its edges."""
    slack_s = max(min(WINDOW_S, 0.4 * length_s(case)), 0.1 * length_s(case))
    return overlap_s(mark, case) >= length_s(case) - slack_s


def length_s(span: Interval) -> float:
    return span.end_s - span.start_s


def overlap_s(a: Interval, b: Interval) -> float:
    return max(0.0, min(a.end_s, b.end_s) - max(a.start_s, b.start_s))


def contradictions(reviews: Sequence[Annotation]) -> Iterator[tuple[Annotation, Annotation]]:
    """Pairs by two people. A finer mark inside what both of them say is no contradiction."""
    verdicts = defaultdict(list)
    for each in reviews:
        if each.case_id:
            verdicts[each.case_id].append(each)
    for on_case in verdicts.values():
        pairs = combinations(on_case, 2)
        yield from ((a, b) for a, b in pairs if a.owner_id != b.owner_id and _differ(a, b))
    overlapping = list(_overlapping_pairs(reviews))
    neighbours = defaultdict(list)
    for a, b in overlapping:
        neighbours[a].append(b)
        neighbours[b].append(a)
    for a, b in overlapping:
        are_verdicts = a.case_id and a.case_id == b.case_id
        if a.owner_id != b.owner_id and not are_verdicts and _differ(a, b):
            near = min(neighbours[a], neighbours[b], key=len)
            if not (_also_labelled(a, b, near) or _also_labelled(b, a, near)):
                yield a, b


def _overlapping_pairs(reviews: Sequence[Annotation]) -> Iterator[tuple[Annotation, Annotation]]:
    begun: list[Annotation] = []
    for each in sorted(reviews, key=attrgetter("record_id", "start_s", "pk")):
        begun = [it for it in begun if it.record_id == each.record_id and it.end_s > each.start_s]
        yield from ((earlier, each) for earlier in begun)
        begun.append(each)


def _also_labelled(one: Annotation, other: Annotation, reviews: Sequence[Annotation]) -> bool:
    """Whether the owner of one gave the label of the other too, where the two overlap."""
    shared = Interval(max(one.start_s, other.start_s), min(one.end_s, other.end_s))
    return any(
        (each.owner_id, each.label) == (one.owner_id, other.label)
        and overlap_s(each.interval, shared) >= (shared.end_s - shared.start_s) / 2
        for each in reviews
    )


def _differ(a: Annotation, b: Annotation) -> bool:
    if a.case_id and a.case_id == b.case_id:
        apart_s = max(abs(a.start_s - b.start_s), abs(a.end_s - b.end_s))
        # Edges are part of the answer only where the rhythm is asked.
        return a.choices != b.choices or (bool(a.label) and apart_s > EDGE_TOLERANCE_S)
    shorter_s = min(each.end_s - each.start_s for each in (a, b))
    enough_s = min(EDGE_TOLERANCE_S, shorter_s / 2)
    return a.label != b.label and overlap_s(a.interval, b.interval) > enough_s


def _raise_disputes(record: Record, hull: Interval, marks: set[Annotation]) -> None:
    """Give a case to each contradiction of these marks that lies outside all cases."""
    worklist = Worklist.objects.default_of(record.collection_id)
    others = (
        Annotation.objects.in_force()
        .without_events()
        .filter(Q(case=None) | Q(case__worklist=worklist), record=record, layer=Layer.REVIEW)
    )
    has_raised = False
    for a, b in contradictions(list(others.overlapping(hull)) if worklist.takes_marks else []):
        start_s, end_s = max(a.start_s, b.start_s), min(a.end_s, b.end_s)
        covering = _overlapped_cases(record, Interval(start_s, end_s))
        if marks & {a, b} and start_s < end_s and not covering.exists():
            siblings = worklist.cases.filter(record=record)
            Case.objects.create(
                worklist=worklist,
                record=record,
                start_s=start_s,
                end_s=min(end_s, start_s + _LONGEST_DISPUTE_S),
                signal_index=record.ecg[0],
                kind=Case.REVIEWERS,
                reason=REVIEWERS_DISAGREE,
                priority=siblings.values_list("priority", flat=True).first() or 1,
            )
            has_raised = True
    if has_raised:
        register_cases(record, [])
