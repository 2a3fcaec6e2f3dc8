"""The timed notes and the beats in a record's files, kept in rows so that pages need no file."""

import numpy as np

from analysis.events import event_kind
from analysis.heart_rate import Times
from analysis.records import RecordError, Recording
from analysis.records.model import Note
from vfweb.records.importing import postgres_safe, read_labels_again
from vfweb.records.models import AnnotatedBeats, FileNote, Record


def store(record: Record, recording: Recording | None) -> bool:
    """Replace those that are stored, and say whether any were different. Needs the lock."""
    notes = [_storable(each) for each in recording.notes] if recording else []
    beats = recording.beats.time_s.astype("<f8").tobytes() if recording and recording.beats else b""
    earlier = AnnotatedBeats.objects.filter(record=record).first()
    if earlier:
        if bytes(earlier.times) == beats and _notes(record) == notes:
            return False
        earlier.delete()
        record.file_notes.all().delete()
    AnnotatedBeats.objects.create(record=record, times=beats)
    rows = (FileNote(record=record, kind=event_kind(each.text), **vars(each)) for each in notes)
    FileNote.objects.bulk_create(rows, batch_size=2000)
    return True


def are_stored(record: Record) -> bool:
    return AnnotatedBeats.objects.filter(record=record).exists()


def read_once(record: Record) -> tuple[list[Note], Times | None]:
    """The notes, and any annotated beats. They are stored if they were not, under the lock."""
    if not are_stored(record):
        try:
            store(record, read_labels_again(record))
        except (RecordError, FileNotFoundError):
            store(record, None)  # Its stored signals still have episodes.
    return _notes(record), annotated_beats(record)


def annotated_beats(record: Record) -> Times | None:
    packed = AnnotatedBeats.objects.filter(record=record).values_list("times", flat=True).first()
    return np.frombuffer(packed, "<f8") if packed else None


def _notes(record: Record) -> list[Note]:
    return [Note(*each) for each in record.file_notes.values_list("time_s", "duration_s", "text")]


def _storable(note: Note) -> Note:
    return Note(note.time_s, note.duration_s, postgres_safe(note.text))
