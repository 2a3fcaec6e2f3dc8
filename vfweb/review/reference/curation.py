"""Take reviewers' work into the curated reference."""

from collections import defaultdict
from collections.abc import Mapping

from django.db import transaction
from django.db.models import QuerySet

from analysis.records import read_label_table
from analysis.records.tables.workbook import check_short_times
from analysis.reference import Interval
from vfweb.accounts.access import require_reviewer
from vfweb.accounts.models import Collection, User
from vfweb.core.exceptions import Conflict, Refused
from vfweb.records.access import visible_records
from vfweb.records.models import Record, neutral_name
from vfweb.review.cases import annotations, case_state, progress, queue
from vfweb.review.cases.blinding import as_listed
from vfweb.review.models import Annotation, Case, Layer
from vfweb.review.questions import Label


@transaction.atomic
def import_labels(
    user: User, collection: Collection, name: str, content: bytes, *, accept: bool
) -> dict[str, int]:
    """Rows of a spreadsheet become the user's marks. After one bad row, nothing is imported."""
    require_reviewer(user)
    rows = read_label_table(content, name)
    by_name = defaultdict(list)
    records = as_listed(user, visible_records(user).filter(collection=collection))
    for record in records:
        by_name[record.shown_name.casefold()].append(record)  # type: ignore[attr-defined]
    for record in records:  # for a table that was begun while names were hidden
        by_name.setdefault(neutral_name(record.pk).casefold(), [record])
    wanted: dict[tuple[Record, Interval], str] = {}
    for row in rows:
        found, source = by_name[row.record.casefold()], f"{name}, line {row.line}"
        if len(found) != 1:
            problem = f"has {len(found) or 'no'} records called {row.record}"
            raise Refused(f"{source}: {collection} {problem}.")
        wanted.setdefault((found[0], row.interval), source)
    check_short_times(
        name, ((row.seconds_if_hours, by_name[row.record.casefold()][0].duration_s) for row in rows)
    )
    locked = collection.records.filter(pk__in={record.pk for record, _ in wanted}).lock()
    mine = progress.own_verdicts(user).filter(record__in=locked, case=None)
    stored = {(each.record, each.interval): each for each in mine.select_related("record")}
    added = annotations.mark_all(
        user, [(*key, source) for key, source in wanted.items() if key not in stored]
    )
    if accept:
        marks = [*(stored[key] for key in wanted if key in stored), *added]
        annotations.accept(user, [it for it in marks if it.label != Label.UNSURE], f"From {name}.")
    return {"imported": len(added), "already_there": len(rows) - len(added)}


def unaccepted_marks(admin: User, collection: Collection) -> QuerySet[Annotation]:
    """Reviewers' marks outside cases that no admin has accepted."""
    records = visible_records(admin).filter(collection=collection)
    marks = Annotation.objects.in_force().filter(record__in=records, layer=Layer.REVIEW, case=None)
    return marks.without_events().filter(accepted_as=None).select_related("record", "owner")


@transaction.atomic
def accept_agreed(
    admin: User, collection: Collection, seen: Mapping[int, int | None] | None = None
) -> int:
    """Accept the first verdict of each case that has enough reviews and no dispute.

    With `seen`, just those cases, each at the revision that the admin saw, if that is given.
    """
    agreed = queue.agreed(admin, collection.pk)
    if seen is not None:
        agreed = agreed.filter(pk__in=list(seen))
    locked = Record.objects.filter(pk__in=agreed.values("record")).lock()
    cases = list(agreed.filter(record__in=locked))
    if seen and len(cases) < len(seen):
        missing = min(seen.keys() - {case.pk for case in cases})
        raise Conflict(f"Case {missing} is disputed, settled, or short of verdicts.")
    for case in cases:
        if seen and seen[case.pk]:
            annotations.require_unchanged(case, seen[case.pk])
    verdicts = [verdict_to_accept(case) for case in cases]
    annotations.accept(admin, list({each for each in verdicts if each}))
    return sum(each is not None for each in verdicts)


def verdict_to_accept(case: Case) -> Annotation | None:
    """The first verdict on the case, or else the first undisputed annotation that covers it."""
    answers = case_state.answers_to(
        case, list(case_state.annotations_on(case).select_related("case__worklist"))
    )
    own = [each for each in answers if each.case == case]
    covering = [it for it in answers if not (it.case and (it.case.disputed or it.case.settled))]
    return next(iter(own or covering), None)
