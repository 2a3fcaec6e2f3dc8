"""Which cases and records are of one patient, from what is stored about them."""

from collections import defaultdict
from collections.abc import Mapping

from django.db.models import F, QuerySet

from analysis.evaluation.metadata_table import patient_named
from analysis.evaluation.patients import SAME_PATIENT, Patient, find_patients
from analysis.signal import SignalKind
from vfweb.records.models import Record, StoredSignal


def patients_of(
    units: Mapping[str, tuple[int, str]], records: QuerySet[Record]
) -> dict[str, Patient]:
    """Each unit has the id of its record, and the cell that names its patient, if any.

    Those with no name are joined by their record, an identical lead or a known public record.
    """
    leads = StoredSignal.objects.filter(
        record__in=records, kind=SignalKind.ECG, minimum__lt=F("maximum")
    )
    keys = defaultdict[int, set[str]](set)
    for record, digest, trained_on in leads.values_list("record", "sha256", "trained_on"):
        keys[record] |= {digest, SAME_PATIENT.get(trained_on, trained_on) or digest}
    return find_patients(
        {unit: keys.get(record) or [str(record)] for unit, (record, _) in units.items()},
        {unit: patient_named(cell) for unit, (_, cell) in units.items() if cell},
    )
