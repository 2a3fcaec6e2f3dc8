"""The labelled leads that models are trained on, and their folds."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

from analysis.detectors.core.block import Block, Stretch, whole_seconds
from analysis.detectors.engine import BLOCK_S
from analysis.learning.store import FOLDS
from analysis.records import find_records, open_record
from analysis.reference import Reference
from analysis.results import WINDOW_S
from analysis.signal import Signal

# The database's own notes say that these two records are of one person.
_SAME_PATIENT = {"mitdb/202": "mitdb/201"}
_ENOUGH_VF_S = 300
_SHORTEST_S = 30  # room for a training example at any speed


class TrainingError(ValueError):
    """The records cannot be trained on. The message says why."""


@dataclass(frozen=True, eq=False)
class Lead:
    record: str  # its database and name, as in "cudb/cu01"
    signal: Signal
    reference: Reference

    @property
    def database(self) -> str:
        return self.record.partition("/")[0]

    @property
    def patient(self) -> str:
        return _SAME_PATIENT.get(self.record, self.record)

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
        for start in range(WINDOW_S - 1, self.last_s, BLOCK_S):
            yield Block(self.signal, start, min(start + BLOCK_S, self.last_s))

    def whole(self) -> Stretch:
        return Stretch(self.signal, 0, self.last_s)


def assign_folds(leads: Sequence[Lead], seed: int) -> dict[str, int]:
    """Each record's fold, from 1. A patient is in one fold, and folds get like shares of VF."""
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
    dealt = np.concatenate([rng.permutation(FOLDS) for _ in range(0, len(ranked), FOLDS)])
    folds = {patient: int(fold) + 1 for (_, patient), fold in zip(ranked, dealt, strict=False)}
    return {lead.record: folds[lead.patient] for lead in leads}


def read_leads(folders: Sequence[Path]) -> list[Lead]:
    """Every ECG lead, in memory. Each folder is one database, and gives it its name."""
    leads: dict[str, list[Lead]] = {}
    with TemporaryDirectory() as scratch:
        for folder in folders:
            for source in find_records([folder], Path(scratch)):
                recording = open_record(source)
                record = f"{folder.resolve().name}/{recording.name}"
                if recording.reference is None:
                    raise TrainingError(f"{record} has no reference labels to learn from.")
                if recording.duration_s < _SHORTEST_S:
                    raise TrainingError(f"{record} is shorter than {_SHORTEST_S} s.")
                if record in leads:
                    raise TrainingError(f"{record} was given twice.")
                leads[record] = [
                    Lead(
                        record, Signal.from_array(x.read(0, x.n_samples), x.fs), recording.reference
                    )
                    for x in recording.leads
                ]
    return [lead for record in sorted(leads) for lead in leads[record]]


def class_shares(patients: Sequence[str], seconds: NDArray[np.number]) -> NDArray[np.float64]:
    """Each lead's share of the training examples, from its seconds. Columns are other and VF.

    Patients count about equally, however many leads and hours they give. Those who have VF also
    show the other rhythms that are hardest to tell from it, and count threefold there.
    `cnn` takes only the column for VF.
    """
    other, vf = seconds.T
    weights = np.column_stack(
        [(other > 0) * (1 + 2 * (vf > 0)), np.sqrt(np.minimum(vf, _ENOUGH_VF_S))]
    )
    weights /= np.array([patients.count(patient) for patient in patients])[:, None]
    if not weights.any(axis=0).all():
        raise TrainingError("Each model needs both VF and other rhythms in its training records.")
    return weights / weights.sum(axis=0)
