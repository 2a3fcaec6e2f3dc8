import re
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from django.db import models
from django.db.models.functions import MD5
from django.db.models.signals import post_delete
from django.dispatch import receiver
from django.utils import timezone

from analysis.records.folders import stem
from analysis.records.start_time import StartTime, parse_start_time
from analysis.reference import Interval, Reference
from analysis.signal import SignalKind
from vfweb.accounts.models import Collection, User
from vfweb.core.exceptions import Forbidden, NotFound
from vfweb.records.triggers import append_only


class FileInfo(TypedDict):
    """A stored file, as JSON fields describe it."""

    name: str
    size: int
    sha256: str


class PackedReference(TypedDict):
    """A `Reference` as JSON. Each interval is [start_s, end_s, label]."""

    intervals: list[list[Any]]
    complete: bool
    open_onsets: NotRequired[list[float]]
    ectopic_s: NotRequired[list[float]]


class Status(models.TextChoices):
    """Of a run, and so of its record and its batch."""

    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    CANCELLED = "cancelled"


UNDER_WAY = (Status.QUEUED, Status.RUNNING)
GIVEN_UP = (Status.FAILED, Status.CANCELLED)


class RecordQuerySet(models.QuerySet["Record"]):
    def lock(self) -> list[int]:
        """As `Record.lock`, in the order of the ids that it gives, so that none deadlocks."""
        locked = self.order_by("pk").select_for_update(of=["self"], no_key=True)
        return list(locked.values_list("pk", flat=True))

    def with_outdated_labels(self) -> "RecordQuerySet":
        """Those whose labels are to be read again."""
        return self.filter(removed_at=None, labels_outdated=True)


# All that is left of a record whose reference is hidden, so a new field is hidden until listed.
_NEUTRAL_FIELDS = {
    *("id", "collection", "uploaded_by", "created_at", "removed_at", "key", "format"),
    *("duration_s", "annotation_fs", "signals", "ecg", "simulated", "is_misread"),
    *("status", "progress", "error", "vf_seconds"),
}
NEUTRAL_NAME_PREFIX = "Record "
# The cause of a failure may name a file.
NEUTRAL_ERROR = "This was not analysed. Blind review hides the cause, which an admin can see."


def neutral_name(record_id: int) -> str:
    return f"{NEUTRAL_NAME_PREFIX}{record_id}"


