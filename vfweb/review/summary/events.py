"""A record's events, from its files and its reviewers, as a user may read them."""

from collections.abc import Iterable
from dataclasses import dataclass

from django.db.models import QuerySet

from analysis.events import event_kind
from analysis.records.labels.anonymous import without_identifiers
from vfweb.accounts.models import User
from vfweb.records.models import FileNote, Record
from vfweb.review.models import Annotation


@dataclass(frozen=True)
class ShownEvent:
    """`by` and `annotation` are None for a note in the record's files."""

    time_s: float
    duration_s: float
    text: str
    kind: str
    by: str | None = None
    annotation: int | None = None


def file_notes(record: Record) -> QuerySet[FileNote]:
    """They may name the rhythm, and so are hidden with the reference."""
    return record.file_notes.none() if "reference" in record.masked else record.file_notes.all()


def shown_notes(user: User, record: Record, notes: Iterable[FileNote]) -> list[ShownEvent]:
    """Words that could be a name are for admins, unless the collection shows patient fields."""
    sees_all = user.is_admin or record.collection.show_patient_fields
    words = str if sees_all else without_identifiers
    return [ShownEvent(it.time_s, it.duration_s, words(it.text), it.kind) for it in notes]


def added_events(annotations: Iterable[Annotation]) -> list[ShownEvent]:
    return [
        ShownEvent(
            *(each.start_s, 0 if each.is_instant else each.end_s - each.start_s, each.comment),
            *(event_kind(each.comment), each.owner.username, each.pk),
        )
        for each in annotations
        if each.is_event
    ]
