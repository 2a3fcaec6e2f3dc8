"""Moving a record to another collection, with its runs, verdicts and history."""

from django.db import IntegrityError, transaction
from django.db.models import Q

from vfweb.accounts.access import require_admin
from vfweb.accounts.models import Collection, User
from vfweb.core.exceptions import Conflict
from vfweb.records.importing import read_options
from vfweb.records.models import NoteLabel, Record, forget_unused_notes
from vfweb.review.models import Source, StoredStatistics, Worklist
from vfweb.review.questions import keeps_meaning
from vfweb.review.reference.relabelling import rebuild_cases, refresh_labels


@transaction.atomic
def move_record(admin: User, record: Record, target: Collection) -> None:
    """From then on the target's members see the record, under the target's rules of blinding."""
    require_admin(admin)
    record.lock()
    record.refresh_from_db()
    source = record.collection
    if source == target:
        return
    _check_movable(record)
    record.collection = target
    _move_note_labels(record, source)
    try:
        with transaction.atomic():
            record.save(update_fields=["collection", "read_options", "labels_outdated"])
    except IntegrityError:
        raise Conflict(f"{target.name} already has a record with the same files.") from None
    forget_unused_notes(source.pk, record.unknown_notes)
    _move_cases(record, source)
    record.assignments.exclude(user__in=target.members.all()).delete()
    StoredStatistics.objects.filter(collection=source).delete()
    rebuild_cases(record)
    refresh_labels(admin, record, "Moved to a collection in which its notes have other meanings.")


def _check_movable(record: Record) -> None:
    cases = record.cases.filter(worklist__is_default=False)
    dependents = {
        "a frozen version": record.frozen_references.all(),
        "a random sample": cases.filter(worklist__source=Source.SAMPLE),
        "a practice set": cases.filter(worklist__source=Source.PRACTICE),
        "a worklist": cases.filter(
            Q(annotations__isnull=False) | Q(event__isnull=False, active=True)
        ),
    }
    for name, rows in dependents.items():
        if rows.exists():
            raise Conflict(
                f"This record is part of {name} of its collection, which must not change. "
                "Upload it to the other collection instead."
            )


def _move_cases(record: Record, source: Collection) -> None:
    """Each goes to the target's default worklist of its kind, which must ask the same."""
    record.cases.filter(worklist__is_default=False).delete()
    for old in source.worklists.filter(is_default=True, cases__record=record).distinct():
        new = Worklist.objects.default_of(record.collection_id, old.source)
        is_judged = record.annotations.filter(case__worklist=old).exists()
        if is_judged and not keeps_meaning(old.questions, new.questions):
            raise Conflict(f"Its verdicts answer questions that {new.name} does not ask there.")
        record.cases.filter(worklist=old).update(worklist=new)


def _move_note_labels(record: Record, source: Collection) -> None:
    """Its notes keep their meaning, unless the target gives them another."""
    old, new = read_options(source), read_options(record.collection)
    if old.encoding != new.encoding:
        record.read_options.setdefault("encoding", old.encoding or "cp1252")
    carried = {text: old.note_labels.get(text) for text in record.unknown_notes}
    # A label is only brought along if it changes the meaning of no other record's note.
    others = record.collection.records
    for text, label in carried.items():
        if (
            label
            and text not in new.note_labels
            and not others.filter(unknown_notes__has_key=text).exists()
        ):
            NoteLabel.objects.create(collection=record.collection, text=text, label=label)
        elif label != new.note_labels.get(text):
            record.labels_outdated = True