class Record(models.Model):
    """One recording. Its row is also the lock for every change to its runs, cases and labels."""

    collection = models.ForeignKey(Collection, models.PROTECT, related_name="records")
    name = models.CharField(max_length=255)
    uploaded_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)
    removed_at = models.DateTimeField(null=True)

    key = models.UUIDField(default=uuid.uuid4, unique=True)
    files = models.JSONField(help_text="name, size and sha256 of each original")
    content_hash = models.CharField(max_length=64)
    format = models.CharField(max_length=20)
    duration_s = models.FloatField()
    annotation_fs = models.FloatField()
    signals = models.JSONField(help_text="name, unit, rate_from and unit_from of each signal")
    ecg = models.JSONField(help_text="which of the signals are analysed")
    labels = models.JSONField(
        null=True, help_text="the imported reference; changes are in its history"
    )
    labels_outdated = models.BooleanField(default=False, help_text="they are to be read again")
    label_warnings = models.JSONField(default=list, help_text="those warnings that are of labels")
    unknown_notes = models.JSONField(default=dict, help_text="counts by text; may name the patient")
    read_options = models.JSONField(default=dict, help_text="the ReadOptions to read it by")
    is_misread = models.BooleanField(
        null=True, default=False, help_text="by an earlier release; null until that is checked"
    )
    warnings = models.JSONField(default=list)
    patient_fields = models.JSONField(default=dict)
    metadata = models.JSONField(default=dict, help_text="cells by column; may name the patient")
    metadata_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    simulated = models.BooleanField(default=False)
    credit = models.TextField(blank=True)
    licence = models.TextField(blank=True)

    # Copied from the main run, so that lists can sort and filter on them.
    status = models.CharField(max_length=10, choices=Status, default=Status.QUEUED)
    progress = models.FloatField(default=0)
    error = models.TextField(blank=True)
    vf_seconds = models.IntegerField(null=True)

    objects = RecordQuerySet.as_manager()

    # The names of what blinding hides in this instance, and the user for whom it has decided that.
    masked: frozenset[str] = frozenset()
    revealed_to: int | None = None

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="stored_once_in_a_collection",
                fields=["collection", "content_hash"],
                condition=models.Q(removed_at=None),
            )
        ]

    def __str__(self) -> str:
        # Not the name, which may be a patient's, because this ends up in logs.
        return f"record {self.pk}"

    def save(self, *args: Any, **kwargs: Any) -> None:
        if self.masked:
            raise TypeError("Saving a masked record would lose what it hides.")
        super().save(*args, **kwargs)

    def mask(self, hidden: Iterable[str]) -> None:
        """Take out of this instance all that tells of the detectors or the reference."""
        self.masked = self.masked.union(hidden)
        if "detectors" in self.masked:
            self.vf_seconds = None
        if "reference" in self.masked:
            for field in self._meta.concrete_fields:
                if field.name not in _NEUTRAL_FIELDS:
                    setattr(self, field.attname, field.get_default())
            self.name, self.files = neutral_name(self.pk), []
            self.error = self.error and NEUTRAL_ERROR

    @property
    def folder(self) -> str:
        return f"records/{self.key}"

    @property
    def is_renamed(self) -> bool:
        """Its files have a name that is not part of its own, as `rec` is of `bed1/rec`."""
        stems = (re.escape(stem(Path(first["name"]))) for first in self.files[:1])
        return any(not re.search(rf"(?<!\w){each}(?!\w)", self.name) for each in stems)

    @property
    def shown_files(self) -> list[FileInfo]:
        """The originals. Those of a renamed record go by its new name."""
        if not self.is_renamed:
            return self.files
        return [each | {"name": self.name + Path(each["name"]).suffix} for each in self.files]

    @property
    def imported_reference(self) -> Reference | None:
        if "reference" in self.masked:
            raise Forbidden("Blind review hides the reference.")
        return unpack_reference(self.labels)

    @property
    def start_time(self) -> StartTime | None:
        """When the record began. It is a patient field, which a collection may hide."""
        return parse_start_time(self.format, self.patient_fields)

    @property
    def shown_patient_fields(self) -> dict[str, str] | None:
        return self.patient_fields if self.collection.show_patient_fields else None

    @property
    def shown_start_time(self) -> StartTime | None:
        return self.start_time if self.collection.show_patient_fields else None

    def other_collections(self) -> models.QuerySet[Collection]:
        """Where an admin could move it."""
        return Collection.objects.exclude(pk=self.collection_id).order_by("name")

    def original(self, number: int) -> str:
        return f"{self.folder}/originals/{number}"

    def signal_folder(self, signal_index: int) -> str:
        return f"{self.folder}/signals/{signal_index}"

    def lock(self) -> None:
        """Wait for other changes to this record, and hold them off until the transaction ends."""
        if not Record.objects.filter(pk=self.pk).lock():
            raise NotFound(f"Record {self.pk} has been erased.")


class StoredSignal(models.Model):
    """A signal of a record, once its samples are stored. Its kind is ECG if any run analyses it."""

    record = models.ForeignKey(Record, models.CASCADE, related_name="stored_signals")
    index = models.PositiveSmallIntegerField(help_text="among all of the record's signals")
    name = models.TextField()
    kind = models.CharField(max_length=10, default=SignalKind.ECG.value)
    unit = models.TextField(blank=True, default="mV")
    fs = models.FloatField()
    n_samples = models.BigIntegerField()
    minimum = models.FloatField(null=True)
    maximum = models.FloatField(null=True)
    sha256 = models.CharField(max_length=64)
    trained_on = models.TextField(
        blank=True, help_text="the training record that this lead is from"
    )

    class Meta:
        ordering = ["index"]
        constraints = [models.UniqueConstraint(name="one_signal", fields=["record", "index"])]

    def __str__(self) -> str:
        return f"signal {self.pk}"

    @property
    def folder(self) -> str:
        return self.record.signal_folder(self.index)


