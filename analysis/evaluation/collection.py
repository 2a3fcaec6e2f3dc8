"""Statistics pooled over a collection of records."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.evaluation.bootstrap import Sketch, intervals
from analysis.evaluation.episodes import check_from
from analysis.evaluation.protocols import Truth, check_protocol
from analysis.evaluation.ratios import COUNTS
from analysis.evaluation.roc import Roc, RocPool
from analysis.evaluation.tally import Episodes, Tally, reads_record, tally_lead
from analysis.reference import Reference
from analysis.results import Analysis, Rule

CURVE_POINTS = 200


@dataclass(slots=True)
class _Record:
    counts: NDArray[np.int64] = field(default_factory=lambda: np.zeros(len(COUNTS), np.int64))
    vf: list[Sketch] = field(default_factory=list)
    other: list[Sketch] = field(default_factory=list)


class _Detector:
    """One detector's share of a collection. Its rule is that of the first lead added."""

    def __init__(self, rule: Rule) -> None:
        self.rule = rule
        self.mixed_thresholds = False
        self.sign = 1 if rule.vf_above else -1
        self.bar = np.array([self.sign * rule.threshold], dtype=np.float32)
        self.above_bar = np.zeros(2, np.int64)  # counted as leads come: the pool may round
        self.tally = Tally()
        self.pool = RocPool()
        self.records: defaultdict[str, _Record] = defaultdict(_Record)

    def add(self, record: str, rule: Rule, tally: Tally, roc: Roc) -> None:
        self.mixed_thresholds |= rule != self.rule
        first = roc.values.searchsorted(self.bar[0], side="right")
        self.above_bar += roc.vf[first:].sum(), roc.other[first:].sum()
        self.tally.add(tally)
        self.pool.add(roc)
        entry = self.records[record]
        entry.counts += tally.counts
        entry.vf.append(Sketch.of(roc.values, roc.vf))
        entry.other.append(Sketch.of(roc.values, roc.other))

    def report(self) -> dict[str, Any]:
        roc = self.pool.total()
        report = self.tally.report(roc)
        # In order of name, so that the intervals do not depend on the order of adding.
        records = [self.records[name] for name in sorted(self.records)]
        return report | {
            "intervals": intervals(
                np.array([record.counts for record in records]),
                [record.vf for record in records],
                [record.other for record in records],
                report["auc"],
            ),
            "records": len(records),
            "threshold": float(self.rule.threshold),
            "vf_above": self.rule.vf_above,
            "mixed_thresholds": self.mixed_thresholds,
            "curve": self._curve(roc),
            "by_record": {
                name: dict(zip(COUNTS, record.counts.tolist(), strict=True))
                for name, record in self.records.items()
            },
        }

    def _curve(self, roc: Roc) -> dict[str, list[Any]]:
        bars = self.pool.bars(CURVE_POINTS - 1)
        bars = bars[bars != self.bar]
        # A float32's own text is the shortest that gives it back.
        thresholds = [float(str(self.sign * bar)) + 0.0 for bar in bars]
        points = list(zip(thresholds, *(each.tolist() for each in roc.above(bars)), strict=True))
        points.append((float(self.rule.threshold), *self.above_bar.tolist()))
        columns = zip(*sorted(points), strict=True)
        return dict(zip(("threshold", "tp", "fp"), map(list, columns), strict=True))


class Evaluation:
    """Pools a collection a lead at a time, in memory that does not grow with the leads' length."""

    def __init__(self, protocol: str = "unselected", from_s: float = 0) -> None:
        check_protocol(protocol)
        check_from(from_s)
        self.protocol = protocol
        self.from_s = from_s
        self._records: set[str] = set()
        self._decisions = 0
        self._vf_decisions = 0
        self._detectors: dict[str, _Detector] = {}

    def add(
        self,
        record: str,
        analysis: Analysis,
        reference: Reference,
        duration_s: float | None = None,
        *,
        episodes: Episodes | None = None,
    ) -> None:
        """Count one lead. Leads of one record share its key, and are resampled together.

        A detector that reads the whole record, such as `fusion`, counts on its first lead only.
        """
        truth = Truth.of(analysis.time_s, reference, self.protocol, duration_s)
        self._records.add(record)
        self._decisions += len(truth.vf)
        self._vf_decisions += int(np.count_nonzero(truth.vf))
        for id_, tally, roc in tally_lead(analysis, truth, self.from_s, episodes):
            rule = analysis.rules[id_]
            if id_ not in self._detectors:
                self._detectors[id_] = _Detector(rule)
            if not (reads_record(id_) and record in self._detectors[id_].records):
                self._detectors[id_].add(record, rule, tally, roc)

    def summary(self) -> dict[str, Any]:
        """The pooled statistics as plain data; None stands for "not defined"."""
        return {
            "protocol": self.protocol,
            "records": len(self._records),
            "decisions": self._decisions,
            "vf_decisions": self._vf_decisions,
            "detectors": {id_: each.report() for id_, each in self._detectors.items()},
        }
