"""Which records are of one patient: from a user's table, and from the recordings themselves."""

import hashlib
import zlib
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from analysis.signal import Signal

# The MIT-BIH Arrhythmia Database has 48 records of 47 people.
SAME_PATIENT = {"mitdb/202": "mitdb/201"}
_KNOWN_PATIENTS = "mitdb/"
_HASHED_S = 300
# A flat lead or a calibration wave packs into less, and looks the same in anyone.
_LEAST_BYTES_A_SECOND = 4


class Patient(NamedTuple):
    """Known by one of their records. Unless `is_known`, further records may be theirs too.

    Patients sort by `key`, so that renaming records changes no bootstrap interval.
    """

    key: str
    record: str
    is_known: bool


def find_patient_keys(leads: Iterable[Signal], trained_on: str | None) -> list[str]:
    """Words that records share only if they are of one patient.

    `trained_on` is what `record_trained_on` gave, and names the public record
    that this is part of. A lead's own key is the same in any format, gain and polarity.
    """
    public = [SAME_PATIENT.get(trained_on, trained_on)] if trained_on else []
    return [*public, *filter(None, map(_lead_key, leads))]


def _lead_key(lead: Signal) -> str | None:
    samples = lead.read(0, min(lead.n_samples, int(_HASHED_S * lead.fs)))
    steps = np.sign(np.nan_to_num(np.diff(samples))).astype(np.int8)
    if len(zlib.compress(steps.tobytes())) < 64 + _LEAST_BYTES_A_SECOND * len(steps) / lead.fs:
        return None
    steps *= steps[np.flatnonzero(steps)[0]]
    return hashlib.blake2b(steps.tobytes(), digest_size=8).hexdigest()


def find_patients(
    patient_keys: Mapping[str, Collection[str]], named: Mapping[str, str]
) -> dict[str, Patient]:
    """The patient of each record, from its `find_patient_keys` and the patients that a user named.

    The user has the last word on the records that they named.

    Examples
    --------
    >>> found = find_patients({"a": ["x"], "copy of a": ["x"], "b": []}, {"a": "7", "b": "7"})
    >>> set(found.values())
    {Patient(key='', record='b', is_known=True)}
    """
    least = {record: min(each, default="") for record, each in patient_keys.items()}
    order = sorted(patient_keys, key=lambda record: (not named.get(record), least[record], record))
    parent = {record: record for record in order}

    def root(record: str) -> str:
        while parent[record] != record:
            parent[record] = parent[parent[record]]
            record = parent[record]
        return record

    first_named: dict[str, str] = {}
    first_with_key: dict[str, str] = {}
    for record in order:
        if patient := named.get(record):
            parent[record] = first_named.setdefault(patient, record)
        for key in patient_keys[record]:
            earlier, this = root(first_with_key.setdefault(key, record)), root(record)
            if not named.get(this):
                parent[this] = earlier
            elif not named.get(earlier):
                parent[earlier] = this
    known = {
        root(record)
        for record, each in patient_keys.items()
        if named.get(record) or any(key.startswith(_KNOWN_PATIENTS) for key in each)
    }
    roots = {record: root(record) for record in patient_keys}
    return {record: Patient(least[each], each, each in known) for record, each in roots.items()}
