"""Where, and how strongly, a panel disagrees with a record's reference or within itself.

Arrays here are indexed by the second at which a window ends.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from analysis.detectors import REGISTRY
from analysis.evaluation.votes import count_votes
from analysis.reference import Reference
from analysis.results import WINDOW_S, Analysis, says_vf

# A shorter record is a strip: it has too few decisions to wait for a clearer one.
STRIP_S = 2 * WINDOW_S

Seconds = NDArray[np.intp]
Shares = NDArray[np.float64]

# A panel disagrees when at least this share of it is against the reference.
_PANEL_THRESHOLD = 0.4
# With fewer voters than this, one more is imagined who sides with the reference. So one of two is
# still a lone dissenter, and what is left of a panel never outranks a whole one.
_QUORUM = 3
# With less than this share of the votes, there is clearly no VF.
_CLEAR_SHARE = 0.15
# Filters blur an edge, and so does whoever marked it.
_EDGE_TOLERANCE_S = 1


class WindowLabel(IntEnum):
    """What the reference says of a whole window. At an edge, lag is to be expected."""

    NOT_VF = 0
    VF = 1
    UNLABELLED = 2
    EDGE = 3


@dataclass(frozen=True)
class Finding:
    """What the detectors say of a case. `is_split`: no majority of them says so."""

    lead_index: int
    text: str
    is_split: bool


class Disagreement(ABC):
    """One record's disagreement, second by second.

    Attributes
    ----------
    disagrees
        The seconds that raise cases.
    strength
        How strong the disagreement is, from 0 to 1.
    clearly_not_vf
        The seconds that end an episode.
    """

    disagrees: NDArray[np.bool_]
    strength: Shares
    clearly_not_vf: NDArray[np.bool_]

    def __init__(self, leads: Sequence[Analysis], reference: Reference) -> None:
        self.leads = leads
        self.length = max(int(lead.time_s[-1]) for lead in leads if len(lead.time_s)) + 1
        self.labels = _window_labels(reference, self.length)

    @abstractmethod
    def describe(self, seconds: Seconds) -> Finding:
        """Put the disagreeing seconds of one case into words."""

    def _votes(self, panel: Sequence[str]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Votes for VF, and all votes, by lead and second."""
        for_vf, voters = np.zeros((2, len(self.leads), self.length), np.int64)
        for index, lead in enumerate(self.leads):
            votes = count_votes(lead, panel)
            for_vf[index, lead.time_s], voters[index, lead.time_s] = votes.vf, votes.voters
        return for_vf, voters

    def _combine_leads(self, by_lead: Shares, needs_all_leads: NDArray[np.bool_]) -> None:
        """From each lead's disagreement, NaN where it has no vote, to the record's."""
        by_lead[:, self.labels == WindowLabel.EDGE] = np.nan
        least, most = np.fmin.reduce(by_lead), np.fmax.reduce(by_lead)
        share = np.nan_to_num(np.where(needs_all_leads, least, most))
        voting_leads = np.maximum((~np.isnan(by_lead)).sum(axis=0), 1)
        self.disagrees = share >= _PANEL_THRESHOLD
        self.strength = (share + np.nansum(by_lead, axis=0) / voting_leads) / 2


class PanelDisagreement(Disagreement):
    """The share of a panel that is against the reference."""

    def __init__(self, leads: Sequence[Analysis], reference: Reference, panel: list[str]) -> None:
        super().__init__(leads, reference)
        self.for_vf, self.voters = self._votes(panel)
        is_vf = self.labels == WindowLabel.VF
        self.against = np.where(is_vf, self.voters - self.for_vf, self.for_vf)
        self.by_lead = self.against / (self.voters + (self.voters < _QUORUM))
        self.by_lead[self.voters == 0] = np.nan
        # VF shows on every lead and noise on few: so one lead with VF upholds a reference that
        # says VF, one is enough to question a reference that does not, and more count for more.
        self._combine_leads(self.by_lead, needs_all_leads=is_vf)
        self.clearly_not_vf = self.for_vf.sum(axis=0) < _CLEAR_SHARE * self.voters.sum(axis=0)

    def describe(self, seconds: Seconds) -> Finding:
        """The lead with most votes for VF, and the vote at its median second."""
        disagrees = self.by_lead[:, seconds] >= _PANEL_THRESHOLD
        lead = int((disagrees * (1 + self.for_vf[:, seconds])).sum(axis=1).argmax())
        seconds = seconds[disagrees[lead]]
        typical = _median_second(seconds, self.by_lead[lead])
        against, voters = self.against[lead, typical], self.voters[lead, typical]
        rhythm = "no VF" if self.labels[typical] == WindowLabel.VF else "VF"
        text = f"{_describe_vote(against, voters)} {rhythm}"
        if self.against[lead, seconds[0] : seconds[-1] + 1].min() < against:
            text += " for part of it"
        return Finding(lead, text, is_split=2 * against <= voters)


