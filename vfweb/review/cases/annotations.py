"""Every way of adding to the annotation history. Nothing here changes or deletes a row."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import Q

from analysis.reference import Interval
from frontend.times import clock
from vfweb.accounts.access import require_admin, require_reviewer
from vfweb.accounts.models import User
from vfweb.core.exceptions import Conflict, Forbidden, NotFound, Refused
from vfweb.records.access import visible_records
from vfweb.records.models import Record
from vfweb.review.cases import case_state, progress
from vfweb.review.cases.blinding import disclose, hidden_in, readable_annotations
from vfweb.review.models import Annotation, Case, Disclosure, Layer
from vfweb.review.questions import RHYTHM, Label, read_answers

_REUSED = "This request_id was used for something else."
_UNDONE = "Undone."
_STALE = "This was changed since you loaded it. Look at the newer version, and then try again."


@dataclass(frozen=True)
class AnnotationFields:
    """What a person says. What is left out comes from the case, or stays as it was."""

    label: str | None
    start_s: float | None = None
    end_s: float | None = None
    comment: str | None = None
    answers: Mapping[str, str] = field(default_factory=dict)

    def answering(self, case: Case) -> "AnnotationFields":
        """Checked against the case's questions, and as it is stored."""
        label, answers = read_answers(case.worklist.questions, self.label, self.answers)
        return replace(self, label=label, answers=answers)

    def with_defaults(self, span: Interval, comment: str = "") -> dict[str, Any]:
        return {
            "label": span.label if self.label is None else self.label,
            "answers": self.answers,
            "start_s": span.start_s if self.start_s is None else self.start_s,
            "end_s": span.end_s if self.end_s is None else self.end_s,
            "comment": comment if self.comment is None else self.comment,
        }


def get_annotation(user: User, annotation_id: int) -> Annotation:
    record = visible_records(user).filter(annotations=annotation_id).first()
    if record:
        wanted = readable_annotations(user, record, hidden_in(user, record)).filter(
            pk=annotation_id
        )
        if found := wanted.first():
            disclose(user, wanted)
            return found
    raise NotFound(f"There is no annotation {annotation_id} that you can see.")


def give_verdict(
    user: User,
    case: Case,
    given: AnnotationFields,
    *,
    replaces: int | None = None,
    request_id: UUID | None = None,
) -> Annotation:
    """To change a verdict, `replaces` must name its latest revision."""
    require_reviewer(user)
    with _idempotent(user, case.record, request_id, given, case) as repeated:
        if repeated:
            return repeated
        if not progress.may_judge(user, case.worklist):
            raise Forbidden(f"You are not a reviewer of the worklist {case.worklist.name}.")
        mine = Annotation.objects.filter(case=case, owner=user, layer=Layer.REVIEW).last()
        if mine and mine.pk != replaces and not (mine.retired and replaces is None):
            raise Conflict("You have already judged this case, perhaps in another window.")
        content = given.answering(case).with_defaults(case.span)
        return _append(user, case.record, mine, case=case, request_id=request_id, **content)


def mark(
    user: User,
    record: Record,
    given: AnnotationFields,
    *,
    layer: str = Layer.REVIEW,
    reason: str = "",
    request_id: UUID | None = None,
) -> Annotation:
    """Label any stretch: as an opinion, or by an admin straight into the curated reference."""
    (require_admin if layer == Layer.CURATED else require_reviewer)(user)
    with _idempotent(user, record, request_id, given) as repeated:
        content = given.with_defaults(Interval(0, record.duration_s))
        return repeated or _append(
            user, record, None, layer=layer, reason=reason, request_id=request_id, **content
        )


def add_event(
    user: User,
    record: Record,
    time_s: float,
    text: str,
    end_s: float | None = None,
    request_id: UUID | None = None,
) -> Annotation:
    """Note what happened at a moment. It names no rhythm, and answers no case."""
    if time_s > record.duration_s:
        raise Refused(f"The record ends at {clock(record.duration_s)}, before this event.")
    end_s = time_s + Annotation.INSTANT_S if end_s in (None, time_s) else end_s
    return mark(user, record, AnnotationFields("", time_s, end_s, text), request_id=request_id)


@transaction.atomic
def mark_all(user: User, marks: Sequence[tuple[Record, Interval, str]]) -> list[Annotation]:
    """Label many stretches, or none. Each comes with its source, which a refusal names."""
    require_reviewer(user)
    Record.objects.filter(pk__in={record.pk for record, _, _ in marks}).lock()
    made = []
    for record, interval, source in marks:
        try:
            made.append(_save(user, record, None, reason=f"From {source}.", **vars(interval)))
        except Refused as error:
            raise Refused(f"{source}: {error}") from None
    _refresh_together(made)
    return made


