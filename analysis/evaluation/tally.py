"""Everything that is counted for one detector, on one lead or on many."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.evaluation.episodes import (
    EpisodeCounts,
    alarm_spans,
    check_from,
    count_episodes,
    delays,
    spans,
)
from analysis.evaluation.protocols import Truth
from analysis.evaluation.ratios import COUNTS, defined, percent, ratios
from analysis.evaluation.roc import Roc
from analysis.reference import Interval, Reference
from analysis.results import Analysis, Call, says_vf

Episodes = Mapping[str, Sequence[Interval]]


@dataclass
class Tally:
    counts: NDArray[np.int64] = field(default_factory=lambda: np.zeros(len(COUNTS), np.int64))
    undecided: int = 0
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
        self.rhythm_seconds.update(other.rhythm_seconds)
        self.rhythm_alarms.update(other.rhythm_alarms)
        self.ec57 += other.ec57
        self.delays_s += other.delays_s
        self.false_alarms += other.false_alarms
        self.labelled_s += other.labelled_s

    def report(self, roc: Roc) -> dict[str, Any]:
        hours = self.labelled_s / 3600
        return {
            **dict(zip(COUNTS, self.counts.tolist(), strict=True)),
            "undecided": self.undecided,
            **{name: defined(value) for name, value in ratios(self.counts).items()},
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


def deciding(analysis: Analysis) -> list[str]:
    """The detectors that have a rule and did not fail."""
    return [id_ for id_ in analysis.calls if id_ in analysis.rules and id_ not in analysis.errors]


def tally_lead(
    analysis: Analysis, truth: Truth, from_s: float, episodes: Episodes | None
) -> Iterator[tuple[str, Tally, Roc]]:
    names = truth.rhythm_names
    seconds = dict(zip(names, np.bincount(truth.rhythm).tolist(), strict=True))
    for id_ in deciding(analysis):
        calls = analysis.calls[id_]
        everywhere = says_vf(calls)
        said = everywhere[truth.keep]
        if episodes and id_ in episodes:
            test = spans(episodes[id_])
        else:
            test = alarm_spans(analysis.time_s, everywhere, truth.duration_s)
        tp = np.count_nonzero(said & truth.vf)
        fp, fn = np.count_nonzero(said) - tp, np.count_nonzero(truth.vf) - tp
        alarmed = np.bincount(truth.rhythm[said], minlength=len(names)).tolist()
        tally = Tally(
            counts=np.array([tp, fp, fn, len(said) - tp - fp - fn]),
            undecided=int(np.count_nonzero((calls == Call.NONE) & truth.keep)),
            rhythm_seconds=Counter(seconds),
            rhythm_alarms=Counter(dict(zip(names, alarmed, strict=True))),
            ec57=count_episodes(truth.episodes, test, truth.labelled, from_s),
            delays_s=delays(truth.episodes, test),
            false_alarms=count_episodes(truth.episodes, test, truth.labelled).false_alarms,
            labelled_s=float(np.diff(truth.labelled).sum()),
        )
        evidence = analysis.rules[id_].evidence(analysis.scores[id_], calls)[truth.keep]
        evidence[np.isnan(evidence)] = -np.inf
        yield id_, tally, Roc.of(evidence, truth.vf)


def agreement(
    analysis: Analysis,
    reference: Reference,
    protocol: str = "unselected",
    *,
    duration_s: float | None = None,
    from_s: float = 0,
    episodes: Episodes | None = None,
) -> dict[str, dict[str, Any]]:
    """Each detector's statistics on one lead, as plain data; None stands for "not defined".

    `from_s` moves the start of the EC57 comparison only. `episodes` gives the exact alarms of
    detectors that came as annotation files, which need not start on whole seconds.
    """
    check_from(from_s)
    truth = Truth.of(analysis.time_s, reference, protocol, duration_s)
    tallies = tally_lead(analysis, truth, from_s, episodes)
    return {id_: tally.report(roc) for id_, tally, roc in tallies}
