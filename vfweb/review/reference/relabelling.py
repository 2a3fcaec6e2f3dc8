"""Changing a record's imported reference. Verdicts and frozen versions are never touched.

The reference changes when an admin attaches an annotation file or says what a note means, and when
an upgrade reads the record's files again. Each state stays in the record's history.
"""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from django.core.files import File
from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import QuerySet

from analysis.records import RecordError, Recording
from analysis.records.labels.choosing import is_named_after
from analysis.reference import Interval, Reference, subtract
from vfweb.accounts.access import require_admin
from vfweb.accounts.models import Collection, User
from vfweb.core.exceptions import Conflict, NotFound, Refused
from vfweb.records import file_notes
from vfweb.records.importing import (
    describe_file,
    open_stored_record,
    postgres_safe,
    read_labels_again,
)
from vfweb.records.models import (
    FileInfo,
    LabelRevision,
    Record,
    Status,
    forget_unused_notes,
    pack_reference,
)
from vfweb.review.cases import raising
from vfweb.runs import services

_SECONDS_A_REQUEST = 5


@dataclass(frozen=True)
class LabelSummary:
    """How much of a record a reference calls VF, and how much it leaves unlabelled."""

    vf_s: float
    unlabelled_s: float

    @classmethod
    def from_reference(cls, reference: Reference | None, duration_s: float) -> "LabelSummary":
        reference = reference or Reference(complete=False)
        whole = [] if reference.complete else [Interval(0, duration_s)]
        parts = reference.vf_episodes(), subtract(whole, reference.rhythms())
        return cls(*(round(sum(each.end_s - each.start_s for each in part), 3) for part in parts))


def check_labels(admin: User, collection: Collection) -> int:
    """Read records with outdated labels again for a few seconds, and say how many are left."""
    require_admin(admin)
    deadline = time.monotonic() + _SECONDS_A_REQUEST
    waiting = collection.records.with_outdated_labels()
    for record in waiting.order_by("id").only("pk")[:2000]:
        refresh_labels(admin, record, "Read again, with the present meanings of its notes.")
        if time.monotonic() > deadline:
            break
    return waiting.count()


def correct_outdated_labels() -> None:
    """Read again the labels that a migration has marked."""
    for record in Record.objects.filter(labels_outdated=True).order_by("id").only("pk"):
        refresh_labels(None, record, "Corrected by an upgrade, which read its files again.")


@transaction.atomic
def refresh_labels(author: User | None, record: Record, reason: str) -> None:
    """If the record's labels are outdated, take them from its files again."""
    record = _locked(record)
    if not record.labels_outdated:
        return
    try:
        recording = read_labels_again(record)
    except (RecordError, FileNotFoundError) as error:
        cause = error if isinstance(error, RecordError) else "a stored file is missing"
        record.warnings += postgres_safe([f"Its labels could not be checked: {cause}."])
        record.labels_outdated = False
        record.save(update_fields=["warnings", "labels_outdated"])
    else:
        _save_reference(author, record, recording, reason)


@transaction.atomic
def attach_annotations(admin: User, record: Record, path: Path, reason: str) -> LabelRevision:
    """Take the reference from this WFDB annotation file from now on. Raises RecordError."""
    require_admin(admin)
    file = postgres_safe(describe_file(path))
    if not file["size"]:
        raise Refused(f"{file['name']} is empty.")
    record = _locked(record)
    if _attached_file(record) == file:
        raise Conflict("The record's labels are already from this file.")
    with open_stored_record(record, record.ecg, annotations=path) as recording:
        if recording.annotation_file != path:
            raise Refused(" ".join(each for each in recording.label_warnings if path.name in each))
        if not is_named_after(path, (*recording.files, Path(f"{record.name}.hea"))):
            if record.collection.records.filter(removed_at=None, name__iexact=path.stem).exists():
                raise Refused(
                    f"{file['name']} has the name of another record of this collection. If it "
                    "labels this one, give it this record's name."
                )
            warning = f"{file['name']} is not named after this record. Check that it labels it."
            recording.label_warnings.append(warning)
        _save_reference(admin, record, recording, reason, file)
    revision = record.label_revisions.latest("id")
    with path.open("rb") as content:
        default_storage.save(revision.file_key, File(content))
    return revision


def label_history(admin: User, record: Record) -> QuerySet[LabelRevision]:
    """Empty as long as the record has the reference that it came with."""
    require_admin(admin)
    return record.label_revisions.select_related("author")


def open_attached_file(admin: User, record: Record, revision_id: int) -> tuple[str, IO[bytes]]:
    revision = label_history(admin, record).filter(pk=revision_id).first()
    if revision is None or not revision.file:
        raise NotFound(f"This record has no attached file in revision {revision_id}.")
    return revision.file["name"], default_storage.open(revision.file_key)


def rebuild_cases(record: Record) -> None:
    """Find the record's review cases again, if its main run is done."""
    if run := record.runs.filter(is_main=True, status=Status.DONE).first():
        raising.rebuild(run)


def _locked(record: Record) -> Record:
    record.lock()
    current = Record.objects.select_related("collection").filter(pk=record.pk).first()
    if current is None:
        raise NotFound(f"There is no record {record.pk}.")
    return current


def _attached_file(record: Record) -> FileInfo | None:
    latest = record.label_revisions.last()
    return latest.file if latest else None


def _save_reference(
    author: User | None,
    record: Record,
    recording: Recording,
    reason: str,
    new_file: FileInfo | None = None,
) -> None:
    """Make the recording's reference the record's, and keep the old one. Needs the lock."""
    labels = pack_reference(recording.reference)
    has_changed = recording.reference != record.imported_reference
    if has_changed or new_file:
        if not record.label_revisions.exists():
            record.label_revisions.create(
                labels=record.labels,
                author=record.uploaded_by,
                created_at=record.created_at,
                reason="As it was first stored.",
            )
        file = new_file or _attached_file(record)
        record.label_revisions.create(labels=labels, file=file, author=author, reason=reason)
    kept = [each for each in record.warnings if each not in record.label_warnings]
    Record.objects.filter(pk=record.pk).update(
        labels=labels,
        labels_outdated=False,
        unknown_notes=postgres_safe(recording.unknown_notes),
        label_warnings=postgres_safe(recording.label_warnings),
        warnings=kept + postgres_safe(recording.label_warnings),
    )
    forget_unused_notes(record.collection_id, record.unknown_notes.keys() - recording.unknown_notes)
    # The notes tell of compressions, and beats come from the file and stop in its VF.
    had_notes = file_notes.are_stored(record)
    if (file_notes.store(record, recording) and had_notes) or has_changed:
        services.renew_findings(_locked(record))
        rebuild_cases(_locked(record))