class PairDisagreement(Disagreement):
    """A against B: where two detectors disagree, whatever the reference says."""

    def __init__(self, leads: Sequence[Analysis], reference: Reference, pair: list[str]) -> None:
        super().__init__(leads, reference)
        self.pair = pair
        for_vf, voters = self._votes(pair)
        # No other detector may vote in place of A or B.
        voters[[not set(pair) <= lead.calls.keys() - lead.errors.keys() for lead in leads]] = 0
        self.differ = (voters == 2) & (for_vf == 1)
        for row, votes in zip(self.differ, for_vf, strict=True):
            # One of the two is always the first to see an episode start or end.
            starts, stops = np.flatnonzero(np.diff(row, prepend=0, append=0)).reshape(-1, 2).T
            turns = np.abs(votes[starts - 1] - votes[np.minimum(stops, len(row) - 1)]) == 2
            lags = turns & (stops - starts <= WINDOW_S)
            row[row] = ~np.repeat(lags, stops - starts)
        self._combine_leads(np.where(voters > 0, self.differ, np.nan), np.zeros(self.length, bool))
        self.clearly_not_vf = (for_vf.sum(axis=0) == 0) & voters.any(axis=0)

    def describe(self, seconds: Seconds) -> Finding:
        """The lead with most disagreement, and which of the two mostly says VF there."""
        index = int(self.differ[:, seconds].sum(axis=1).argmax())
        lead, seconds = self.leads[index], seconds[self.differ[index, seconds]]
        first_says_vf = says_vf(lead.calls[self.pair[0]][np.searchsorted(lead.time_s, seconds)])
        one, other = map(_full_name, self.pair if first_says_vf.mean() >= 0.5 else self.pair[::-1])
        return Finding(index, f"{one} sees VF but {other} does not", is_split=True)


def _window_labels(reference: Reference, length: int) -> NDArray[np.int8]:
    time_s = np.arange(length)
    labelled = reference.labelled_at(time_s)
    at_end = np.where(labelled, reference.vf_at(time_s), WindowLabel.UNLABELLED).astype(np.int8)
    labels = at_end.copy()
    changes = np.flatnonzero(np.diff(labels[1:])) + 1
    edges = [edge for each in reference.vf_episodes() for edge in (each.start_s, each.end_s)]
    for edge in {*changes.tolist(), *(int(each) for each in edges if 0 < each < length - 1)}:
        first, stop = edge + 1 - _EDGE_TOLERANCE_S, edge + 1 + WINDOW_S + _EDGE_TOLERANCE_S
        labels[max(first, 0) : stop] = WindowLabel.EDGE
    # A strip may be all edge, and would then never raise a case.
    return at_end if (labels[WINDOW_S:] == WindowLabel.EDGE).all() else labels


def _median_second(seconds: Seconds, values: Shares) -> int:
    return int(seconds[np.argsort(values[seconds])[len(seconds) // 2]])


def _describe_vote(count: int, voters: int) -> str:
    if voters == 1:
        return "The only detector with a result sees"
    if count == voters:
        return "Both detectors see" if voters == 2 else f"All {voters} detectors see"
    return f"{count} of {voters} detectors see"


def _full_name(name: str) -> str:
    return f"{REGISTRY[name].name} ({name})" if name in REGISTRY else name
