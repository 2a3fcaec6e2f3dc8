"""Practice on settled cases, with the answer shown after each."""

import random
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from django.db import transaction
from django.db.models import Q, QuerySet
from django.forms import model_to_dict

from analysis.reference import VF_LABELS
from vfweb.accounts.access import require_admin, require_reviewer
from vfweb.accounts.models import Collection, User
from vfweb.core.exceptions import Conflict, Refused
from vfweb.review.cases import case_state, queue
from vfweb.review.cases.blinding import disclose
from vfweb.review.cases.progress import ROUNDING
from vfweb.review.models import (
    Annotation,
    Case,
    CaseQuerySet,
    Layer,
    ListedEvent,
    PracticeAnswer,
    PracticeAttempt,
    PracticeQuestion,
    PracticeSet,
    Worklist,
)
from vfweb.review.questions import RHYTHM, choices_given, choices_of, read_answers, rhythm_only

DEFAULT_SIZE = 20


@dataclass(frozen=True)
class Progress:
    """One user's current attempt. `score` is in percent of all of the set's cases."""

    answered: int
    correct: int
    total: int
    score: float
    pass_mark: int | None
    passed: bool
    attempts: int

    @property
    def whole_score(self) -> int:
        return int(self.score + ROUNDING)


@dataclass(frozen=True)
class Feedback:
    """`given` and `label` are rhythms. `answers` has the decision's choice for each question."""

    given: str
    label: str
    answers: dict[str, str]
    correct: bool
    start_s: float
    end_s: float
    reason: str
    progress: Progress


def settled_cases(admin: User, collection: Collection, of: Worklist | None = None) -> CaseQuerySet:
    """Those of one worklist, or else all that have a rhythm."""
    require_admin(admin)
    settled = queue.visible_cases(admin, collection.pk).aided().filter(settled=True, active=True)
    return settled.filter(
        Q(worklist=of) if of else Q(worklist__questions__contains=[{"id": RHYTHM}])
    )


def fill(
    admin: User,
    worklist: Worklist,
    *,
    of: Worklist | None = None,
    pass_mark: int | None = None,
    case_ids: Sequence[int] = (),
    size: int = DEFAULT_SIZE,
) -> None:
    """Copy the given settled cases, or else up to `size` at random. `of` gives the questions."""
    settled = settled_cases(admin, worklist.collection, of)
    chosen = list(settled.filter(pk__in=case_ids) if case_ids else settled.order_by("?")[:size])
    if unfit := set(case_ids) - {case.pk for case in chosen}:
        raise Refused(f"Case {min(unfit)} is not a settled case of this collection.")
    if not chosen:
        holder = of.name if of else "this collection"
        raise Conflict(f"Practice needs settled cases, and {holder} has none yet.")
    random.shuffle(chosen)
    worklist.questions = of.questions if of else rhythm_only()
    worklist.save(update_fields=["questions"])
    practice_set = PracticeSet.objects.create(worklist=worklist, pass_mark=pass_mark)
    for original in chosen:
        case = worklist.cases.create(
            record=original.record,
            start_s=original.start_s,
            end_s=original.end_s,
            signal_index=original.signal_index,
            kind=Case.PRACTICE,
            reason=f"Practice. {worklist.questions[0]['text']}",
        )
        if of and not of.hide_event_text and (event := getattr(original, "event", None)):
            case.reason = f"Practice. {original.reason}"
            case.save()
            ListedEvent.objects.create(
                case=case, time_s=event.time_s, end_s=event.end_s, text=event.text
            )
        practice_set.questions.create(case=case, original=original, start_s=0, end_s=0)
    follow_decisions(chosen)


def follow_decisions(cases: Iterable[Case], **kwargs: Any) -> None:
    """Mark the copies of these cases by their present decisions. With none, a copy is left out."""
    changed = set()
    copies = PracticeQuestion.objects.filter(original__in=cases)
    for question in copies.select_related("original__worklist", "case", "practice_set__worklist"):
        original, before = question.original, (question.case.active, model_to_dict(question))
        decision = case_state.decision_on(original, list(case_state.annotations_on(original)))
        if decision:
            question.label, question.answers = decision.label, decision.answers
            question.start_s, question.end_s = decision.start_s, decision.end_s
            question.reason = _explanation(decision)
        if before != (decision is not None, model_to_dict(question)):
            question.save()
            Case.objects.filter(pk=question.case_id).update(active=decision is not None)
            for given in question.given.all():
                given.correct = _is_right(question, given.label, given.answers)
                given.save()
            changed.add(question.practice_set)
    for attempt in PracticeAttempt.objects.filter(practice_set__in=changed):
        _update_score(attempt)


