"""Which case a reviewer gets next, and which wait for a decision."""

from collections.abc import Callable, Sequence

from django.db import transaction
from django.db.models import Exists, F, OuterRef, Q, QuerySet

from vfweb.accounts.access import require_admin, require_reviewer
from vfweb.accounts.models import Role, User
from vfweb.core.exceptions import Forbidden, NotFound, Refused
from vfweb.records.access import visible_records
from vfweb.records.models import Record
from vfweb.review.cases import progress
from vfweb.review.models import (
    Assignment,
    Case,
    CaseQuerySet,
    PracticeAnswer,
    Skip,
    Source,
    Worklist,
)
from vfweb.review.models.worklists import UNAIDED_SOURCES
from vfweb.review.questions import RHYTHM


def visible_cases(user: User, collection_id: int | None = None) -> CaseQuerySet:
    return _cases_of(visible_records(user), collection_id)


def _cases_of(records: QuerySet[Record], collection_id: int | None) -> CaseQuerySet:
    records = records.filter(collection=collection_id) if collection_id else records
    cases = Case.objects.filter(record__in=records)
    return cases.select_related("record__collection", "worklist__collection", "event")


def get_case(user: User, case_id: int) -> Case:
    case = visible_cases(user).filter(pk=case_id).first()
    if case is None:
        raise NotFound(f"There is no case {case_id} that you can see.")
    return case


class ReviewQueue:
    """Enough of a query set to be paged. Sorted in one query, every open case would be read."""

    def __init__(self, cases: QuerySet[Case], user: User) -> None:
        self._all = cases
        self._fresh = cases.filter(~Exists(Skip.objects.filter(case=OuterRef("pk"), user=user)))
        self._skipped = cases.filter(skips__user=user).order_by("skips__at", "id")

    def count(self) -> int:
        return self._all.count()

    def first(self) -> Case | None:
        return self._fresh.first() or self._skipped.first()

    def __getitem__(self, part: slice) -> list[Case]:
        cases = list(self._fresh[part])
        if len(cases) < part.stop - part.start:
            fresh = part.start + len(cases) if cases else self._fresh.count()
            cases += self._skipped[max(0, part.start - fresh) : part.stop - fresh]
        return cases


def waiting_for(
    user: User, collection_id: int | None = None, but: Sequence[str] = (Source.PRACTICE,)
) -> CaseQuerySet:
    """What waits for the user's verdict, in the worklists of all sources `but` these."""
    require_reviewer(user)
    assignments = Assignment.objects.filter(
        # An assignment to someone who can no longer review the record must not strand it.
        Q(user__role=Role.ADMIN)
        | Q(user__role=Role.REVIEWER, user__collections=F("record__collection")),
        user__is_active=True,
    ).values("record")
    shut = progress.required_practice_sets(user).values("worklist__collection")
    worklists = progress.reviewed_by(user).exclude(Q(source__in=but) | Q(collection__in=shut))
    records = visible_records(user).filter(is_misread=False)
    records = records.filter(~Q(pk__in=assignments) | Q(pk__in=assignments.filter(user=user)))
    return _cases_of(records, collection_id).filter(progress.awaits(user, worklists))


def disputed(user: User, collection_id: int | None = None) -> CaseQuerySet:
    """Those that the user can decide."""
    cases = visible_cases(user, collection_id).filter(active=True, settled=False, disputed=True)
    if user.is_admin:
        return cases
    if user.can_review and Worklist.objects.filter(adjudicators=user).exists():
        return cases.filter(worklist__adjudicators=user, worklist__closed=False)
    raise Forbidden("Only an admin or an adjudicator can do this.")


def agreed(user: User, collection_id: int | None = None) -> CaseQuerySet:
    """Those whose rhythm waits to be accepted into the reference."""
    require_admin(user)
    cases = visible_cases(user, collection_id).aided()
    return cases.filter(
        active=True,
        settled=False,
        disputed=False,
        verdict_count__gte=progress.VERDICTS_NEEDED,
        worklist__questions__contains=[{"id": RHYTHM}],
    )


QUEUES: dict[str, Callable[[User, int | None], CaseQuerySet]] = {
    "mine": waiting_for,
    "disputed": disputed,
    "agreed": agreed,
}


def select(
    user: User,
    queue: str | None = None,
    collection: int | None = None,
    worklist: Worklist | None = None,
) -> ReviewQueue | CaseQuerySet:
    """The cases of a queue, by default the user's own. With no queue, a worklist comes whole."""
    if worklist is None:
        if queue in (None, "mine"):
            return ReviewQueue(waiting_for(user, collection, but=UNAIDED_SOURCES), user)
        return QUEUES[queue](user, collection)
    cases = visible_cases(user, collection).filter(active=True)
    if queue == "mine" and worklist.source == Source.PRACTICE:
        require_reviewer(user)
        answers = PracticeAnswer.objects.filter(attempt__user=user, attempt__is_current=True)
        cases = cases.exclude(question__in=answers.values("question"))
    elif queue:
        cases = QUEUES[queue](user, collection)
    cases = cases.filter(worklist=worklist)
    if worklist.is_unaided:
        # They were stored in random order, so that a part-judged sample is still a sample.
        cases = cases.order_by("id")
    return ReviewQueue(cases, user) if queue == "mine" else cases


def skip(user: User, case: Case) -> None:
    require_reviewer(user)
    Skip.objects.update_or_create(case=case, user=user)


def unskip(user: User, case: Case) -> None:
    require_reviewer(user)
    case.skips.filter(user=user).delete()


@transaction.atomic
def assign(admin: User, record: Record, names: Sequence[str]) -> None:
    """With no names, the record is for every reviewer again."""
    require_admin(admin)
    users = list(User.objects.filter(username__in=names, is_active=True))
    able = {
        user.username
        for user in users
        if user.can_review and visible_records(user).filter(pk=record.pk).exists()
    }
    if unable := set(names) - able:
        raise Refused(f"Not a reviewer of this collection: {', '.join(sorted(unable))}.")
    record.lock()
    record.assignments.all().delete()
    Assignment.objects.bulk_create(Assignment(record=record, user=user) for user in users)
