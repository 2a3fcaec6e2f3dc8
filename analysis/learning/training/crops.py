"""Stretches of the training leads, drawn at random, with the label of each one's samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from analysis.detectors.core.primitives import FS, Flags, Floats
from analysis.learning import network
from analysis.learning.training.corpus import Lead, class_shares
from analysis.reference import NOISE, VT
from analysis.results import WINDOW_S

OTHER, VF, DOUBTFUL = range(3)
SLOWEST, FASTEST = 0.86, 1.16
_LABEL_RATE = 10
_LABEL_STEP = FS // _LABEL_RATE
# Silence around each lead, for a crop that begins or ends outside it.
_PAD_S = 3


@dataclass(frozen=True)
class Source:
    """A prefiltered lead at 250 Hz, and ten labels a second."""

    database: str
    patient: str
    samples: Floats
    labels: NDArray[np.int8]

    @staticmethod
    def of(lead: Lead) -> "Source":
        time_s = (np.arange(lead.last_s * _LABEL_RATE) + 0.5) / _LABEL_RATE
        samples = lead.whole().amann
        return Source(lead.database, lead.patient, samples, labels_at(lead, time_s))


def labels_at(lead: Lead, time_s: NDArray[np.number]) -> NDArray[np.int8]:
    """Databases disagree on where fast VT ends and flutter begins, and noise can hide VF."""
    reference = lead.reference
    doubtful = np.isin(reference.rhythm_at(time_s), (VT, NOISE)) | ~reference.labelled_at(time_s)
    return np.select([reference.vf_at(time_s), doubtful], [VF, DOUBTFUL], OTHER).astype(np.int8)


class Drawn(NamedTuple):
    samples: Floats  # a row for each crop, as a network sees it
    all_vf: Flags


def crops_of(samples: Floats, ends: NDArray[np.intp], speeds: NDArray[np.floating]) -> Floats:
    """From 250 Hz to rows at the network's rate, each played at its speed up to its end."""
    steps = (speeds * FS / network.RATE).astype(np.float32)
    places = steps[:, None] * np.arange(1 - network.SEEN, 1, dtype=np.float32)
    whole = np.floor(places)
    at = ends[:, None] + whole.astype(np.intp)
    before = samples[at]
    return before + (places - whole) * (samples[at + 1] - before)


class Crops:
    """For rhythms other than VF, each database counts the same, however many hours it has."""

    def __init__(self, sources: Sequence[Source], rng: Generator) -> None:
        self._rng = rng
        pad = _PAD_S * _LABEL_RATE
        labels = [np.pad(each.labels, pad, constant_values=DOUBTFUL) for each in sources]
        self._samples = np.concatenate([np.pad(each.samples, _PAD_S * FS) for each in sources])
        self._not_vf_before = np.append(0, np.cumsum(np.concatenate(labels) != VF))
        for each in labels:
            each[: pad + WINDOW_S * _LABEL_RATE] = DOUBTFUL
        joined = np.concatenate(labels)
        # Where a window may end: every lead's places of one class, then those of the other.
        self._places = np.concatenate([np.flatnonzero(joined == label) for label in (OTHER, VF)])
        self._counts = np.array([[np.sum(x == label) for x in labels] for label in (OTHER, VF)])
        self._firsts = np.cumsum(self._counts).reshape(self._counts.shape) - self._counts
        shares = class_shares([each.patient for each in sources], self._counts.T / _LABEL_RATE).T
        _, database = np.unique([each.database for each in sources], return_inverse=True)
        other = self._counts[OTHER] / np.bincount(database, self._counts[OTHER] + 1)[database]
        self._chances = other / other.sum(), shares[VF]

    def draw(self, vf: Flags) -> Drawn:
        """Windows that end in VF or not, as asked: a little faster or slower, and either way up."""
        rng, count = self._rng, len(vf)
        leads = np.where(vf, *(rng.choice(len(p), count, p=p) for p in self._chances[::-1]))
        chosen = vf.astype(np.intp), leads
        places = self._places[self._firsts[chosen] + rng.integers(self._counts[chosen])]
        speeds = np.exp(rng.uniform(np.log(SLOWEST), np.log(FASTEST), count))
        ahead, seen = (speeds * (n * FS / network.RATE) for n in (network.AHEAD, network.SEEN))
        ends = places * _LABEL_STEP + rng.integers(_LABEL_STEP, size=count) + ahead.astype(np.intp)
        first, last = (ends - seen.astype(np.intp)) // _LABEL_STEP, ends // _LABEL_STEP
        signs = rng.choice(np.array([-1, 1], np.float32), (count, 1))
        return Drawn(
            signs * crops_of(self._samples, ends, speeds),
            self._not_vf_before[first] == self._not_vf_before[last + 1],
        )
