"""Which case a reviewer gets next, and which wait for an admin."""

from collections.abc import Sequence

from django.db import transaction
from django.db.models import Exists, F, OuterRef, QuerySet, Subquery

from vfweb.accounts.access import require_admin, require_reviewer
from vfweb.accounts.models import User
from vfweb.errors import Missing, Refused
from vfweb.records.access import visible_records
from vfweb.records.models import Record
from vfweb.review.blinding import own_verdicts
from vfweb.review.models import Assignment, Case, Skip

_ENOUGH = F("record__collection__reviews_needed")


def visible_cases(user: User, collection_id: int | None = None) -> QuerySet[Case]:
    records = visible_records(user)
    if collection_id:
        records = records.filter(collection=collection_id)
    return Case.objects.filter(record__in=records).select_related("record__collection")


def get_case(user: User, case_id: int) -> Case:
    case = visible_cases(user).filter(pk=case_id).first()
    if case is None:
        raise Missing(f"There is no case {case_id} that you can see.")
    return case


def waiting_for(user: User, collection_id: int | None = None) -> QuerySet[Case]:
    """The most worth a look first, and what was skipped last."""
    require_reviewer(user)
    assignments = Assignment.objects.filter(record=OuterRef("record"))
    skips = Skip.objects.filter(case=OuterRef("pk"), user=user)
    return (
        visible_cases(user, collection_id)
        .filter(active=True, settled=False, verdict_count__lt=_ENOUGH)
        .filter(~Exists(own_verdicts(user).filter(case=OuterRef("pk"))))
        .filter(~Exists(assignments) | Exists(assignments.filter(user=user)))
        .alias(skipped_at=Subquery(skips.values("at")))
        .order_by(F("skipped_at").asc(nulls_first=True), "-priority", "id")
    )


def judged_by(user: User, collection_id: int | None = None) -> int:
    return own_verdicts(user).filter(case__in=visible_cases(user, collection_id)).count()


def disputed(user: User, collection_id: int | None = None) -> QuerySet[Case]:
    require_admin(user)
    return visible_cases(user, collection_id).filter(active=True, settled=False, disputed=True)


def agreed(user: User, collection_id: int | None = None) -> QuerySet[Case]:
    require_admin(user)
    return visible_cases(user, collection_id).filter(
        active=True, settled=False, disputed=False, verdict_count__gte=_ENOUGH
    )


QUEUES = {"mine": waiting_for, "disputed": disputed, "agreed": agreed}


def skip(user: User, case: Case) -> None:
    require_reviewer(user)
    Skip.objects.update_or_create(case=case, user=user)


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
