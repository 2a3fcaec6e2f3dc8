"""The labelled leads that models are trained on, and their folds."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

from analysis.detectors.core.block import Block, Segment, whole_seconds
from analysis.detectors.core.primitives import Floats
from analysis.detectors.engine import MAX_BLOCK_S
from analysis.detectors.learned.store import FOLDS
from analysis.evaluation.patients import SAME_PATIENT
from analysis.learning.record_labels import RecordLabel, read_record_labels, reference_from
from analysis.records import Recording, find_records, open_record
from analysis.reference import Reference
from analysis.results import WINDOW_S
from analysis.signal import Signal

_ENOUGH_VF_S = 300
_SHORTEST_S = 30  # room for a training example at any speed


class TrainingError(ValueError):
    """The records cannot be trained on. The message says why."""


@dataclass(frozen=True, eq=False)
class TrainingLead:
    record: str  # its database and name, as in "cudb/cu01"
    signal: Signal
    reference: Reference
    record_label: RecordLabel | None = (
        None  # if `reference` is only what a verdict on the record implies
    )

    @property
    def database(self) -> str:
        return self.record.partition("/")[0]

    @property
    def patient(self) -> str:
        return SAME_PATIENT.get(self.record, self.record)

    @property
    def duration_s(self) -> float:
        return self.signal.n_samples / self.signal.fs

    @property
    def last_s(self) -> int:
        return whole_seconds(self.signal.n_samples, self.signal.fs)

    @property
    def time_s(self) -> NDArray[np.int64]:
        """Where each window of `blocks` ends."""
        return np.arange(WINDOW_S, self.last_s + 1)

    def blocks(self) -> Iterator[Block]:
        for start in range(WINDOW_S - 1, self.last_s, MAX_BLOCK_S):
            yield Block(self.signal, start, min(start + MAX_BLOCK_S, self.last_s))

    def whole(self) -> Segment:
        return Segment(self.signal, 0, self.last_s)


def assign_folds(leads: Sequence[TrainingLead], seed: int) -> dict[str, int]:
    """Each record's fold, from 1. A patient is in one fold, and folds get like shares of VF.

    Records with only a verdict are dealt out apart, so that folds get like shares of each verdict.
    """
    by_label = {
        lead.record: (lead.database, lead.record_label) for lead in leads if lead.record_label
    }
    rng = np.random.default_rng([seed, 1])
    ranked = sorted(sorted(by_label), key=lambda record: (by_label[record], rng.random()))
    labelled = _folds_by_vf([lead for lead in leads if not lead.record_label], seed)
    return labelled | _round_robin(ranked, rng)


def _round_robin(ranked: Sequence[str], rng: np.random.Generator) -> dict[str, int]:
    rounds = (rng.permutation(FOLDS) + 1 for _ in range(0, len(ranked), FOLDS))
    return dict(zip(ranked, (int(fold) for each in rounds for fold in each), strict=False))


def _folds_by_vf(leads: Sequence[TrainingLead], seed: int) -> dict[str, int]:
    vf_s: Counter[tuple[str, str]] = Counter()
    for lead in leads:
        episodes = lead.reference.vf_episodes()
        vf_s[lead.database, lead.patient] += round(sum(e.end_s - e.start_s for e in episodes))
    with_vf = sum(seconds > 0 for seconds in vf_s.values())
    if with_vf < FOLDS:
        raise TrainingError(
            f"Cross-validation needs at least {FOLDS} patients with VF, and there are {with_vf}."
        )
    rng = np.random.default_rng(seed)
    ranked = sorted(sorted(vf_s), key=lambda key: (not vf_s[key], key[0], -vf_s[key], rng.random()))
    folds = _round_robin([patient for _, patient in ranked], rng)
    return {lead.record: folds[lead.patient] for lead in leads}


def read_leads(folders: Sequence[Path]) -> list[TrainingLead]:
    """Every ECG lead, in memory. Each folder is one database, and gives it its name."""
    leads: dict[str, list[TrainingLead]] = {}
    with TemporaryDirectory() as scratch:
        for folder in folders:
            try:
                record_labels = read_record_labels(folder)
            except ValueError as error:
                raise TrainingError(f"{folder.resolve().name}: {error}") from error
            for source in find_records([folder], Path(scratch)):
                recording = open_record(source)
                record = f"{folder.resolve().name}/{recording.name}"
                if record in leads:
                    raise TrainingError(f"{record} was given twice.")
                leads[record] = _leads_of(record, recording, record_labels.get(recording.name))
    return [lead for record in sorted(leads) for lead in leads[record]]


def _leads_of(
    record: str, recording: Recording, record_label: RecordLabel | None
) -> list[TrainingLead]:
    reference = reference_from(record_label, recording) if record_label else recording.reference
    if reference is None:
        raise TrainingError(f"{record} has no reference labels to learn from.")
    if recording.duration_s < _SHORTEST_S and not record_label:
        raise TrainingError(f"{record} is shorter than {_SHORTEST_S} s.")
    return [
        TrainingLead(record, _in_memory(lead), reference, record_label) for lead in recording.leads
    ]


def read_noise(folder: Path) -> list[Floats]:
    """Every signal of a folder's records, which hold noise and no heart, after the prefilter."""
    with TemporaryDirectory() as scratch:
        recordings = [open_record(each, [0]) for each in find_records([folder], Path(scratch))]
        for recording in recordings:
            if recording.duration_s < _SHORTEST_S:
                raise TrainingError(f"The noise {recording.name} is shorter than {_SHORTEST_S} s.")
        signals = [signal for each in recordings for signal in each.signals]
        return [Segment(x, 0, whole_seconds(x.n_samples, x.fs)).amann for x in signals]


def _in_memory(signal: Signal) -> Signal:
    return Signal.from_array(signal.read(0, signal.n_samples), signal.fs)


def class_shares(patients: Sequence[str], seconds: NDArray[np.number]) -> NDArray[np.float64]:
    """Each lead's share of the training examples, from its seconds. Columns are other and VF.

    Patients count about equally, however many leads and hours they give. Those who have VF also
    show the other rhythms that are hardest to tell from it, and count threefold there.
    """
    other, vf = seconds.T
    weights = np.column_stack(
        [(other > 0) * (1 + 2 * (vf > 0)), np.sqrt(np.minimum(vf, _ENOUGH_VF_S))]
    )
    weights /= np.array([patients.count(patient) for patient in patients])[:, None]
    if not weights.any(axis=0).all():
        raise TrainingError("Each model needs both VF and other rhythms in its training records.")
    return weights / weights.sum(axis=0)
