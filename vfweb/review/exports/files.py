"""Annotations and detector episodes as files."""

import csv
import io
import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any

from django.core.files.storage import default_storage

from analysis.evaluation import alarms
from analysis.records import write_edf, write_wfdb_annotations
from analysis.reference import Reference
from analysis.signal import Signal
from analysis.spreadsheet import spreadsheet_safe
from vfweb.accounts.models import Collection, User
from vfweb.core.exceptions import Conflict, Forbidden, NotFound, Refused
from vfweb.records.access import may_manage
from vfweb.records.models import Record
from vfweb.review.cases.blinding import Hidden, hidden_in, reveal, visible_annotations
from vfweb.review.exports.excerpts import every_signal
from vfweb.review.reference.references import ReferenceChoice, erasure_notice, reference_of, runs_of
from vfweb.runs import results, services
from vfweb.runs.models import Run

CONTENTS = ("reference", "detector", "history")
TABLE_FORMATS = ("csv", "json")
INTERVAL_COLUMNS = ("record", "start", "end", "label", "source")
HISTORY_COLUMNS = (
    *("record", "start", "end", "label", "id", "layer", "owner", "case", "comment"),
    *("in_force", "author", "created_at", "replaces", "reason", "retired", "informed"),
)
_WITHOUT_NOTES = (".hea", ".dat", ".mat")

Row = Mapping[str, Any]


@dataclass(frozen=True)
class ExportOptions:
    content: str
    reference: ReferenceChoice
    detector: str = ""
    lead_index: int = 0
    all_signals: bool = False

    @property
    def subject(self) -> str:
        """For the file's name."""
        return {"detector": self.detector, "history": "history"}.get(
            self.content, str(self.reference)
        )

    @property
    def columns(self) -> Sequence[str]:
        return HISTORY_COLUMNS if self.content == "history" else INTERVAL_COLUMNS


def rows(user: User, run: Run, options: ExportOptions) -> list[Row]:
    record = run.record
    hidden = hidden_in(user, record)
    if options.content == "history":
        return _history(user, record, hidden)
    source, labels = _labels(user, run, options, hidden)
    return [
        dict(zip(INTERVAL_COLUMNS, (record.name, *vars(each).values(), source), strict=True))
        for each in sorted(labels.intervals)
    ]


def collection_rows(user: User, collection: Collection, options: ExportOptions) -> list[Row]:
    """Records that lack the reference, the detector or the lead have no rows."""
    chosen = runs_of(user, collection, options.reference).select_related("record")
    runs = list(chosen.order_by("record__name", "record"))
    reveal(user, [run.record for run in runs])
    # A place in the order of names would tell of a hidden name.
    runs.sort(key=lambda run: run.record_id if "reference" in run.record.masked else 0)
    table: list[Row] = []
    problems = []
    for run in runs:
        try:
            table += rows(user, run, options)
        except (NotFound, Conflict) as problem:
            problems.append(problem)
    if problems and len(problems) == len(runs):
        raise problems[0]
    notice = erasure_notice(collection, options.reference)
    return [{**row, "source": row["source"] + notice} if "source" in row else row for row in table]


def write_marks(user: User, run: Run, options: ExportOptions, file_format: str, path: Path) -> None:
    """A WFDB annotation file, or EDF+ with the signals too."""
    if options.content == "history":
        raise Refused("The history comes as csv or json.")
    record = run.record
    _, labels = _labels(user, run, options, hidden_in(user, record))
    intervals, complete = sorted(labels.intervals), labels.complete
    if file_format == "wfdb":
        write_wfdb_annotations(path, intervals, record.annotation_fs, complete=complete)
    else:
        services.get_lead(run, 0)
        note = "simulated" if record.simulated else ""
        with every_signal(run) if options.all_signals else nullcontext(run.open_signals()) as held:
            signals = [each for each in held if each.is_ecg or options.all_signals]
            write_edf(path, _by_distinct_name(signals), intervals, note=note, complete=complete)


