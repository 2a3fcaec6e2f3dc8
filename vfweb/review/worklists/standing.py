"""How far each of a user's worklists has come, in a fixed number of queries."""

from dataclasses import dataclass

from django.db.models import Count, Q, QuerySet

from vfweb.accounts.models import Role, User
from vfweb.review.cases import progress, queue
from vfweb.review.models import Case, Worklist
from vfweb.review.worklists import practice


@dataclass(frozen=True)
class Standing:
    """`left`, `judged` and `to_decide` are the user's own.

    A reviewer is not told how many are `finished`, which would tell of others' verdicts.
    """

    worklist: Worklist
    cases: int
    finished: int | None
    left: int
    judged: int
    to_decide: int
    practice: practice.Progress | None

    @property
    def own_total(self) -> int:
        return self.left + self.judged


def standings(user: User, collection_id: int | None = None) -> list[Standing]:
    """Studies before the default worklists, and what is closed last."""
    visible = progress.visible_worklists(user).select_related("practice_set")
    if collection_id:
        visible = visible.filter(collection=collection_id)
    worklists = list(visible.order_by("closed", "is_default", "-id"))
    cases = queue.visible_cases(user, collection_id).filter(active=True)
    is_agreed = Q(disputed=False, verdict_count__gte=progress.VERDICTS_NEEDED)
    rows = (
        cases.order_by()
        .values_list("worklist")
        .annotate(
            all=Count("pk"),
            finished=Count("pk", filter=Q(settled=True) | is_agreed),
            undecided=Count("pk", filter=Q(settled=False, disputed=True)),
        )
    )
    totals = {pk: counts for pk, *counts in rows}
    left = _by_worklist(queue.waiting_for(user, collection_id)) if user.can_review else {}
    own = progress.own_verdicts(user)
    is_own = Q(pk__in=own.values("case")) | Q(pk__in=own.values("covers__case"))
    judged = _by_worklist(cases.filter(is_own))
    found = []
    for each in worklists:
        total, finished, undecided = totals.get(each.pk, (0, 0, 0))
        practice_set = getattr(each, "practice_set", None)
        found.append(
            Standing(
                each,
                total,
                None if user.role == Role.REVIEWER else finished,
                left.get(each.pk, 0),
                judged.get(each.pk, 0),
                undecided if user.is_admin or (each.is_adjudicator and not each.closed) else 0,
                practice_set and practice.progress_of(user, practice_set),
            )
        )
    return found


def _by_worklist(cases: QuerySet[Case]) -> dict[int, int]:
    return dict(cases.order_by().values_list("worklist").annotate(Count("pk")))
