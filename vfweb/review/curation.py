"""What admins do to whole collections and records."""

from collections import defaultdict
from typing import Any

from django.db import IntegrityError, transaction
from django.db.models import QuerySet
from django.utils import timezone

from analysis.detectors import REGISTRY
from analysis.records import read_label_table
from vfweb.accounts.access import require_admin, require_reviewer
from vfweb.accounts.models import Collection, User
from vfweb.accounts.services import refusing_invalid
from vfweb.errors import Conflict, Forbidden, Refused
from vfweb.records.access import get_record, may_manage, visible_records
from vfweb.records.models import Erasure, Record
from vfweb.review import annotations, cases, queue
from vfweb.review.models import Annotation, Case, Layer, StoredStatistics
from vfweb.runs import batches, erasure, jobs, services
from vfweb.runs.models import Batch, Job, Run, Stage


def check_panel(panel: Any) -> None:
    valid = [name for name, detector in REGISTRY.items() if not detector.is_measure]
    if not isinstance(panel, list) or any(name not in valid for name in panel):
        raise Refused(f"A panel is a list of these detectors: {', '.join(valid)}.")
    if len(panel) == 1 or len(set(panel)) != len(panel):
        raise Refused("A panel needs two or more different detectors, or none for the default.")


@transaction.atomic
def save_collection(admin: User, collection: Collection) -> None:
    """A new panel, or a change to whole records, makes the workers raise the cases again."""
    require_admin(admin)
    check_panel(collection.panel)
    with refusing_invalid():
        collection.full_clean(exclude=["owner"])
    stored = Collection.objects.filter(pk=collection.pk)
    before = stored.values_list("panel", "queue_whole_records").first()
    collection.save()
    if before != (collection.panel, collection.queue_whole_records):
        runs = Run.objects.filter(record__collection=collection, is_main=True, status=Stage.DONE)
        jobs.enqueue(
            Job(kind=Job.Kind.FINISH, run_id=run_id, turn=turn)
            for turn, run_id in enumerate(runs.values_list("pk", flat=True))
        )


@transaction.atomic
def import_labels(
    user: User, collection: Collection, name: str, content: bytes, *, accept: bool
) -> dict[str, int]:
    """Rows of a spreadsheet become the user's marks. After one bad row, nothing is imported."""
    require_reviewer(user)
    rows = read_label_table(content, name)
    by_name = defaultdict(list)
    for record in visible_records(user).filter(collection=collection):
        by_name[record.name.casefold()].append(record)
    marks, added = [], 0
    named = {row.record.casefold() for row in rows}
    for record in sorted((each for name in named for each in by_name[name]), key=lambda r: r.pk):
        record.lock()  # in one order everywhere, so that two imports cannot deadlock
    for row in rows:
        found = by_name[row.record.casefold()]
        if len(found) != 1:
            problem = f"has {len(found) or 'no'} records called {row.record}"
            raise Refused(f"{name}, line {row.line}: {collection} {problem}.")
        said = vars(row.interval)
        mine = Annotation.objects.in_force().filter(owner=user, layer=Layer.REVIEW, case=None)
        mark = mine.filter(record=found[0], **said).first()
        if mark is None:
            try:
                reason = f"Line {row.line} of {name}."
                mark = annotations.mark(user, found[0], annotations.Opinion(**said), reason=reason)
            except Refused as error:
                raise Refused(f"{name}, line {row.line}: {error}") from None
            added += 1
        marks.append(mark)
    if accept:
        annotations.accept(
            user, [each for each in marks if each.label != "UNSURE"], f"From {name}."
        )
    return {"imported": added, "already_there": len(rows) - added}


def loose_marks(admin: User, collection: Collection) -> QuerySet[Annotation]:
    """Reviewers' marks outside cases that no admin has accepted."""
    records = visible_records(admin).filter(collection=collection)
    marks = Annotation.objects.in_force().filter(record__in=records, layer=Layer.REVIEW, case=None)
    return marks.filter(accepted_as=None).select_related("record", "owner")


def accept_agreed(admin: User, collection: Collection, only: Case | None = None) -> int:
    """Accept the first verdict of each case that has enough reviews and no dispute."""
    agreed = queue.agreed(admin, collection.pk)
    if only and not (agreed := agreed.filter(pk=only.pk)).exists():
        raise Conflict("This case is disputed, settled, or short of verdicts.")
    verdicts = [verdict_to_accept(case) for case in agreed]
    annotations.accept(admin, list({each for each in verdicts if each}))
    return sum(each is not None for each in verdicts)


def verdict_to_accept(case: Case) -> Annotation | None:
    """The first verdict on the case, or else the first undisputed annotation that covers it."""
    answers = cases.answers_to(case, list(cases.annotations_on(case).select_related("case")))
    own = [each for each in answers if each.case == case]
    covering = [it for it in answers if not (it.case and (it.case.disputed or it.case.settled))]
    return next(iter(own or covering), None)


def update_outdated(user: User, collection: Collection) -> Batch:
    """Run today's detectors on the records that lack any of them."""
    behind = services.outdated(user, collection)
    ids = list(behind.order_by("id").values_list("pk", flat=True))
    if not ids:
        raise Conflict("The records that you can update in this collection are up to date.")
    return batches.submit(user, collection, batches.BatchRequest(records=ids))


def removed_records(admin: User) -> QuerySet[Record]:
    require_admin(admin)
    return Record.objects.exclude(removed_at=None).order_by("-removed_at")


def get_even_if_removed(admin: User, record_id: int) -> Record:
    require_admin(admin)
    return removed_records(admin).filter(pk=record_id).first() or get_record(admin, record_id)


def remove_record(user: User, record: Record) -> None:
    """Hide a record. Its files and annotations stay, and an admin can bring it back."""
    if not may_manage(user, record):
        raise Forbidden("Only the record's sender or an admin can remove it.")
    Record.objects.filter(pk=record.pk).update(removed_at=timezone.now())


def rename_record(user: User, record: Record, name: str) -> None:
    if not may_manage(user, record):
        raise Forbidden("Only the record's sender or an admin can rename it.")
    Record.objects.filter(pk=record.pk).update(name=name)


@transaction.atomic
def restore_record(admin: User, record: Record) -> None:
    require_admin(admin)
    try:
        Record.objects.filter(pk=record.pk).update(removed_at=None)
    except IntegrityError:
        raise Conflict("The same record has since been uploaded to this collection.") from None


@transaction.atomic
def erase_record(admin: User, record: Record, confirmation: str, reason: str) -> None:
    """Destroy a record with its files, results and annotations, and log that it was done."""
    require_admin(admin)
    if confirmation != record.name or not reason.strip():
        raise Refused("To erase a record for good, give its exact name and a reason.")
    record.lock()
    if any(job.claimed for job in Job.objects.filter(run__record=record).select_for_update()):
        raise Conflict("A worker is busy with this record. Try again when it is done.")
    Erasure.objects.create(
        record_number=record.pk, collection=record.collection, erased_by=admin, reason=reason
    )
    StoredStatistics.objects.filter(collection=record.collection).delete()
    record.frozen_references.all().delete()
    record.annotations.all().delete()
    erasure.destroy(record)
