"""What is found in a record."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from analysis.heart_rate import Times

MISSING = "MISSING"


class Doubt(StrEnum):
    """Why a rhythm is not sure. The values are stored and served, so they never change."""

    BRIEF = "brief"
    WEAK = "weak"
    NOISY = "noisy"
    SLOW = "slow"
    SAME_RATE = "same_rate"
    MAYBE_SVT = "maybe_svt"
    FINE_VF = "fine_vf"
    COMPRESSIONS = "compressions"
    VF_BENEATH = "vf_beneath"

    @property
    def label(self) -> str:
        """The reason in a few words, for people."""
        return _DOUBT_LABELS[self]


_DOUBT_LABELS = {
    Doubt.BRIEF: "too brief to be sure",
    Doubt.WEAK: "the evidence is weak",
    Doubt.NOISY: "much of it is noisy or missing",
    Doubt.SLOW: "no rate of 100 a minute was measured",
    Doubt.SAME_RATE: "the rate does not rise at its onset",
    Doubt.MAYBE_SVT: "it may be a supraventricular rhythm with wide complexes",
    Doubt.FINE_VF: "it may be fine VF",
    Doubt.COMPRESSIONS: "chest compressions were going on",
    Doubt.VF_BENEATH: "VF is possible under the compressions",
}


@dataclass(frozen=True)
class Episode:
    """A stretch of one rhythm, or one in which the rhythm cannot be read.

    Attributes
    ----------
    rhythm : str
        VF (with flutter), VT or ASYS; or else NOISE, MISSING or COMPRESSIONS.
    start_s, end_s : float
        Seconds from the record's start.
    rate_bpm : float or None
        The rate of VT. Nothing else has one.
    rhythm_before : str or None
        One of those labels or OTHER, for the 8 s before. None at the record's start.
    rate_before_bpm : float or None
        The rate in those 8 s, if they have beats.
    vf_probability : float or None
        The mean of `fusion`'s scores in it.
    doubts : tuple of Doubt
        Empty if there is no reason for doubt.
    """

    rhythm: str
    start_s: float
    end_s: float
    rate_bpm: float | None = None
    rhythm_before: str | None = None
    rate_before_bpm: float | None = None
    vf_probability: float | None = None
    doubts: tuple[Doubt, ...] = ()

    @property
    def is_doubtful(self) -> bool:
        return bool(self.doubts)

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {"doubtful": self.is_doubtful, "doubts": [x.value for x in self.doubts]}


@dataclass(frozen=True, eq=False)
class Findings:
    """What `find_episodes` gives. Each list is in order of onset.

    Attributes
    ----------
    episodes : list of Episode
        VF, VT and asystole. None overlaps another, or logged compressions.
    unreadable : list of Episode
        Noise, missing signal and compressions. Only a gap of under 8 s may lie within an episode.
    dropped : list of Episode
        Runs of `fusion`'s VF or VT that make no episode, each with its doubts.
    beats_s : ndarray
        The times of the beats, with none in VF or in what is unreadable.
    has_rhythms : bool
        False if `fusion` gave no results. Then no episodes or noise were looked for.
    """

    episodes: list[Episode]
    unreadable: list[Episode]
    dropped: list[Episode]
    beats_s: Times
    has_rhythms: bool