def correct(user: User, old: Annotation, given: AnnotationFields, reason: str = "") -> Annotation:
    if old.case:
        kept = {
            name: it for name, it in old.choices.items() if not (given.label and name == RHYTHM)
        }
        given = replace(given, answers={**kept, **given.answers}).answering(old.case)
    elif old.is_event:
        if given.label or given.answers or given.comment == "":
            raise Refused("An event has a time and a text, and no label.")
        if old.is_instant and given.start_s is not None and given.end_s is None:
            given = replace(given, end_s=given.start_s + Annotation.INSTANT_S)
    elif given.answers or given.label not in (None, old.label, *Label.values):
        raise Refused(f"A mark has only a label, which is one of: {', '.join(Label.values)}.")
    return _revise(
        user, old, reason, retired=False, **given.with_defaults(old.interval, old.comment)
    )


def retire(user: User, old: Annotation, reason: str = "") -> Annotation:
    if old.retired:
        raise Conflict("This annotation is already retired.")
    return _revise(user, old, reason, retired=True)


def restore(user: User, old: Annotation, reason: str = "") -> Annotation:
    if not old.retired:
        raise Conflict("This annotation is not retired.")
    return _revise(user, old, reason, retired=False)


@transaction.atomic
def undo(user: User, last: Annotation, request_id: UUID | None = None) -> Annotation:
    """Go back to before one's own revision. Any later ones must have been undone first."""
    if last.author != user:
        raise Forbidden("You can undo only your own changes.")
    last.record.lock()
    newer = Annotation.objects.filter(origin=last.first_revision, pk__gt=last.pk, author=user)
    if request_id and (repeated := Annotation.objects.filter(author=user, request_id=request_id)):
        if not newer.contains(repeated[0]):
            raise Conflict(_REUSED)
        return repeated[0]
    newest = newer.last()
    is_back = (
        newest and newest.reason in (_UNDONE, last.reason) and _content(newest) == _content(last)
    )
    before = _content(last.replaces) if last.replaces else {"retired": True}
    old = newest if newest and is_back else last
    # A decision that is back in force is shown and taught with its reason.
    is_decision = last.replaces and last.layer == Layer.CURATED and not before["retired"]
    reason = last.replaces.reason if last.replaces and is_decision else ""
    return _revise(user, old, reason or _UNDONE, request_id=request_id, **before)


def settle(
    user: User,
    case: Case,
    given: AnnotationFields,
    reason: str,
    *,
    seen: int | None,
    replaces: int | None = None,
    request_id: UUID | None = None,
) -> Annotation:
    """Decide a case. `seen` is the case's revision as the user saw it.

    `replaces` is the last change that they have made to the decision themselves since then.
    """
    require_decider(user, case)
    _require_reason(reason)
    with _idempotent(user, case.record, request_id, given, case) as repeated:
        if repeated:
            return repeated
        own = Q(case=case, author=user, pk__gt=seen or 0, pk__lte=replaces or 0)
        require_unchanged(case, seen, ignoring=own)
        content = given.answering(case).with_defaults(case.span)
        content |= {"reason": reason, "request_id": request_id}
        return _append(
            user, case.record, _decision(case), case=case, layer=Layer.CURATED, **content
        )


def require_decider(user: User, case: Case) -> None:
    if not (user.is_admin or progress.may_decide(user, case)):
        raise Forbidden("Only an admin can do this, or the worklist's adjudicator in a dispute.")


@transaction.atomic
def accept(admin: User, verdicts: list[Annotation], reason: str = "") -> list[Annotation]:
    """Take verdicts or marks into the curated reference: all of them, or none."""
    require_admin(admin)
    accepted, marks = [], []
    if not reason.strip() and (pair := next(case_state.contradictions(verdicts), None)):
        raise Conflict(f"Annotations {pair[0].pk} and {pair[1].pk} contradict each other.")
    Record.objects.filter(pk__in={each.record_id for each in verdicts}).lock()
    for verdict in sorted(verdicts, key=lambda each: (each.record_id, each.first_revision)):
        if not Annotation.objects.in_force().filter(pk=verdict.pk, layer=Layer.REVIEW).exists():
            raise Conflict(f"Annotation {verdict.pk} is no longer a standing verdict.")
        if verdict.is_event:
            raise Refused("An event names no rhythm, so it stays out of the reference.")
        if earlier := Annotation.objects.in_force().filter(accepts=verdict).first():
            accepted.append(earlier)
            continue
        decision = replaced_by_accepting(verdict)
        if case := verdict.case:
            if case.worklist.is_unaided:
                raise Refused("A verdict on a sampled window stays out of the reference.")
            case.refresh_from_db()
            if case.settled and decision and not decision.retired:
                raise Conflict(f"Case {case.pk} is already settled.")
            if case.disputed and not reason.strip():
                raise Conflict(f"Case {case.pk} is disputed, and needs a reason.")
        content = _content(verdict) | {"reason": reason or "Accepted.", "accepts": verdict}
        new = _save(admin, verdict.record, decision, case=case, layer=Layer.CURATED, **content)
        accepted.append(new)
        if case:
            case_state.refresh(new.record, [new])
        else:
            marks.append(new)
    _refresh_together(marks)
    return accepted


def replaced_by_accepting(verdict: Annotation) -> Annotation | None:
    """Its case's decision or, for a corrected mark, what was accepted of it before."""
    if verdict.case:
        return _decision(verdict.case)
    revisions = Q(accepts=verdict.first_revision) | Q(accepts__origin=verdict.first_revision)
    return verdict.record.annotations.filter(revisions, replaced_by=None).last()


