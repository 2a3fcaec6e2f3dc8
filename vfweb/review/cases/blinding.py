"""What a reviewer may not see yet, and what they have seen.

Pages, routes and exports take their records from `get_record` or `reveal`. What is hidden is
already gone from those, and what is not counts as seen.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from string import ascii_uppercase

from django.db.models import Case as Switch
from django.db.models import F, Q, QuerySet, TextField, Value, When
from django.db.models.functions import Concat

from vfweb.accounts.models import Collection, Role, User
from vfweb.core.exceptions import Forbidden
from vfweb.records.access import get_stored_record, visible_records
from vfweb.records.models import NEUTRAL_NAME_PREFIX, Record
from vfweb.review.cases import case_state, progress
from vfweb.review.cases.blinding_rules import FINDINGS, Rules, with_hidden_verdicts
from vfweb.review.models import Annotation, AnnotationQuerySet, Case, Disclosure, Layer, Worklist

_NAMES = ("verdicts", "detectors", "reference")


@dataclass(frozen=True)
class Hidden:
    """What is hidden in one record.

    With `answered`, that holds even on cases that the user has answered. `only_case` is the
    sampled or practice case being shown.
    """

    verdicts: bool = False
    detectors: bool = False
    reference: bool = False
    answered: bool = False
    record_id: int = 0
    only_case: int | None = None

    def names(self) -> list[str]:
        return [name for name in _NAMES if getattr(self, name)]

    def forbid(self, *names: str) -> None:
        for name in names:
            if getattr(self, name):
                raise Forbidden(
                    f"Blind review hides the {name} until you have judged this record's cases, "
                    "in each of your worklists. From an adjudicator, until the worklist is closed."
                )


def get_record(
    user: User, record_id: int, case_id: int | None = None, is_judging: bool = False
) -> Record:
    """A record as this user may see it, while they look at one of its cases or at none."""
    record = get_stored_record(user, record_id)
    if case := case_id and record.cases.filter(pk=case_id).select_related("worklist").first():
        open_case(user, case, is_judging)
    else:
        reveal(user, [record])
    return record


def open_case(user: User, case: Case, is_judging: bool) -> None:
    """As `reveal`, for a case's record.

    While a reviewer is judging, nothing opens to them because of what they have judged. So they
    can go back to a slip, even one that finished the record, and correct it blind.
    """
    if case.worklist.is_unaided:
        case.record.mask(FINDINGS | {"answered"} if is_judging else FINDINGS)
    else:
        reveal(user, [case.record], is_judging)


def reveal(user: User, records: Sequence[Record], is_judging: bool = False) -> None:
    """Mask in each record what is hidden from a user, and log that they were given the rest."""
    if not (new := [record for record in records if record.revealed_to != user.pk]):
        return
    hidden = reveal_by_id(user, [record.pk for record in new], is_judging)
    for record in new:
        record.mask(hidden.get(record.pk, ()))
        record.revealed_to = user.pk


def reveal_by_id(
    user: User, record_ids: Iterable[int], is_judging: bool = False
) -> dict[int, set[str]]:
    """As `reveal`, for figures that are drawn from records. Gives what to mask, by id."""
    rules = Rules(user, record_ids, is_judging)
    log_disclosure(user, rules.cases_in_view())
    return rules.hidden


def hidden_in(user: User, record: Record, case: Case | None = None) -> Hidden:
    """What is hidden from a user in a record, while they look at one of its cases or at none."""
    if case and case.worklist.is_unaided:
        answered = "answered" in record.masked
        return Hidden(True, True, True, answered, record.pk, only_case=case.pk)
    return hidden_in_each(user, [record])[record.pk]


def hidden_in_each(user: User, some: Sequence[Record]) -> dict[int, Hidden]:
    """By record id, in a fixed number of queries however many there are."""
    masked = {each.pk: set(each.masked) for each in some if each.revealed_to == user.pk}
    rest = [each.pk for each in some if each.pk not in masked]
    masked |= Rules(user, rest).hidden if rest else {}
    record_ids = [record.pk for record in some]
    names = _with_verdicts(user, Record.objects.filter(pk__in=record_ids), masked)
    return {pk: Hidden(**dict.fromkeys(names.get(pk, ()), True), record_id=pk) for pk in record_ids}


def hidden_names(user: User, records: QuerySet[Record]) -> dict[int, set[str]]:
    """The names of what is hidden, by the id of each record in which anything is."""
    return _with_verdicts(user, records, Rules(user, records.values_list("pk", flat=True)).hidden)


def _with_verdicts(
    user: User, records: QuerySet[Record], hidden: dict[int, set[str]]
) -> dict[int, set[str]]:
    for pk in with_hidden_verdicts(user, records):
        hidden.setdefault(pk, set()).add("verdicts")
    return hidden


def as_listed(user: User, records: QuerySet[Record]) -> QuerySet[Record]:
    """With `shown_name` and `vf_found_s`, to search and sort by without giving anything away."""
    hidden = Rules(user, records.values_list("pk", flat=True)).hidden
    without = {name: Q(pk__in=[pk for pk in hidden if name in hidden[pk]]) for name in FINDINGS}
    neutral = Concat(Value(NEUTRAL_NAME_PREFIX), "pk", output_field=TextField())
    return records.annotate(
        shown_name=Switch(
            When(without["reference"], then=neutral), default="name", output_field=TextField()
        ),
        vf_found_s=Switch(When(without["detectors"], then=None), default=F("vf_seconds")),
    )


def listed_records(user: User) -> QuerySet[Record]:
    """Every visible record, `as_listed`. Whoever shows a page of them must `reveal` it."""
    return as_listed(user, visible_records(user)).select_related("collection")


def hides_file_names(user: User, collection: Collection) -> bool:
    """For files that are not records yet, and may become ones whose names are hidden."""
    mine = progress.reviewed_by(user).filter(collection=collection)
    return user.role == Role.REVIEWER and any(each.rules["hide_reference"] for each in mine)


def readable_annotations(user: User, record: Record, hidden: Hidden) -> AnnotationQuerySet:
    """The revisions that a user may be given. Whoever serves some must `disclose` them."""
    annotations = Annotation.objects.filter(record=record)
    annotations = annotations.select_related("owner", "author", "replaced_by")
    answered = Q(case__in=Case.objects.filter(~progress.unanswered_by(user), record=record))
    if hidden.answered:
        answered = Q(pk__in=[])
    if hidden.only_case:
        annotations = annotations.filter(case=hidden.only_case)
        if user.is_admin:
            return annotations  # They settle its disputes.
    if hidden.verdicts:
        annotations = annotations.filter(Q(owner=user) | answered)
    if hidden.reference:
        annotations = annotations.filter(Q(layer=Layer.REVIEW) | Q(owner=user) | answered)
    return annotations


def visible_annotations(user: User, record: Record, hidden: Hidden) -> AnnotationQuerySet:
    """Every revision that a user may see, all of which now count as disclosed to them."""
    annotations = readable_annotations(user, record, hidden)
    disclose(user, annotations)
    return annotations


def screen_annotations(
    user: User, record: Record, hidden: Hidden, case: Case | None = None
) -> list[Annotation]:
    """The rhythms and events to draw. In blind review, others' verdicts come with their case only.

    So a reviewer who has moved on has seen nothing, and can undo a slip and stay blind.
    """
    if case and (nameless := for_adjudicator(user, case)):
        return [each for each in nameless if each.label]
    annotations = readable_annotations(user, record, hidden).exclude(label="", case__isnull=False)
    if not hidden.only_case:
        annotations = annotations.outside_samples()
    if user.role == Role.REVIEWER:
        blind = record.cases.filter(worklist__in=Worklist.objects.blind())
        answering = record.annotations.filter(Q(case__in=blind) | Q(covers__case__in=blind))
        annotations = annotations.filter(
            Q(owner=user) | ~Q(pk__in=answering) | Q(case=case.pk if case else 0)
        )
    disclose(user, annotations)
    return list(annotations.in_force())


def for_adjudicator(user: User, case: Case) -> list[Annotation]:
    """What is said on a dispute that this user decides, with no names. Empty for anyone else.

    The letters go by the order of the verdicts, and so follow no one from case to case.
    """
    if user.is_admin or not progress.may_decide(user, case):
        return []
    said = case_state.annotations_on(case)
    disclose(user, said)
    nameless, annotations = {user.pk: user}, list(said.select_related("replaced_by"))
    for each in annotations:
        name = f"Reviewer {ascii_uppercase[(len(nameless) - 1) % 26]}"
        stand_in = User(username=name if each.layer == Layer.REVIEW else "someone else")
        each.owner = each.author = nameless.setdefault(each.owner_id, stand_in)
        each.reason = each.reason if each.layer == Layer.CURATED else ""  # It may name a file.
    return annotations


def disclose(user: User, served: AnnotationQuerySet) -> None:
    """Log the cases on which these annotations tell a reviewer what someone else has said."""
    if user.role == Role.REVIEWER:
        rows = served.exclude(owner=user).order_by().values_list("case", "covers__case")
        log_disclosure(user, filter(None, chain(*rows)))


def undisclosed(user: User, cases: Sequence[Case]) -> set[int]:
    """Of cases that a blind reviewer has answered, those whose state would tell of others'."""
    shared = {
        case.pk
        for case in cases
        if (case.worklist.rules["blind"] or case.worklist.is_unaided)
        and case.verdict_count > 1
        and not case.worklist.closed
    }
    if user.role != Role.REVIEWER or not shared:
        return set()
    disclosed = Disclosure.objects.filter(user=user, case__in=shared)
    return shared - set(disclosed.values_list("case", flat=True))


def log_disclosure(user: User, case_ids: Iterable[int]) -> None:
    Disclosure.objects.bulk_create(
        (Disclosure(user=user, case_id=pk) for pk in sorted(set(case_ids))),
        ignore_conflicts=True,
        batch_size=2000,
    )