class LabelRevision(models.Model):
    """One state of a record's imported reference. The first is saved when it is first replaced."""

    record = models.ForeignKey(Record, models.CASCADE, related_name="label_revisions")
    labels = models.JSONField(null=True)
    file = models.JSONField(
        null=True, help_text="name, size and sha256 of the attached file in use"
    )
    author = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    reason = models.TextField(blank=True)

    class Meta:
        ordering = ["id"]
        triggers = append_only(until_erased=True)

    def __str__(self) -> str:
        return f"label revision {self.pk}"

    @property
    def reference(self) -> Reference | None:
        return unpack_reference(self.labels)

    @property
    def vf_s(self) -> float:
        episodes = self.reference.vf_episodes() if self.reference else []
        return sum(each.end_s - each.start_s for each in episodes)

    @property
    def file_key(self) -> str:
        """Where the attached file is stored."""
        return f"{self.record.folder}/annotations/{self.file['sha256']}"


class FileNote(models.Model):
    """A timed text in a record's files, such as a shock or a drug."""

    record = models.ForeignKey(Record, models.CASCADE, related_name="file_notes", db_index=False)
    time_s = models.FloatField()
    duration_s = models.FloatField(help_text="0 if none was given")
    text = models.TextField(help_text="it may name the patient")
    kind = models.CharField(max_length=20, help_text="an analysis.events.EventKind")

    class Meta:
        ordering = ["time_s", "id"]
        indexes = [models.Index(name="notes_in_order", fields=["record", "time_s"])]

    def __str__(self) -> str:
        return f"file note {self.pk}"


class AnnotatedBeats(models.Model):
    """The beats of a record's annotation file, if any. The row is there once its notes are."""

    record = models.OneToOneField(Record, models.CASCADE, related_name="annotated_beats")
    times = models.BinaryField(help_text="seconds, as little-endian float64")

    def __str__(self) -> str:
        return f"beats of record {self.record_id}"


class NoteLabel(models.Model):
    """What a note that the readers do not understand means in one collection."""

    collection = models.ForeignKey(Collection, models.CASCADE, related_name="note_labels")
    text = models.TextField(help_text="in lower case; it may name a patient")
    label = models.CharField(max_length=20)

    class Meta:
        constraints = [models.UniqueConstraint("collection", MD5("text"), name="one_label_a_note")]

    def __str__(self) -> str:
        return f"note label {self.pk}"


class NoteEncoding(models.Model):
    """The encoding of a collection's notes that are not UTF-8."""

    collection = models.OneToOneField(Collection, models.CASCADE, related_name="note_encoding")
    name = models.CharField(max_length=40)

    def __str__(self) -> str:
        return self.name


@receiver(post_delete, sender=Record)
def _forget_notes(instance: Record, **kwargs: Any) -> None:
    """A note may name the patient, so its label goes with the last record that holds it."""
    if instance.unknown_notes:
        forget_unused_notes(instance.collection_id, instance.unknown_notes)


def forget_unused_notes(collection_id: int, texts: Iterable[str]) -> None:
    holders = Record.objects.filter(collection=collection_id)
    for each in NoteLabel.objects.filter(collection=collection_id, text__in=list(texts)):
        if not holders.filter(unknown_notes__has_key=each.text).exists():
            each.delete()


class Erasure(models.Model):
    """The log of records erased for good. It holds nothing about the patient."""

    record_number = models.BigIntegerField(unique=True)
    collection = models.ForeignKey(Collection, models.PROTECT, related_name="+")
    erased_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    erased_at = models.DateTimeField(auto_now_add=True)
    reason = models.TextField()

    class Meta:
        triggers = append_only()

    def __str__(self) -> str:
        return f"erasure of record {self.record_number}"


def pack_reference(reference: Reference | None) -> PackedReference | None:
    if reference is None:
        return None
    intervals = [[each.start_s, each.end_s, each.label] for each in reference.intervals]
    packed: PackedReference = {"intervals": intervals, "complete": reference.complete}
    if reference.open_onsets:
        packed["open_onsets"] = list(reference.open_onsets)
    if reference.ectopic_s:
        packed["ectopic_s"] = list(reference.ectopic_s)
    return packed


def unpack_reference(packed: PackedReference | None) -> Reference | None:
    if packed is None:
        return None
    intervals = tuple(Interval(*each) for each in packed["intervals"])
    onsets, ectopic_s = tuple(packed.get("open_onsets", ())), tuple(packed.get("ectopic_s", ()))
    return Reference(intervals, packed["complete"], onsets, ectopic_s)