def _explanation(decision: Annotation) -> str:
    """A plain acceptance has no reason of its own, but the verdict may have a comment."""
    words = [decision.comment, "" if decision.reason == "Accepted." else decision.reason]
    return " ".join(filter(None, words)) or "An admin accepted this verdict, and gave no reason."


def _expected(question: PracticeQuestion) -> dict[str, str]:
    """The decision's choices. A finer rhythm that the practice does not offer gives its label."""
    decided = choices_given(question.label, question.answers)
    return {
        each["id"]: decided[each["id"]]
        if any(it["value"] == decided[each["id"]] for it in choices_of(each))
        else question.label
        for each in question.practice_set.worklist.questions
    }


def _is_right(question: PracticeQuestion, label: str, answers: Mapping[str, str]) -> bool:
    """Flutter and VF count as one answer, as they do in the statistics."""
    given = choices_given(label, answers)
    return all(
        given[name] == value or (name == RHYTHM and {given[name], value} <= VF_LABELS)
        for name, value in _expected(question).items()
    )


@transaction.atomic
def answer(user: User, case: Case, label: str | None, answers: Mapping[str, str]) -> Feedback:
    require_reviewer(user)
    case.record.lock()  # as a change of its decision does
    question = PracticeQuestion.objects.filter(case=case).select_related("case").first()
    if question is None:
        raise Conflict("This is not a practice case. Give it a verdict.")
    if not question.case.active:
        raise Conflict("The decision on this case has been withdrawn, so it has left the practice.")
    label, answers = read_answers(case.worklist.questions, label, answers)
    attempt, _ = PracticeAttempt.objects.select_for_update().get_or_create(
        practice_set=question.practice_set, user=user, is_current=True
    )
    said = {"label": label, "answers": answers, "correct": _is_right(question, label, answers)}
    given, _ = attempt.answers.get_or_create(question=question, defaults=said)
    disclose(user, case_state.annotations_on(question.original).filter(layer=Layer.CURATED))
    _update_score(attempt)
    return Feedback(
        *(given.label, question.label, _expected(question), given.correct),
        *(question.start_s, question.end_s, question.reason),
        progress_of(user, question.practice_set),
    )


def _questions_of(practice_set: PracticeSet) -> QuerySet[PracticeQuestion]:
    return practice_set.questions.filter(case__active=True, case__record__removed_at=None)


def _update_score(attempt: PracticeAttempt) -> None:
    """It never falls, so that a changed decision takes no one's pass away."""
    questions = _questions_of(attempt.practice_set)
    results = list(attempt.answers.filter(question__in=questions).values_list("correct", flat=True))
    if results and len(results) == questions.count():
        attempt.score = max(attempt.score or 0, 100 * sum(results) / len(results))
        attempt.save(update_fields=["score"])


def restart(user: User, practice_set: PracticeSet) -> None:
    """Begin a new attempt. A pass is kept."""
    require_reviewer(user)
    practice_set.attempts.filter(user=user).update(is_current=False)


def progress_of(user: User, practice_set: PracticeSet) -> Progress:
    questions = _questions_of(practice_set)
    answers = PracticeAnswer.objects.filter(
        question__in=questions, attempt__user=user, attempt__is_current=True
    )
    results, total = list(answers.values_list("correct", flat=True)), questions.count()
    attempts: list[PracticeAttempt] = list(practice_set.attempts.filter(user=user))
    scores = [each.score for each in attempts if each.score is not None]
    return Progress(
        answered=len(results),
        correct=sum(results),
        total=total,
        score=100 * sum(results) / max(total, 1),
        pass_mark=practice_set.pass_mark,
        passed=any(score + ROUNDING >= (practice_set.pass_mark or 0) for score in scores),
        attempts=len(attempts),
    )


def results_of(admin: User, practice_set: PracticeSet) -> dict[str, Progress]:
    """By the name of each user who has begun."""
    require_admin(admin)
    users = User.objects.filter(pk__in=practice_set.attempts.values("user")).order_by("username")
    return {user.username: progress_of(user, practice_set) for user in users}
