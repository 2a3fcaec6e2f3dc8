"""Tables that members send about a collection's records: a detector's results, and metadata."""

from dataclasses import dataclass
from pathlib import Path

from django.db import transaction

from analysis.evaluation.detector_table import OWN_PREFIX, read_detector_table
from analysis.evaluation.known_records import KnownRecord
from analysis.evaluation.metadata_table import Metadata, read_metadata_table
from analysis.records.text import fold_case
from vfweb.accounts.models import Collection, User
from vfweb.core.exceptions import Forbidden
from vfweb.records.access import visible_records
from vfweb.records.importing import postgres_safe, read_options
from vfweb.records.models import Record
from vfweb.review.cases.blinding import as_listed, hidden_names
from vfweb.runs import own_detectors
from vfweb.runs.models import DetectorUpload


@dataclass(frozen=True)
class AddedDetector:
    upload: DetectorUpload
    not_covered: list[str]
    warnings: list[str]


def add_detector(
    user: User, collection: Collection, name: str, path: Path, sha256: str, threshold: float
) -> AddedDetector:
    """After one bad row, nothing is stored. Raises RecordError."""
    known = _known_records(user, collection)
    encoding = read_options(collection).encoding
    table = read_detector_table(path, path.name, known, threshold, encoding)
    warnings = table.warnings.copy()
    if OWN_PREFIX + name in own_detectors.ids_in(collection):
        warnings.append("It replaces the earlier upload of this name, which can still be compared.")
    upload = own_detectors.add_table(user, collection, name, table, sha256)
    covered = set(table.records)
    return AddedDetector(upload, [it.name for it in known if it.key not in covered], warnings)


@transaction.atomic
def add_metadata(user: User, collection: Collection, path: Path) -> Metadata:
    """The table's columns replace those of the records that it names. Raises RecordError."""
    encoding = read_options(collection).encoding
    table = read_metadata_table(path, path.name, _known_records(user, collection), encoding)
    named = collection.records.filter(pk__in=list(table.values))
    if any("reference" in names for names in hidden_names(user, named).values()):
        raise Forbidden("Blind review hides some of these records' metadata from you.")
    records = list(Record.objects.filter(pk__in=named.lock()).only("metadata", "metadata_by"))
    replaced = {fold_case(column) for column in table.columns}
    for record in records:
        if record.metadata and record.metadata_by_id != user.pk and not user.is_admin:
            raise Forbidden("Someone else has sent these records' metadata. Ask them or an admin.")
        kept = {key: it for key, it in record.metadata.items() if fold_case(key) not in replaced}
        record.metadata, record.metadata_by = (
            kept | postgres_safe(table.values[str(record.pk)]),
            user,
        )
    Record.objects.bulk_update(records, ["metadata", "metadata_by"], batch_size=500)
    return table


def _known_records(user: User, collection: Collection) -> list[KnownRecord]:
    """By the names that this user sees."""
    records = as_listed(user, visible_records(user).filter(collection=collection)).order_by("pk")
    columns = "pk", "shown_name", "duration_s", "signals", "ecg"
    rows = records.values_list(*columns)
    return [
        KnownRecord(str(pk), name, duration_s, {at: signals[at]["name"] for at in ecg})
        for pk, name, duration_s, signals, ecg in rows
    ]