def open_original(user: User, record: Record, number: int) -> tuple[str, IO[bytes]]:
    """The name and content of an uploaded file, unless it holds what this user may not see."""
    hidden_in(user, record).forbid("reference")
    if number >= len(record.files):
        raise NotFound(f"This record has {len(record.files)} files, numbered from 0.")
    # A header finds its other files by the names that they came with, which their sender knows.
    knows_names = may_manage(user, record)
    name = (record.files if knows_names else record.shown_files)[number]["name"]
    is_header = name.lower().endswith(".hea")
    if is_header and record.is_renamed and not knows_names:
        raise Forbidden(f"{name} holds the record's former name. Ask its sender or an admin.")
    if _may_hold_notes(record, number) and not user.is_admin:
        raise Forbidden(f"{name} has notes that may name the patient, which only admins see.")
    # Only the first header's fields are known, so those of a record's segments are never trusted.
    is_private = is_header if number else record.patient_fields
    if is_private and record.shown_patient_fields is None:
        raise Forbidden(
            f"{name} may have patient fields, which an admin must turn on for the collection."
        )
    return name, default_storage.open(record.original(number))


def _may_hold_notes(record: Record, number: int) -> bool:
    """Notes that are not understood. Once another file is attached, only its notes are known."""
    name = record.files[number]["name"].lower()
    if name.endswith(_WITHOUT_NOTES):
        return False
    return bool(record.unknown_notes) or record.label_revisions.exclude(file=None).exists()


def as_csv(columns: Sequence[str], table: Iterable[Row]) -> Iterator[str]:
    # The byte-order mark makes Excel read the file as UTF-8.
    yield "\ufeff" + _csv_lines([columns])
    cells = ([row.get(name) for name in columns] for row in table)
    while some := list(islice(cells, 1000)):
        yield _csv_lines(some)


def as_json(table: Iterable[Row]) -> Iterator[str]:
    yield "["
    for number, row in enumerate(table):
        yield ("," if number else "") + "\n" + json.dumps(row, allow_nan=False)
    yield "\n]\n"


def _csv_lines(lines: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(spreadsheet_safe, cells) for cells in lines)
    return text.getvalue()


def _by_distinct_name(signals: Sequence[Signal]) -> dict[str, Signal]:
    """VFDB, for one, calls both of its leads ECG."""
    names = Counter(each.name for each in signals)
    return {
        each.name if names[each.name] == 1 else f"{each.name} {number}": each
        for number, each in enumerate(signals, start=1)
    }


def _labels(user: User, run: Run, options: ExportOptions, hidden: Hidden) -> tuple[str, Reference]:
    record = run.record
    if options.content == "reference":
        choice = options.reference.allowed(user, hidden)
        reference = reference_of(record, choice)
        if reference is None:
            raise NotFound(f"This record has no {choice} reference.")
        return str(choice), reference
    hidden.forbid("detectors")
    name = options.detector
    if name not in run.all_rules:
        raise NotFound(f"Choose one of this run's detectors: {', '.join(run.all_rules)}.")
    if name in run.detector_errors:
        raise NotFound(f"{name} failed on this record: {run.detector_errors[name]}")
    services.require_done(run)
    lead = services.get_lead(run, options.lead_index)
    analysis = results.load(run, lead, detectors=[name], scores=False)
    if name not in analysis.calls:
        raise NotFound(f"{name} has no results on {lead.name}.")
    if name in analysis.episodes:
        return name, Reference(tuple(analysis.episodes[name]))
    return name, Reference(tuple(alarms(analysis.time_s, analysis.calls[name], record.duration_s)))


def _history(user: User, record: Record, hidden: Hidden) -> list[Row]:
    return [
        {
            "record": record.name,
            "start": each.start_s,
            "end": each.end_s,
            "label": each.label,
            "id": each.pk,
            "layer": each.layer,
            "owner": each.owner.username,
            "case": each.case_id,
            "comment": each.comment,
            "in_force": each.in_force,
            "author": each.author.username,
            "created_at": each.created_at.isoformat(),
            "replaces": each.replaces_id,
            "reason": each.reason,
            "retired": each.retired,
            "informed": each.informed,
        }
        for each in visible_annotations(user, record, hidden)
    ]
