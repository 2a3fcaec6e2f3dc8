"""Importing a record's files into storage, and opening them again."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from django.core.files import File
from django.core.files.storage import default_storage
from django.db import DatabaseError, IntegrityError, transaction

from analysis.records import ReadOptions, Recording, RecordSource, open_record
from analysis.records.units import millivolts_per
from vfweb.accounts.models import Collection, User
from vfweb.cleanup.leases import DraftLease
from vfweb.core.storage import copy_out, delete_folder, scratch_folder
from vfweb.records.models import FileInfo, Record, pack_reference
from vfweb.records.previews import PreviewNeeded, TableAnswers, key_of, unanswered

_TABLES = ("CSV", "TSV", "LabChart", "BIOPAC", "OpenSignals")
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


def postgres_safe(value: Any) -> Any:
    """Text from a file, less the characters that Postgres refuses."""
    if isinstance(value, dict):
        return {postgres_safe(key): postgres_safe(each) for key, each in value.items()}
    if isinstance(value, list):
        return [postgres_safe(each) for each in value]
    return _UNSTORABLE.sub("\ufffd", value) if isinstance(value, str) else value


class RecordImporter:
    """Files are copied first and rows written after, so that transactions stay short.

    On leaving, the files of each draft that did not become a record are deleted. With `answers`,
    even none, tables are to be shown to the sender first.
    """

    def __init__(
        self,
        user: User | None,
        collection: Collection,
        options: ReadOptions | None = None,
        answers: TableAnswers | None = None,
    ) -> None:
        self._answers = answers
        self._given = options or ReadOptions()
        self._options = read_options(collection, self._given)
        self._user = user
        self._collection = collection
        self._drafts: list[Record] = []
        self._lease = DraftLease()

    def __enter__(self) -> "RecordImporter":
        return self

    def __exit__(self, *exception: object) -> None:
        # If the database cannot say what was committed, the files must stay.
        with suppress(DatabaseError), self._lease.ending():
            drafts = Record.objects.filter(key__in=[draft.key for draft in self._drafts])
            kept = set(drafts.values_list("key", flat=True))
            for draft in self._drafts:
                if draft.key not in kept:
                    delete_folder(draft.folder)

    def require_answers(self, sources: Sequence[RecordSource]) -> None:
        if self._answers is not None and (
            tables := unanswered(sources, self._options.encoding, self._answers)
        ):
            raise PreviewNeeded(postgres_safe(tables))

    def read(
        self, source: RecordSource, ecg: Sequence[int | str] | None = None
    ) -> tuple[Record, Recording]:
        """A record's unsaved row, and the record itself. Raises RecordError."""
        options = self._options
        if self._answers and (answer := self._answers.get(key_of(source, options.encoding) or "")):
            options = replace(
                options, fs=answer.fs, unit=answer.unit, gain=answer.gain, overrule=True
            )
            ecg = answer.ecg or ecg
        recording = open_record(source, ecg, options)
        # A table's encoding bears on its signals, so it must not follow the collection's later.
        is_table = recording.format in _TABLES
        encoding = (options.encoding or "cp1252") if is_table else self._given.encoding
        kept = vars(options) | {"encoding": encoding, "note_labels": None}
        draft = _describe(recording, options)
        draft.read_options = {name: value for name, value in kept.items() if value}
        draft.collection, draft.uploaded_by = self._collection, self._user
        return draft, recording

    def draft(self, source: RecordSource, ecg: Sequence[int] | None = None) -> Record:
        """Check a record and copy its files, unless the collection has it. Raises RecordError."""
        draft, recording = self.read(source, ecg)
        if duplicate := _duplicate_of(draft):
            return duplicate
        draft.key = self._lease.new_key()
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


def read_options(collection: Collection, given: ReadOptions | None = None) -> ReadOptions:
    """The options given for a record, with its collection's encoding and labels for notes."""
    given = given or ReadOptions()
    fields = "note_encoding__name", "note_labels__text", "note_labels__label"
    rows = list(Collection.objects.filter(pk=collection.pk).values_list(*fields))
    labels = {text: label for _, text, label in rows if text is not None}
    return replace(given, encoding=given.encoding or rows[0][0], note_labels=labels)


@contextmanager
def stored_source(record: Record) -> Iterator[RecordSource]:
    """The stored originals, as local files."""
    with scratch_folder() as folder:
        paths = tuple(folder / each["name"] for each in record.files)
        for number, path in enumerate(paths):
            copy_out(record.original(number), path)
        yield RecordSource(record.name, paths)


@contextmanager
def open_stored_record(
    record: Record, ecg: Sequence[int], *, annotations: Path | None = None
) -> Iterator[Recording]:
    """The stored originals, read again. `annotations` replaces the labels among them."""
    if record.masked:
        record = Record.objects.get(pk=record.pk)
    options = read_options(record.collection, ReadOptions(**record.read_options))
    with stored_source(record) as source:
        yield open_record(source, ecg, options, annotations=annotations, verify=False)


def read_labels_again(record: Record) -> Recording:
    """With any attached file. Its samples cannot be used, since its files are gone by then."""
    with scratch_folder() as folder:
        path = None
        if (latest := record.label_revisions.last()) and latest.file:
            copy_out(latest.file_key, path := folder / latest.file["name"])
        with open_stored_record(record, record.ecg, annotations=path) as recording:
            return recording


def describe_signals(recording: Recording) -> list[dict[str, str]]:
    return [
        {"name": signal.name, "unit": signal.unit, "rate_from": rate_from, "unit_from": unit_from}
        for signal, (rate_from, unit_from) in zip(
            recording.signals, recording.known_from, strict=True
        )
    ]


def _describe(recording: Recording, options: ReadOptions) -> Record:
    files = [describe_file(path) for path in recording.files]
    # Names are left out, since a second download often changes them.
    hashes = " ".join(sorted(each["sha256"] for each in files))
    # The same table at another rate or unit is another record, as when a slip is put right.
    if recording.format in _TABLES:
        hashes += "".join(f" {each.fs:g} {millivolts_per(each.unit)}" for each in recording.signals)
        hashes += f" {options.gain:g}" if options.gain else ""
    fields = {
        "name": recording.name[:255],
        "files": files,
        "content_hash": hashlib.sha256(hashes.encode()).hexdigest(),
        "format": recording.format,
        "duration_s": recording.duration_s,
        "annotation_fs": recording.annotation_fs,
        "signals": describe_signals(recording),
        "ecg": [each.index for each in recording.leads],
        "labels": pack_reference(recording.reference),
        "warnings": list(recording.warnings),
        "label_warnings": list(recording.label_warnings),
        "unknown_notes": recording.unknown_notes,
        "patient_fields": recording.patient_fields,
        "simulated": recording.simulated,
    }
    return Record(**postgres_safe(fields))


def describe_file(path: Path) -> FileInfo:
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {"name": path.name, "size": path.stat().st_size, "sha256": digest}


def _duplicate_of(draft: Record) -> Record | None:
    return draft.collection.records.filter(content_hash=draft.content_hash, removed_at=None).first()
