"""The few stretches of a record that deserve an expert's time, best first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from analysis.detectors import REGISTRY
from analysis.reference import ASYSTOLE, NOISE, VT, Reference
from analysis.results import WINDOW_S, Analysis, Call, says_vf

__all__ = ["DEFAULT_PANEL", "Case", "find_cases"]

# Different principles, so that the members seldom err together.
DEFAULT_PANEL: tuple[str, ...] = ("etd", "vf-filter", "spec", "sca", "tcsc", "svm", "cnn")

Kind = Literal["split", "contradicts", "unreferenced"]
Indices = NDArray[np.intp]
Shares = NDArray[np.float64]

# A second is in doubt when at least this share of the panel is against the reference.
_DOUBT = 0.4
# With fewer voters than this, one more is imagined who sides with the reference. So one of two is
# still a lone dissenter, and what is left of a panel never outranks a whole one.
_QUORUM = 3
_FEWEST_SECONDS = 3
_LONGEST_S = 30
# Doubt that lasts this many seconds earns half of the priority that endless doubt would.
_HALF_PRIORITY_S = 8
# Filters blur an edge, and so does whoever marked it.
_EDGE_SLACK_S = 1

# What the reference says of a whole window.
_NOT_VF, _VF, _UNLABELLED, _MIXED = range(4)
# Rhythms that detectors are known to take for VF.
_MIMICS = {VT: "VT", NOISE: "noise", ASYSTOLE: "asystole", "AFIB": "atrial fibrillation"}


@dataclass(frozen=True)
class Case:
    """`lead` is the position of the lead that shows it best. `priority` runs from 0 to 1."""

    start_s: float
    end_s: float
    lead: int
    kind: Kind
    reason: str
    priority: float


def find_cases(
    leads: Sequence[Analysis], reference: Reference | None, panel: Sequence[str] = DEFAULT_PANEL
) -> list[Case]:
    """Cases that never overlap, best first. Priorities can be compared between records.

    A panel of two is "A against B", which raises only the stretches where those two disagree.
    In any other, members that were not run or that failed have no vote; and if none is left, the
    other detectors in `leads` stand in, so that an empty queue never hides a run's alarms.
    """
    if not any(len(lead.time_s) for lead in leads):
        return []
    votes = _Votes(leads, reference or Reference(complete=False), list(dict.fromkeys(panel)))
    cases = [case for event in votes.events() for case in _cases_of(event, votes)]
    return sorted(cases, key=lambda case: (-case.priority, case.start_s))


class _Votes:
    """The panel's votes on each lead, and the doubt that they cast. Indices are seconds."""

    def __init__(self, leads: Sequence[Analysis], reference: Reference, panel: list[str]) -> None:
        self.is_duel = len(panel) == 2
        working = {name for lead in leads for name in lead.calls if name not in lead.errors}
        if not self.is_duel and working.isdisjoint(panel):
            panel = sorted(working)
        self.panel = panel
        seconds = max(int(lead.time_s[-1]) for lead in leads if len(lead.time_s)) + 1
        calls = np.full((len(leads), len(panel), seconds), Call.NONE, np.int8)
        for rows, lead in zip(calls, leads, strict=True):
            for row, name in zip(rows, panel, strict=True):
                row[lead.time_s] = lead.calls.get(name, Call.NONE)
        self.vf = says_vf(calls)
        self.ayes, self.voters = self.vf.sum(axis=1), (calls != Call.NONE).sum(axis=1)
        self.labels = _window_labels(reference, seconds)
        self.against = np.where(self.labels == _VF, self.voters - self.ayes, self.ayes)
        self.rhythms = reference.rhythm_at(np.arange(seconds))
        self.lead_doubt = self._doubt_of_duel() if self.is_duel else self._doubt_of_panel()
        self.lead_doubt[(self.voters == 0) | (self.labels == _MIXED)] = np.nan

        # VF shows on every lead and noise on few: so one lead with VF upholds a reference that
        # says VF, one is enough to question a reference that does not, and more count for more.
        upheld = (self.labels == _VF) & (not self.is_duel)
        least, most = np.fmin.reduce(self.lead_doubt), np.fmax.reduce(self.lead_doubt)
        self.doubt = np.nan_to_num(np.where(upheld, least, most))
        heard = np.maximum((self.voters > 0).sum(axis=0), 1)
        self.strength = (self.doubt + np.nansum(self.lead_doubt, axis=0) / heard) / 2

    def _doubt_of_panel(self) -> Shares:
        return self.against / (self.voters + (self.voters < _QUORUM))

    def _doubt_of_duel(self) -> Shares:
        differ = (self.voters == 2) & (self.ayes == 1)
        for row, ayes in zip(differ, self.ayes, strict=True):
            # One of the two is always the first to see an episode start or end.
            starts, stops = np.flatnonzero(np.diff(row, prepend=0, append=0)).reshape(-1, 2).T
            turns = np.abs(ayes[starts - 1] - ayes[np.minimum(stops, len(row) - 1)]) == 2
            lags = turns & (stops - starts <= WINDOW_S)
            row[row] = ~np.repeat(lags, stops - starts)
        return differ.astype(np.float64)

    def events(self) -> list[Indices]:
        """Doubtful seconds, grouped while their windows touch."""
        seconds = np.flatnonzero(self.doubt >= _DOUBT)
        groups = np.split(seconds, np.flatnonzero(np.diff(seconds) > WINDOW_S) + 1)
        return [group for group in groups if len(group) >= _FEWEST_SECONDS]