def revision_of(case: Case, ignoring: Q | None = None) -> int | None:
    """Changes whenever anything is said that bears on the case."""
    return case_state.history_of(case).exclude(ignoring or Q()).values_list("pk", flat=True).last()


def require_unchanged(case: Case, seen: int | None, ignoring: Q | None = None) -> None:
    if seen != revision_of(case, ignoring):
        raise Conflict(_STALE)


@contextmanager
def _idempotent(
    user: User,
    record: Record,
    request_id: UUID | None,
    given: AnnotationFields,
    case: Case | None = None,
) -> Iterator[Annotation | None]:
    """A transaction under the record's lock. Yields what this request stored before, if it did."""
    with transaction.atomic():
        record.lock()
        if case:  # Its questions may have changed, until this lock.
            case.worklist.refresh_from_db(fields=["questions"])
            given = given.answering(case)
        sent = Annotation.objects.filter(author=user, request_id=request_id) if request_id else None
        repeated = sent.first() if sent is not None else None
        if repeated and not (
            (repeated.record, repeated.case) == (record, case)
            and given.with_defaults(repeated.interval).items() <= _content(repeated).items()
        ):
            raise Conflict(_REUSED)
        yield repeated


@transaction.atomic
def _revise(user: User, old: Annotation, reason: str, **changes: Any) -> Annotation:
    if old.owner != user or old.layer == Layer.CURATED:
        if not (old.owner == user and old.case and progress.may_decide(user, old.case)):
            require_admin(user)
        _require_reason(reason)
    require_reviewer(user)
    old.record.lock()
    if Annotation.objects.filter(replaces=old).exists():
        raise Conflict(_STALE)
    same = {"case": old.case, "layer": old.layer, "owner": old.owner, "accepts": old.accepts}
    return _append(user, old.record, old, reason=reason, **same | _content(old) | changes)


def _append(user: User, record: Record, replaces: Annotation | None, **fields: Any) -> Annotation:
    new = _save(user, record, replaces, **fields)
    if not new.is_event:
        case_state.refresh(record, [new])
    return new


def _refresh_together(revisions: Sequence[Annotation]) -> None:
    """Once for each record, since a case's state is worked out from all that is said on it."""
    by_record = defaultdict(list)
    for each in revisions:
        by_record[each.record].append(each)
    for record, of_record in by_record.items():
        case_state.refresh(record, of_record)


def _save(user: User, record: Record, replaces: Annotation | None, **fields: Any) -> Annotation:
    fields = {"layer": Layer.REVIEW, "owner": user} | fields
    new = Annotation(record=record, author=user, replaces=replaces, **fields)
    if not 0 <= new.start_s < new.end_s <= record.duration_s + 0.001:
        raise Refused(
            f"An interval must run forward, between 0 and {record.duration_s:g} s. "
            f"This one is from {new.start_s:g} to {new.end_s:g} s."
        )
    if new.case and new.case.kind == Case.PRACTICE:
        raise Refused(f"This is a practice case. Send your answer to cases/{new.case_id}/answer/.")
    if new.layer == Layer.REVIEW and not replaces:
        progress.require_passed(user, record.collection_id)
    if new.case and not case_state.overlap_s(new.interval, new.case.span):
        raise Refused("A verdict must overlap its case. Mark other intervals by themselves.")
    if new.layer == Layer.CURATED and new.label == Label.UNSURE:
        raise Refused('"Unsure" cannot go into the reference. Choose a rhythm, or noise.')
    new.origin = replaces.first_revision if replaces else None
    new.informed = _is_informed(new)
    new.save()
    return new


def _is_informed(new: Annotation) -> bool:
    if new.layer != Layer.REVIEW:
        return False
    if (new.case and new.author != new.owner) or (new.replaces and new.replaces.informed):
        return True
    # An admin always sees all, and taking a verdict back says nothing.
    if new.retired or new.author.is_admin:
        return False
    disclosed = Disclosure.objects.filter(user=new.owner, case__record=new.record)
    for case in (each.case for each in disclosed.select_related("case__worklist")):
        is_within_reach = not new.case or new.case.worklist_id == case.worklist_id
        is_covered = case.active and case.worklist.takes_marks and is_within_reach
        if case == new.case or (is_covered and case_state.covers(new.interval, case.span)):
            return True
    if not (new.case and new.replaces and not new.replaces.retired):
        return False
    # A standing verdict opens the others to its owner, and old releases did not log each look.
    others = new.case.annotations.filter(retired=False).exclude(owner=new.owner)
    return new.case.worklist.rules["blind"] and others.exists()


def _content(annotation: Annotation) -> dict[str, Any]:
    names = "label", "answers", "start_s", "end_s", "comment", "retired"
    return {name: getattr(annotation, name) for name in names}


def _decision(case: Case) -> Annotation | None:
    return Annotation.objects.filter(case=case, layer=Layer.CURATED).last()


def _require_reason(reason: str) -> None:
    if not reason.strip():
        raise Refused("Give a reason. It is kept in the history.")
