"""Take in a record's files, and hand them back to workers."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from django.core.files import File
from django.core.files.storage import default_storage
from django.db import DatabaseError, IntegrityError, transaction

from analysis.records import ReadOptions, Recording, RecordSource, open_record
from vfweb.accounts.models import Collection, User
from vfweb.records.models import Record, pack_reference
from vfweb.storage import copy_out, delete_folder, scratch_folder

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


def storable(value: Any) -> Any:
    """Text from a file, less the characters that Postgres refuses."""
    if isinstance(value, dict):
        return {storable(key): storable(each) for key, each in value.items()}
    if isinstance(value, list):
        return [storable(each) for each in value]
    return _UNSTORABLE.sub("\ufffd", value) if isinstance(value, str) else value


class Intake:
    """Files are copied first and rows written after, so that transactions stay short.

    On leaving, the files of each draft that did not become a record are deleted.
    """

    def __init__(
        self, user: User | None, collection: Collection, options: ReadOptions | None = None
    ) -> None:
        self._options = options
        self._user = user
        self._collection = collection
        self._drafts: list[Record] = []

    def __enter__(self) -> "Intake":
        return self

    def __exit__(self, *exception: object) -> None:
        # If the database cannot say what was committed, the files must stay.
        with suppress(DatabaseError):
            drafts = Record.objects.filter(key__in=[draft.key for draft in self._drafts])
            kept = set(drafts.values_list("key", flat=True))
            for draft in self._drafts:
                if draft.key not in kept:
                    delete_folder(draft.folder)

    def draft(self, source: RecordSource, ecg: Sequence[int] | None = None) -> Record:
        """Check a record and copy its files, unless the collection has it. Raises RecordError."""
        recording = open_record(source, ecg, self._options)
        draft = _describe(recording)
        draft.collection, draft.uploaded_by = self._collection, self._user
        if duplicate := _duplicate_of(draft):
            return duplicate
        self._drafts.append(draft)
        for number, path in enumerate(recording.files):
            with path.open("rb") as file:
                default_storage.save(draft.original(number), File(file))
        return draft

    @staticmethod
    def commit(draft: Record) -> tuple[Record, bool]:
        """The stored record, and whether it is new."""
        if draft.pk:
            return draft, False
        try:
            with transaction.atomic():
                draft.save()
        except IntegrityError:
            if duplicate := _duplicate_of(draft):
                return duplicate, False
            raise
        return draft, True


@contextmanager
def reopened(record: Record, ecg: Sequence[int]) -> Iterator[Recording]:
    """The stored originals, read again."""
    with scratch_folder() as folder:
        paths = tuple(folder / each["name"] for each in record.files)
        for number, path in enumerate(paths):
            copy_out(record.original(number), path)
        yield open_record(paths[0], ecg)


def _describe(recording: Recording) -> Record:
    files = [_describe_file(path) for path in recording.files]
    # Names are left out, since a second download often changes them.
    hashes = " ".join(sorted(each["sha256"] for each in files))
    fields = {
        "name": recording.name[:255],
        "files": files,
        "content_hash": hashlib.sha256(hashes.encode()).hexdigest(),
        "format": recording.format,
        "duration_s": recording.duration_s,
        "annotation_fs": recording.annotation_fs,
        "signals": [{"name": each.name, "unit": each.unit} for each in recording.signals],
        "ecg": [each.index for each in recording.leads],
        "labels": pack_reference(recording.reference),
        "warnings": list(recording.warnings),
        "patient_fields": recording.patient_fields,
        "simulated": recording.simulated,
    }
    return Record(**storable(fields))


def _describe_file(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {"name": path.name, "size": path.stat().st_size, "sha256": digest}


def _duplicate_of(draft: Record) -> Record | None:
    return draft.collection.records.filter(content_hash=draft.content_hash, removed_at=None).first()