def _window_labels(reference: Reference, seconds: int) -> NDArray[np.int8]:
    """The label of the window that ends at each second, or _MIXED where lag is to be expected."""
    time_s = np.arange(seconds)
    labels = np.where(reference.labelled_at(time_s), reference.vf_at(time_s), _UNLABELLED)
    labels = labels.astype(np.int8)
    changes = np.flatnonzero(np.diff(labels[1:])) + 2
    edges = [edge for each in reference.vf_episodes() for edge in (each.start_s, each.end_s)]
    for edge in {*(changes - 1).tolist(), *(int(each) for each in edges if 0 < each < seconds - 1)}:
        labels[max(edge + 1 - _EDGE_SLACK_S, 0) : edge + 1 + WINDOW_S + _EDGE_SLACK_S] = _MIXED
    return labels


def _cases_of(event: Indices, votes: _Votes) -> Iterator[Case]:
    """The event's best piece keeps its priority; the n-th best gets 1 / n, and so cannot flood."""
    pieces = sorted(_pieces(event), key=lambda piece: -_priority(piece[2], votes))
    for rank, (start_s, end_s, seconds) in enumerate(pieces, start=1):
        lead, kind, reason = _describe(seconds, votes)
        yield Case(start_s, end_s, lead, kind, reason, round(_priority(seconds, votes) / rank, 6))


def _pieces(event: Indices) -> Iterator[tuple[float, float, Indices]]:
    """Equal pieces of the signal at the centres of the event's windows, with their seconds."""
    centres = event - WINDOW_S // 2
    start, end = int(centres[0]) - 1, int(centres[-1]) + 1
    short_by = max(WINDOW_S - (end - start), 0)
    start, end = start - (short_by + 1) // 2, end + short_by // 2
    count = -((start - end) // _LONGEST_S)
    edges = start + (end - start) * np.arange(count + 1) // count
    parts = np.split(event, np.searchsorted(centres, edges[1:-1]))
    return zip(map(float, edges[:-1]), map(float, edges[1:]), parts, strict=True)


def _priority(seconds: Indices, votes: _Votes) -> float:
    """Mostly how one-sided the votes are, and then for how long."""
    weights = votes.strength[seconds] ** 2
    strongest = np.sort(weights)[-_HALF_PRIORITY_S:].mean()
    return float(strongest * weights.sum() / (weights.sum() + _HALF_PRIORITY_S))


def _describe(seconds: Indices, votes: _Votes) -> tuple[int, Kind, str]:
    """The lead with most votes for VF or, in a duel, most dispute; and its typical second."""
    in_doubt = votes.lead_doubt[:, seconds] >= _DOUBT
    showing = in_doubt if votes.is_duel else in_doubt * (1 + votes.ayes[:, seconds])
    lead = int(showing.sum(axis=1).argmax())
    seconds = seconds[in_doubt[lead]]
    typical = seconds[np.argsort(votes.lead_doubt[lead, seconds])[len(seconds) // 2]]
    label, voters = votes.labels[typical], votes.voters[lead, typical]
    against = votes.against[lead, typical]

    if votes.is_duel:
        first_says_vf = votes.vf[lead, 0, seconds].mean() >= 0.5
        aye, nay = map(_full_name, votes.panel if first_says_vf else votes.panel[::-1])
        vote = f"{aye} sees VF but {nay} does not"
    else:
        vote = f"{_so_many(against, voters)} {'no VF' if label == _VF else 'VF'}"
        if votes.against[lead, seconds[0] : seconds[-1] + 1].min() < against:
            vote += " for part of it"

    kind: Kind = "unreferenced" if label == _UNLABELLED else "contradicts"
    if votes.is_duel or 2 * against <= voters:
        kind = "split"
    if label == _UNLABELLED:
        return lead, kind, f"{vote}; there is no reference here"
    answer = "VF" if label == _VF else _MIMICS.get(votes.rhythms[typical], "no VF")
    return lead, kind, f"{vote}; the reference says {answer}"


def _so_many(count: int, voters: int) -> str:
    if voters == 1:
        return "The only detector with a result sees"
    if count == voters:
        return "Both detectors see" if voters == 2 else f"All {voters} detectors see"
    return f"{count} of {voters} detectors see"


def _full_name(name: str) -> str:
    return f"{REGISTRY[name].name} ({name})" if name in REGISTRY else name
