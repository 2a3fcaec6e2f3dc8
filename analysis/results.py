"""What detectors give: a score and a call for each second."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from analysis.reference import ASYSTOLE, NOISE, OTHER, VF, VT, Interval

WINDOW_S = 8


class Call(IntEnum):
    """One second's outcome. The numbers are stored, so they never change."""

    NONE = -1
    NOT_VF = 0
    VF = 1
    VT = 2  # not VF, from a three-way reading
    # Settled by another of the method's conditions, so that no threshold changes them.
    RULED_OUT = 3
    RULED_IN = 4
    # Not VF, from a detector that names the rhythm.
    ASYSTOLE = 5
    NOISE = 6


RHYTHM_LABELS: dict[int, str | None] = {
    Call.NONE: None,
    Call.NOT_VF: OTHER,
    Call.VF: VF,
    Call.VT: VT,
    Call.RULED_OUT: OTHER,
    Call.RULED_IN: VF,
    Call.ASYSTOLE: ASYSTOLE,
    Call.NOISE: NOISE,
}


def rhythm_labels(calls: NDArray[np.int8]) -> list[str | None]:
    """Each call as "VF", "VT", "ASYS", "NOISE" or "OTHER", and None for no decision."""
    return [RHYTHM_LABELS[call] for call in calls.tolist()]


def says_vf(calls: NDArray[np.int8]) -> NDArray[np.bool_]:
    # Against an enum member, NumPy would first widen every call to 64 bits.
    return (calls == Call.VF.value) | (calls == Call.RULED_IN.value)


@dataclass(frozen=True)
class Rule:
    """How a score becomes a decision: VF strictly above, or strictly below, a threshold.

    With `names_rhythm`, the threshold alone decides on VF, and the other calls name the rhythm.
    With `per_record`, one decision stands for all leads, and counts once. A detector that gives
    only calls has no ROC curve, and `has_scores` is false.
    """

    threshold: float
    vf_above: bool = True
    names_rhythm: bool = False
    per_record: bool = False
    has_scores: bool = True

    def is_met(self, scores: NDArray[np.float32]) -> NDArray[np.bool_]:
        """Which scores lie on the VF side of the threshold."""
        threshold = np.float32(self.threshold)
        return scores > threshold if self.vf_above else scores < threshold

    def evidence(self, scores: NDArray[np.float32], calls: NDArray[np.int8]) -> NDArray[np.float32]:
        """Scores turned so that higher means VF; infinite where no threshold matters."""
        evidence = np.array(scores if self.vf_above else -scores, dtype=np.float32)
        evidence[(calls == Call.NONE.value) | (calls == Call.RULED_OUT.value)] = -np.inf
        if not self.names_rhythm:
            evidence[calls == Call.VT.value] = -np.inf
        evidence[calls == Call.RULED_IN.value] = np.inf
        return evidence


@dataclass(frozen=True)
class Analysis:
    """Results for one lead, by detector id.

    A score is NaN where there is no decision. Measures have scores, no rule, and every call NONE.
    A detector that failed has no decisions, and its message in `errors`. One that came as episodes
    has them in `episodes`, since they need not start on whole seconds.
    """

    time_s: NDArray[np.int64]
    scores: dict[str, NDArray[np.float32]]
    calls: dict[str, NDArray[np.int8]]
    rules: dict[str, Rule] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    episodes: dict[str, list[Interval]] = field(default_factory=dict)

    @cached_property
    def vf(self) -> dict[str, np.ma.MaskedArray]:
        """True or False for each second, masked where there is no decision."""
        return {
            name: np.ma.MaskedArray(says_vf(calls), mask=calls == Call.NONE, fill_value=False)
            for name, calls in self.calls.items()
        }

    @cached_property
    def labels(self) -> dict[str, list[str | None]]:
        """The rhythm at each second, for the detectors that name it. See `rhythm_labels`."""
        naming = (name for name, rule in self.rules.items() if rule.names_rhythm)
        return {name: rhythm_labels(self.calls[name]) for name in naming}

    def beside(self, other: "Analysis") -> "Analysis":
        """With the results of further detectors on the same seconds."""
        return Analysis(
            self.time_s,
            self.scores | other.scores,
            self.calls | other.calls,
            self.rules | other.rules,
            self.errors | other.errors,
            self.episodes | other.episodes,
        )

    @staticmethod
    def concatenate(parts: Sequence["Analysis"]) -> "Analysis":
        """Join consecutive spans that ran the same detectors."""
        first = parts[0]
        return Analysis(
            np.concatenate([part.time_s for part in parts]),
            {name: np.concatenate([part.scores[name] for part in parts]) for name in first.scores},
            {name: np.concatenate([part.calls[name] for part in parts]) for name in first.calls},
            first.rules,
            {name: message for part in parts for name, message in part.errors.items()},
        )
