"""Alarms, and the EC57 comparison of episodes as WFDB's `epicmp -V` counts it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.evaluation.metrics import percent
from analysis.evaluation.reports import Ec57Statistics
from analysis.reference import Interval, join
from analysis.results import Call, says_vf

# Rows of [start, end) in seconds, in order and apart. A noisy day has thousands of alarms.
Spans = NDArray[np.float64]

# Far below any sampling interval, and far above the rounding of sums of seconds.
EPSILON_S = 1e-7


def spans(intervals: Iterable[Interval]) -> Spans:
    """The union of the intervals, as rows of start and end."""
    rows = [(each.start_s, each.end_s) for each in join(intervals) if each.start_s < each.end_s]
    return np.array(rows, dtype=np.float64).reshape(-1, 2)


def clip(rows: Spans, start_s: float, end_s: float) -> Spans:
    """The parts of the rows between two times."""
    clipped = np.clip(rows, start_s, end_s)
    return clipped[clipped[:, 0] < clipped[:, 1]]


def overlap_seconds(rows: Spans, cover: Spans) -> NDArray[np.float64]:
    """How many seconds of each row lie under the cover."""
    if not len(cover):
        return np.zeros(len(rows))
    totals = np.concatenate([[0], np.cumsum(cover[:, 1] - cover[:, 0])])
    cumulative = np.interp(rows, cover.ravel(), np.repeat(totals, 2)[1:-1])
    return cumulative[:, 1] - cumulative[:, 0]


def alarm_spans(time_s: NDArray[np.int64], vf: NDArray[np.bool_], duration_s: float) -> Spans:
    times = np.asarray(time_s)[vf]
    if not len(times):
        return np.empty((0, 2))
    breaks = np.flatnonzero(np.diff(times) > 1)
    starts, lasts = times[np.r_[0, breaks + 1]], times[np.r_[breaks, -1]]
    return clip(np.column_stack([starts, lasts + 1]).astype(np.float64), 0, duration_s)


def alarms(time_s: NDArray[np.int64], calls: NDArray[np.int8], duration_s: float) -> list[Interval]:
    """Turn a detector's decisions into episodes.

    Parameters
    ----------
    time_s : ndarray of int
        The second of each decision, as in `Analysis.time_s`.
    calls : ndarray of int8
        The decisions, as in `Analysis.calls`.
    duration_s : float
        The record's length in seconds, at which an alarm ends at the latest.

    Returns
    -------
    list of Interval
        Each lasts from a VF decision to the first second that is not one.

    Examples
    --------
    >>> alarms(np.arange(8, 12), np.array([0, 1, 1, 0], np.int8), duration_s=11)
    [Interval(start_s=9.0, end_s=11.0, label='VF')]
    """
    rows = alarm_spans(time_s, says_vf(calls), duration_s)
    return [Interval(start_s, end_s) for start_s, end_s in rows.tolist()]


def calls_from_episodes(
    episodes: Iterable[Interval], time_s: ArrayLike, duration_s: float | None = None
) -> NDArray[np.int8]:
    """Turn episodes into a decision for each second: the inverse of `alarms`.

    Parameters
    ----------
    episodes : iterable of Interval
        Episodes of VF, in seconds. They may overlap.
    time_s : array_like
        The seconds to decide at.
    duration_s : float, optional
        The record's length. An episode that lasts to the end then also holds at that very instant.

    Returns
    -------
    ndarray of int8
        `Call.VF` at each second t with start <= t < end, and `Call.NOT_VF` at the others.

    Examples
    --------
    >>> calls_from_episodes([Interval(9, 11)], [8, 9, 10, 11]).tolist()
    [0, 1, 1, 0]
    """
    edges = spans(episodes).ravel()
    if duration_s is not None and len(edges) and edges[-1] >= duration_s:
        edges = edges[:-1]
    inside = np.searchsorted(edges, time_s, side="right") % 2 == 1
    return np.where(inside, Call.VF, Call.NOT_VF).astype(np.int8)


@dataclass(frozen=True)
class EpisodeCounts:
    found: int = 0
    missed: int = 0
    true_alarms: int = 0
    false_alarms: int = 0
    reference_s: float = 0.0
    test_s: float = 0.0
    overlap_s: float = 0.0

    def report(self) -> Ec57Statistics:
        reference_s, test_s, overlap_s = (
            round(seconds, 6) for seconds in (self.reference_s, self.test_s, self.overlap_s)
        )
        return {
            "found": self.found,
            "missed": self.missed,
            "true_alarms": self.true_alarms,
            "false_alarms": self.false_alarms,
            "reference_s": reference_s,
            "test_s": test_s,
            "overlap_s": overlap_s,
            "episode_se": percent(self.found, self.found + self.missed),
            "episode_ppv": percent(self.true_alarms, self.true_alarms + self.false_alarms),
            "duration_se": percent(overlap_s, reference_s),
            "duration_ppv": percent(overlap_s, test_s),
        }


def count_episodes(reference: Spans, test: Spans, scope: Spans, from_s: float = 0) -> EpisodeCounts:
    """Compare within `scope`, which must hold the reference. Any overlap is a match."""
    # epicmp keeps an episode that ends just as the comparison starts, where it can match nothing.
    edge_missed, edge_false = (
        int(np.count_nonzero((rows[:, 1] == from_s) & (overlap_seconds(rows, scope) > EPSILON_S)))
        for rows in (reference, test)
    )
    reference, scope = clip(reference, from_s, np.inf), clip(scope, from_s, np.inf)
    test_s, overlap_s = overlap_seconds(test, scope), overlap_seconds(test, reference)
    found = int(np.count_nonzero(overlap_seconds(reference, test) > EPSILON_S))
    true_alarms = int(np.count_nonzero(overlap_s > EPSILON_S))
    return EpisodeCounts(
        found=found,
        missed=len(reference) - found + edge_missed,
        true_alarms=true_alarms,
        false_alarms=int(np.count_nonzero(test_s > EPSILON_S)) - true_alarms + edge_false,
        reference_s=float(np.diff(reference).sum()),
        test_s=float(test_s.sum()),
        overlap_s=float(overlap_s.sum()),
    )


def delays(reference: Spans, test: Spans) -> list[float]:
    """Seconds from each found episode's onset to its first alarm; 0 if that was sounding."""
    onsets = reference[overlap_seconds(reference, test) > EPSILON_S, 0]
    first = np.searchsorted(test[:, 1], onsets + EPSILON_S)
    return np.maximum(test[first, 0] - onsets, 0).tolist()


def check_from_s(from_s: float) -> None:
    if not 0 <= from_s < np.inf:
        raise ValueError(f"The comparison must start at 0 s or later, not at {from_s} s.")


def compare_episodes(
    reference: Sequence[Interval], test: Sequence[Interval], duration_s: float, from_s: float = 0
) -> Ec57Statistics:
    """Compare episodes as the standard ANSI/AAMI EC57 does. Any overlap is a match.

    Parameters
    ----------
    reference, test : sequence of Interval
        The true episodes and the detector's, in seconds.
    duration_s : float
        The record's length in seconds.
    from_s : float, default 0
        Where the comparison starts. WFDB's `epicmp` starts at 300 s unless told otherwise.

    Returns
    -------
    Ec57Statistics
        Counts of episodes and seconds, and their Se and +P in percent.

    Examples
    --------
    >>> counts = compare_episodes([Interval(10, 30)], [Interval(15, 30), Interval(50, 55)], 60)
    >>> counts["episode_ppv"], counts["duration_se"]
    (50.0, 75.0)
    """
    check_from_s(from_s)
    record = np.array([[0.0, duration_s]])
    episodes = clip(spans(reference), 0, duration_s)
    return count_episodes(episodes, spans(test), record, from_s).report()
