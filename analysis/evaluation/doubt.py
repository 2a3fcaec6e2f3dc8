"""How strongly the detectors speak against a record's reference, second by second.

Arrays here are indexed by the second at which a window ends.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from analysis.detectors import REGISTRY
from analysis.evaluation.votes import count_votes
from analysis.reference import Reference
from analysis.results import WINDOW_S, Analysis, Call, says_vf

FUSION = "fusion"
# Different principles, so that the members seldom err together.
DEFAULT_PANEL: tuple[str, ...] = ("etd", "vf-filter", "spec", "sca", "tcsc", "svm", "cnn")

Seconds = NDArray[np.intp]
Shares = NDArray[np.float64]

# A second is in doubt when at least this share of a panel is against the reference.
_PANEL_DOUBT = 0.4
# With fewer voters than this, one more is imagined who sides with the reference. So one of two is
# still a lone dissenter, and what is left of a panel never outranks a whole one.
_QUORUM = 3
# With less than this share of the votes, or this probability, there is plainly no VF.
_PLAINLY_NOT_VF = 0.15
# Filters blur an edge, and so does whoever marked it.
_EDGE_SLACK_S = 1


class WindowLabel(IntEnum):
    """What the reference says of a whole window. At an edge, lag is to be expected."""

    NOT_VF = 0
    VF = 1
    UNLABELLED = 2
    EDGE = 3


@dataclass(frozen=True)
class Finding:
    """What the detectors say of some seconds. `is_split`: they are not of one mind."""

    lead_index: int
    words: str
    is_split: bool


class Doubt(ABC):
    """`strength` runs from 0 to 1. `plainly_not_vf` marks the seconds that end an episode."""

    in_doubt: NDArray[np.bool_]
    strength: Shares
    plainly_not_vf: NDArray[np.bool_]

    def __init__(self, leads: Sequence[Analysis], reference: Reference) -> None:
        self.leads = leads
        self.length = max(int(lead.time_s[-1]) for lead in leads if len(lead.time_s)) + 1
        self.labels = _window_labels(reference, self.length)

    @abstractmethod
    def describe(self, seconds: Seconds) -> Finding:
        """Put the doubtful seconds of one case into words."""

    def _votes(self, panel: Sequence[str]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Votes for VF, and all votes, by lead and second."""
        for_vf, voters = np.zeros((2, len(self.leads), self.length), np.int64)
        for index, lead in enumerate(self.leads):
            votes = count_votes(lead, panel)
            for_vf[index, lead.time_s], voters[index, lead.time_s] = votes.vf, votes.voters
        return for_vf, voters

    def _combine(self, lead_doubt: Shares, upheld_by_one: NDArray[np.bool_]) -> None:
        """From each lead's doubt, NaN where it has no vote, to the record's."""
        lead_doubt[:, self.labels == WindowLabel.EDGE] = np.nan
        least, most = np.fmin.reduce(lead_doubt), np.fmax.reduce(lead_doubt)
        doubt = np.nan_to_num(np.where(upheld_by_one, least, most))
        heard = np.maximum((~np.isnan(lead_doubt)).sum(axis=0), 1)
        self.in_doubt = doubt >= _PANEL_DOUBT
        self.strength = (doubt + np.nansum(lead_doubt, axis=0) / heard) / 2


class PanelDoubt(Doubt):
    """The share of a panel that is against the reference."""

    def __init__(self, leads: Sequence[Analysis], reference: Reference, panel: list[str]) -> None:
        super().__init__(leads, reference)
        self.for_vf, self.voters = self._votes(panel)
        is_vf = self.labels == WindowLabel.VF
        self.against = np.where(is_vf, self.voters - self.for_vf, self.for_vf)
        self.lead_doubt = self.against / (self.voters + (self.voters < _QUORUM))
        self.lead_doubt[self.voters == 0] = np.nan
        # VF shows on every lead and noise on few: so one lead with VF upholds a reference that
        # says VF, one is enough to question a reference that does not, and more count for more.
        self._combine(self.lead_doubt, upheld_by_one=is_vf)
        self.plainly_not_vf = self.for_vf.sum(axis=0) < _PLAINLY_NOT_VF * self.voters.sum(axis=0)

    def describe(self, seconds: Seconds) -> Finding:
        """The lead with most votes for VF, and the vote at its median second."""
        in_doubt = self.lead_doubt[:, seconds] >= _PANEL_DOUBT
        lead = int((in_doubt * (1 + self.for_vf[:, seconds])).sum(axis=1).argmax())
        seconds = seconds[in_doubt[lead]]
        typical = _median_second(seconds, self.lead_doubt[lead])
        against, voters = self.against[lead, typical], self.voters[lead, typical]
        seen = "no VF" if self.labels[typical] == WindowLabel.VF else "VF"
        words = f"{_so_many(against, voters)} {seen}"
        if self.against[lead, seconds[0] : seconds[-1] + 1].min() < against:
            words += " for part of it"
        return Finding(lead, words, is_split=2 * against <= voters)


