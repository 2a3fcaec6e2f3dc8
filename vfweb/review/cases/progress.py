"""Whose a worklist is, and what in it still waits for them. Queues and blinding both ask."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.db.models.functions import Coalesce

from vfweb.accounts.access import visible_collections
from vfweb.accounts.models import User
from vfweb.core.exceptions import Forbidden, NotFound
from vfweb.review.models import (
    Annotation,
    AnnotationQuerySet,
    Case,
    Layer,
    PracticeAttempt,
    PracticeSet,
    Worklist,
    WorklistQuerySet,
)

VERDICTS_NEEDED = Coalesce("worklist__reviews_needed", "worklist__collection__reviews_needed")
# A score is shown in whole percent, and passes if it shows as the pass mark.
ROUNDING = 0.5


def visible_worklists(user: User) -> WorklistQuerySet:
    """Each with `is_reviewer` and `is_adjudicator`."""
    worklists = Worklist.objects.filter(collection__in=visible_collections(user))
    return worklists.with_roles(user).select_related("collection")


def get_worklist(user: User, **lookup: int) -> Worklist:
    if worklist := visible_worklists(user).filter(**lookup).first():
        return worklist
    raise NotFound("There is no such worklist that you can see.")


def reviewed_by(user: User) -> WorklistQuerySet:
    """The open worklists that want this user's verdicts."""
    return visible_worklists(user).filter(Q(is_reviewer=True), closed=False)


def may_judge(user: User, worklist: Worklist) -> bool:
    mine = visible_worklists(user).filter(Q(is_reviewer=True), pk=worklist.pk)
    return user.can_review and mine.exists()


def may_decide(user: User, case: Case) -> bool:
    """An adjudicator decides disputes, and can change a decision. An admin decides any case."""
    if user.is_admin:
        return case.kind != Case.PRACTICE
    is_disputed = user.can_review and case.disputed
    return is_disputed and case.worklist.adjudicators.filter(pk=user.pk).exists()


def own_verdicts(user: User) -> AnnotationQuerySet:
    """The user's standing verdicts and marks."""
    return Annotation.objects.in_force().without_events().filter(owner=user, layer=Layer.REVIEW)


def unanswered_by(user: User) -> Q:
    """For cases that the user has neither judged, nor covered with another verdict or a mark."""
    own = own_verdicts(user)
    judged, covered = own.filter(case=OuterRef("pk")), own.filter(covers__case=OuterRef("pk"))
    # As two conditions, Postgres would compare every case with every verdict.
    return ~(Q(Exists(judged)) | Q(Exists(covered)))


def awaits(user: User, worklists: Iterable[Worklist]) -> Q:
    """For their cases that are short of verdicts, and that the user has not answered."""
    by_need = defaultdict(list)
    for each in worklists:
        by_need[each.rules["reviews_needed"]].append(each.pk)
    short = Q(pk__in=[])
    for needed, ids in by_need.items():
        short |= Q(worklist__in=ids, verdict_count__lt=needed)
    return short & Q(active=True, settled=False) & unanswered_by(user)


def own_answers(user: User, cases: Sequence[Case]) -> dict[int, int]:
    """The id of the user's verdict on each case, or else of their annotation that covers it."""
    own = own_verdicts(user).filter(record__in={case.record_id for case in cases})
    rows = list(own.values_list("pk", "case", "covers__case"))
    answers = {covered: pk for pk, _, covered in rows} | {judged: pk for pk, judged, _ in rows}
    return {case.pk: answers[case.pk] for case in cases if case.pk in answers}


def required_practice_sets(user: User) -> QuerySet[PracticeSet]:
    """Those that keep a collection's other worklists shut to a reviewer. An admin has none."""
    if user.is_admin:
        return PracticeSet.objects.none()
    passed = PracticeAttempt.objects.filter(
        practice_set=OuterRef("pk"), user=user, score__gte=OuterRef("pass_mark") - ROUNDING
    )
    cases = Case.objects.filter(worklist=OuterRef("worklist"), active=True, record__removed_at=None)
    return PracticeSet.objects.filter(
        Exists(cases), ~Exists(passed), pass_mark__isnull=False, worklist__in=reviewed_by(user)
    )


def require_passed(user: User, collection_id: int) -> None:
    if first := required_practice_sets(user).filter(worklist__collection=collection_id).first():
        raise Forbidden(
            f"Score {first.pass_mark}% on the practice set {first.worklist.name} before you review "
            "this collection. It is among your worklists."
        )
