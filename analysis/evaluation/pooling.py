"""Statistics of a collection, added up from the counts of its records."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property

import numpy as np

from analysis.evaluation.aha import RHYTHM_CLASSES, AhaTable, class_results
from analysis.evaluation.counts import Method, RecordCounts
from analysis.evaluation.patients import Patient, find_patients
from analysis.evaluation.pooled_detector import PooledDetector, Stack
from analysis.evaluation.reports import (
    Population,
    Summary,
)


class Pool:
    """The counts of many records, from which their statistics come without reading any results.

    Parameters
    ----------
    counts : iterable of (str, RecordCounts)
        Each with its record's key. A record may come several times, as with further detectors.
    method : Method
        The one that they were counted by.
    patients : mapping, optional
        The patient of some records, by key. What the counts' own keys show is added to this.
    """

    def __init__(
        self,
        counts: Iterable[tuple[str, RecordCounts]],
        method: Method,
        patients: Mapping[str, str] | None = None,
    ) -> None:
        self.method = method
        self._counts: defaultdict[str, list[RecordCounts]] = defaultdict(list)
        for record, each in counts:
            self._counts[record].append(each)
        self._named = patients or {}

    @property
    def records(self) -> list[str]:
        return list(self._counts)

    @cached_property
    def patients(self) -> dict[str, Patient]:
        """By record."""
        patient_keys = {
            record: {key for each in parts for key in each.patient_keys}
            for record, parts in self._counts.items()
        }
        return find_patients(patient_keys, self._named)

    def subset(self, records: Iterable[str]) -> "Pool":
        """The pool of those of these records that are in this one."""
        kept = [record for record in dict.fromkeys(records) if record in self._counts]
        pool = Pool(((key, each) for key in kept for each in self._counts[key]), self.method)
        pool.patients = {record: self.patients[record] for record in kept}
        return pool

    def groups(self, values: Mapping[str, str]) -> dict[str, "Pool"]:
        """A pool for each value that records have. Those that have none go under ""."""
        members = defaultdict(list)
        for record in self._counts:
            members[values.get(record, "")].append(record)
        return {value: self.subset(members[value]) for value in sorted(members)}

    def population(self) -> Population:
        patients = set(self.patients.values())
        are_known = bool(patients) and all(each.is_known for each in patients)
        return {
            "records": len(self._counts),
            "patients": len(patients),
            "unit": "patients" if are_known else "records",
        }

    def summary(self, detectors: Collection[str] | None = None) -> Summary:
        """The statistics of these detectors, or of all, with 95% intervals."""
        chosen = [id_ for id_ in self.detectors if detectors is None or id_ in detectors]
        # A record has as many decisions as the detector that counts most of its seconds.
        seconds = np.zeros((len(self._counts), 2))
        for each in self.detectors.values():
            tp, fp, fn, tn = each.by_record[:, :4].T
            counted = np.column_stack([tp + fp + fn + tn, tp + fn])
            seconds[each.covered] = np.maximum(seconds[each.covered], counted)
        decisions, vf_decisions = seconds.sum(axis=0).astype(int).tolist()
        records = np.array(self.records, object)
        return {
            "protocol": self.method.protocol,
            **self.population(),
            "decisions": decisions,
            "vf_decisions": vf_decisions,
            "detectors": {id_: self.detectors[id_].pooled(records) for id_ in chosen},
        }

    def aha(self) -> AhaTable:
        """Each detector on each rhythm class. The records must have been counted with leads."""
        results = {
            id_: class_results(each.by_patient(each.stack.aha[each.rows]))
            for id_, each in self.detectors.items()
        }
        return AhaTable(self.method.rapid_vt_bpm, RHYTHM_CLASSES, results)

    @cached_property
    def detectors(self) -> dict[str, PooledDetector]:
        parts = [each for parts in self._counts.values() for each in parts]
        if not parts:
            return {}
        rank = {each: at for at, each in enumerate(sorted(set(self.patients.values())))}
        patient_of = np.array([rank[self.patients[record]] for record in self._counts])
        record_of = np.repeat(np.arange(len(patient_of)), list(map(len, self._counts.values())))
        stack = Stack(parts, record_of)
        return {id_: PooledDetector(stack, id_, patient_of) for id_ in stack.rules}
