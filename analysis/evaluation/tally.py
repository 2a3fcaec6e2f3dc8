"""Everything that is counted for one detector, on one lead or on many."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median

import numpy as np
from numpy.typing import NDArray

from analysis.detectors import REGISTRY
from analysis.evaluation.episodes import (
    EPSILON_S,
    EpisodeCounts,
    Spans,
    alarm_spans,
    check_from_s,
    count_episodes,
    delays,
    overlap_seconds,
    spans,
)
from analysis.evaluation.metrics import COUNTS, as_counts, confusion_metrics, none_if_nan, percent
from analysis.evaluation.protocols import GroundTruth
from analysis.evaluation.reports import DetectorStatistics
from analysis.evaluation.roc import Roc
from analysis.reference import Interval, Reference
from analysis.results import WINDOW_S, Analysis, Call, says_vf

Episodes = Mapping[str, Sequence[Interval]]


@dataclass
class Tally:
    """Counts that add up over leads. `counts` holds tp, fp, fn and tn."""

    counts: NDArray[np.int64] = field(default_factory=lambda: np.zeros(len(COUNTS), np.int64))
    undecided: int = 0
    # Of the missed seconds and episodes, those that no detector could have found.
    vf_no_signal: int = 0
    episodes_no_signal: int = 0
    rhythm_seconds: Counter[str] = field(default_factory=Counter)
    rhythm_alarms: Counter[str] = field(default_factory=Counter)
    ec57: EpisodeCounts = field(default_factory=EpisodeCounts)
    # These three cover the whole record, wherever EC57 starts.
    delays_s: list[float] = field(default_factory=list)
    false_alarms: int = 0
    labelled_s: float = 0.0

    def add(self, other: "Tally") -> None:
        self.counts += other.counts
        self.undecided += other.undecided
        self.vf_no_signal += other.vf_no_signal
        self.episodes_no_signal += other.episodes_no_signal
        for label, seconds in other.rhythm_seconds.items():
            self.rhythm_seconds[label] += seconds
            self.rhythm_alarms[label] += other.rhythm_alarms[label]
        self.ec57 += other.ec57
        self.delays_s += other.delays_s
        self.false_alarms += other.false_alarms
        self.labelled_s += other.labelled_s

    def report(self, roc: Roc) -> DetectorStatistics:
        metrics = {key: none_if_nan(each) for key, each in confusion_metrics(self.counts).items()}
        hours = self.labelled_s / 3600
        return {
            **as_counts(self.counts),
            "undecided": self.undecided,
            "vf_no_signal": self.vf_no_signal,
            "episodes_no_signal": self.episodes_no_signal,
            "se": metrics["se"],
            "sp": metrics["sp"],
            "ppv": metrics["ppv"],
            "accuracy": metrics["accuracy"],
            "ber": metrics["ber"],
            "kappa": metrics["kappa"],
            "auc": roc.area(),
            "se_at_sp95": roc.se_at(95),
            "se_at_sp99": roc.se_at(99),
            "delay_s": round(median(self.delays_s), 6) if self.delays_s else None,
            "false_alarms_per_hour": self.false_alarms / hours if hours else None,
            "ec57": self.ec57.report(),
            "rhythms": {
                label: {
                    "seconds": seconds,
                    "alarms": self.rhythm_alarms[label],
                    "rate": percent(self.rhythm_alarms[label], seconds),
                }
                for label, seconds in sorted(self.rhythm_seconds.items())
            },
        }


def deciding_detectors(analysis: Analysis) -> list[str]:
    """The detectors that have a rule and did not fail."""
    return [id_ for id_ in analysis.calls if id_ in analysis.rules and id_ not in analysis.errors]


def reads_record(detector_id: str) -> bool:
    """Whether a detector gives one decision for all leads, and so counts once a record."""
    return detector_id in REGISTRY and REGISTRY[detector_id].reads_record


def tally_lead(
    analysis: Analysis, truth: GroundTruth, from_s: float, episodes: Episodes | None
) -> Iterator[tuple[str, Tally, Roc]]:
    """Detectors that made the same decisions share one tally, which must not be changed."""
    tallies: dict[bytes, Tally] = {}
    for id_ in deciding_detectors(analysis):
        calls = analysis.calls[id_]
        vf, undecided = says_vf(calls), calls == Call.NONE.value
        if episodes and id_ in episodes:
            tally = _tally(analysis.time_s, vf, undecided, spans(episodes[id_]), truth, from_s)
        else:
            decisions = np.packbits([vf, undecided]).tobytes()
            if decisions not in tallies:
                test = alarm_spans(analysis.time_s, vf, truth.duration_s)
                tallies[decisions] = _tally(analysis.time_s, vf, undecided, test, truth, from_s)
            tally = tallies[decisions]
        evidence = analysis.rules[id_].evidence(analysis.scores[id_], calls)[truth.keep]
        evidence[np.isnan(evidence)] = -np.inf
        yield id_, tally, Roc.of(evidence, truth.vf)


def _tally(
    time_s: NDArray[np.int64],
    vf: NDArray[np.bool_],
    undecided: NDArray[np.bool_],
    test: Spans,
    truth: GroundTruth,
    from_s: float,
) -> Tally:
    names, predicted = truth.rhythm_names, vf[truth.keep]
    tp = np.count_nonzero(predicted & truth.vf)
    fp, fn = np.count_nonzero(predicted) - tp, np.count_nonzero(truth.vf) - tp
    seconds = np.bincount(truth.rhythm).tolist()
    alarmed = np.bincount(truth.rhythm[predicted], minlength=len(names)).tolist()
    whole = count_episodes(truth.episodes, test, truth.labelled)
    return Tally(
        counts=np.array([tp, fp, fn, len(predicted) - tp - fp - fn]),
        undecided=int(np.count_nonzero(undecided & truth.keep)),
        vf_no_signal=int(np.count_nonzero(undecided[truth.keep] & truth.vf)),
        episodes_no_signal=_missed_without_signal(time_s, undecided, test, truth, from_s),
        rhythm_seconds=Counter(dict(zip(names, seconds, strict=True))),
        rhythm_alarms=Counter(dict(zip(names, alarmed, strict=True))),
        ec57=count_episodes(truth.episodes, test, truth.labelled, from_s) if from_s else whole,
        delays_s=delays(truth.episodes, test),
        false_alarms=whole.false_alarms,
        labelled_s=float(np.diff(truth.labelled).sum()),
    )


def _missed_without_signal(
    time_s: NDArray[np.int64],
    undecided: NDArray[np.bool_],
    test: Spans,
    truth: GroundTruth,
    from_s: float,
) -> int:
    """Missed episodes with no decision in any window that lies mostly inside them."""
    if not undecided.any():
        return 0
    missed = truth.episodes[overlap_seconds(truth.episodes, test) <= EPSILON_S]
    rows = np.searchsorted(time_s, missed[missed[:, 1] > from_s] + [WINDOW_S / 2, 0], side="right")
    return sum(bool(first < stop and undecided[first:stop].all()) for first, stop in rows)


def agreement(
    analysis: Analysis,
    reference: Reference,
    protocol: str = "unselected",
    *,
    duration_s: float | None = None,
    from_s: float = 0,
    episodes: Episodes | None = None,
) -> dict[str, DetectorStatistics]:
    """Score each detector on one lead against the reference.

    Parameters
    ----------
    analysis : Analysis
        The lead's results. Measures and detectors that failed are left out.
    reference : Reference
        The record's labels.
    protocol : {"unselected", "clean"}
        Count every labelled second, or leave out windows with a VF boundary or noise.
    duration_s : float, optional
        The record's length in seconds. By default, the time of the last decision.
    from_s : float, default 0
        Where the EC57 comparison starts, in seconds. It moves no other statistic.
    episodes : mapping, optional
        The exact alarms of detectors that came as annotation files, by id. They need not start on
        whole seconds.

    Returns
    -------
    dict of DetectorStatistics
        By detector id. Ratios are percentages, and None where they are not defined.

    References
    ----------
    Amann, Tratnig and Unterkofler 2005, https://doi.org/10.1186/1475-925X-4-60

    Examples
    --------
    >>> from analysis import analyze
    >>> from analysis.records import simulate
    >>> record = simulate([("N", 20), ("VF", 20)])
    >>> analysis = analyze(record.samples_mv[0], record.fs, ["td"])
    >>> agreement(analysis, record.reference)["td"]["ec57"]["found"]
    1
    """
    check_from_s(from_s)
    truth = GroundTruth.of(analysis.time_s, reference, protocol, duration_s)
    tallies = tally_lead(analysis, truth, from_s, episodes)
    return {id_: tally.report(roc) for id_, tally, roc in tallies}
