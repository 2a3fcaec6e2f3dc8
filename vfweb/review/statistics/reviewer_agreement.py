"""Reviewers against each other."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from django.db.models import Q

from analysis.evaluation import cohen_kappa, fleiss_kappa
from vfweb.accounts.models import Collection, Role, User
from vfweb.records.access import visible_records
from vfweb.review.cases.blinding import log_disclosure
from vfweb.review.models import Case, Worklist
from vfweb.review.questions import RHYTHM
from vfweb.review.worklists.answers import answers_on


@dataclass(frozen=True)
class Pair:
    reviewers: list[str]
    cases: int
    same: int
    cohen_kappa: float | None


@dataclass(frozen=True)
class ReviewerAgreement:
    cases: int
    fleiss_kappa: float | None
    pairs: list[Pair]


def between_reviewers(user: User, collection: Collection) -> ReviewerAgreement:
    """Kappa over the rhythms of the cases that more than one reviewer has answered.

    Of each verdict, the last revision counts that was made without sight of the others.
    """
    cases = Case.objects.filter(record__in=visible_records(user).filter(collection=collection))
    rhythms = {
        case_id: {
            it["by"]: it["blind"][RHYTHM] for it in said if it["blind"] and RHYTHM in it["blind"]
        }
        for case_id, said in answers_on(cases).verdicts.items()
    }
    shared = {case_id: each for case_id, each in rhythms.items() if len(each) > 1}
    if user.role == Role.REVIEWER:
        closed_to_user = Q(worklist__in=Worklist.objects.blind()) | Q(
            worklist__adjudicators=user, worklist__closed=False
        )
        unseen = cases.filter(closed_to_user | Q(kind=Case.SAMPLE, worklist__closed=False))
        for case_id in set(unseen.values_list("pk", flat=True)) & shared.keys():
            if user.username not in shared[case_id]:
                del shared[case_id]
        # Over few cases, a count of equal labels tells what the other said.
        log_disclosure(user, [case_id for case_id, each in shared.items() if user.username in each])
    return agreement(list(shared.values()))


def agreement(ratings: Sequence[Mapping[str, str]]) -> ReviewerAgreement:
    """From each case's answers by reviewer. Every case has two or more."""
    paired = defaultdict(list)
    for each in ratings:
        for a, b in combinations(sorted(each), 2):
            paired[a, b].append((each[a], each[b]))
    pairs = [
        Pair(
            list(names),
            len(both),
            sum(a == b for a, b in both),
            cohen_kappa([a for a, _ in both], [b for _, b in both]),
        )
        for names, both in sorted(paired.items())
    ]
    return ReviewerAgreement(len(ratings), fleiss_kappa([[*it.values()] for it in ratings]), pairs)