class PairDoubt(Doubt):
    """A against B: where two detectors disagree, whatever the reference says."""

    def __init__(self, leads: Sequence[Analysis], reference: Reference, pair: list[str]) -> None:
        super().__init__(leads, reference)
        self.pair = pair
        for_vf, voters = self._votes(pair)
        # No stand-in speaks for A or B.
        voters[[not set(pair) <= lead.calls.keys() - lead.errors.keys() for lead in leads]] = 0
        self.differ = (voters == 2) & (for_vf == 1)
        for row, votes in zip(self.differ, for_vf, strict=True):
            # One of the two is always the first to see an episode start or end.
            starts, stops = np.flatnonzero(np.diff(row, prepend=0, append=0)).reshape(-1, 2).T
            turns = np.abs(votes[starts - 1] - votes[np.minimum(stops, len(row) - 1)]) == 2
            lags = turns & (stops - starts <= WINDOW_S)
            row[row] = ~np.repeat(lags, stops - starts)
        self._combine(np.where(voters > 0, self.differ, np.nan), np.zeros(self.length, bool))
        self.plainly_not_vf = (for_vf.sum(axis=0) == 0) & voters.any(axis=0)

    def describe(self, seconds: Seconds) -> Finding:
        """The lead with most dispute, and which of the two mostly says VF there."""
        index = int(self.differ[:, seconds].sum(axis=1).argmax())
        lead, seconds = self.leads[index], seconds[self.differ[index, seconds]]
        first_says_vf = says_vf(lead.calls[self.pair[0]][np.searchsorted(lead.time_s, seconds)])
        one, other = map(_full_name, self.pair if first_says_vf.mean() >= 0.5 else self.pair[::-1])
        return Finding(index, f"{one} sees VF but {other} does not", is_split=True)


class FusionDoubt(Doubt):
    """`fusion`'s probability that the reference is wrong, from every signal of the record."""

    def __init__(
        self, leads: Sequence[Analysis], reference: Reference, explain: Callable[[int], str] | None
    ) -> None:
        super().__init__(leads, reference)
        self.explain = explain
        longest = max(leads, key=lambda lead: len(lead.time_s))
        self.calls = np.full(self.length, Call.NONE, np.int8)
        self.calls[longest.time_s] = longest.calls[FUSION]
        self.probability = np.full(self.length, np.nan)
        self.probability[longest.time_s] = longest.scores[FUSION]
        for_vf, voters = self._votes(DEFAULT_PANEL)
        self.lead_share = for_vf / np.maximum(voters, 1)

        is_vf = self.labels == WindowLabel.VF
        counts = (self.calls != Call.NONE) & (self.labels != WindowLabel.EDGE)
        self.in_doubt = counts & (says_vf(self.calls) != is_vf)
        self.strength = np.nan_to_num(np.where(is_vf, 1 - self.probability, self.probability))
        self.plainly_not_vf = (self.probability < _PLAINLY_NOT_VF) & (self.calls != Call.NOISE)

    def describe(self, seconds: Seconds) -> Finding:
        """The lead that looks most like VF, and `fusion`'s words for the first clear window."""
        lead = int(self.lead_share[:, seconds].sum(axis=1).argmax())
        # Near the start, since that is what the reader sees first.
        early = seconds[:WINDOW_S]
        typical = int(early[self.strength[early].argmax()])
        seen = _SEEN.get(Call(self.calls[typical]), "no VF")
        why = self.explain(typical) if self.explain else ""
        words = f"Fusion sees {seen} ({why})" if why else f"Fusion sees {seen}"
        return Finding(lead, words, is_split=False)


_SEEN = {Call.VF: "VF", Call.VT: "VT", Call.ASYSTOLE: "asystole", Call.NOISE: "noise"}


def _window_labels(reference: Reference, length: int) -> NDArray[np.int8]:
    time_s = np.arange(length)
    labelled = reference.labelled_at(time_s)
    labels = np.where(labelled, reference.vf_at(time_s), WindowLabel.UNLABELLED).astype(np.int8)
    changes = np.flatnonzero(np.diff(labels[1:])) + 1
    edges = [edge for each in reference.vf_episodes() for edge in (each.start_s, each.end_s)]
    for edge in {*changes.tolist(), *(int(each) for each in edges if 0 < each < length - 1)}:
        first, stop = edge + 1 - _EDGE_SLACK_S, edge + 1 + WINDOW_S + _EDGE_SLACK_S
        labels[max(first, 0) : stop] = WindowLabel.EDGE
    if (labels[WINDOW_S:] == WindowLabel.EDGE).all():
        # A strip may be all edge, and would then never raise a case.
        return np.where(labelled, reference.vf_at(time_s), WindowLabel.UNLABELLED).astype(np.int8)
    return labels


def _median_second(seconds: Seconds, values: Shares) -> int:
    return int(seconds[np.argsort(values[seconds])[len(seconds) // 2]])


def _so_many(count: int, voters: int) -> str:
    if voters == 1:
        return "The only detector with a result sees"
    if count == voters:
        return "Both detectors see" if voters == 2 else f"All {voters} detectors see"
    return f"{count} of {voters} detectors see"


def _full_name(name: str) -> str:
    return f"{REGISTRY[name].name} ({name})" if name in REGISTRY else name
