"""Statistics pooled over a collection of records."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from analysis.evaluation.bootstrap import QuantileSketch, intervals
from analysis.evaluation.episodes import check_from_s
from analysis.evaluation.metrics import COUNTS, as_counts
from analysis.evaluation.protocols import GroundTruth, check_protocol
from analysis.evaluation.reports import PooledStatistics, RocCurve, Summary
from analysis.evaluation.roc import Roc, RocAccumulator
from analysis.evaluation.tally import Episodes, Tally, reads_record, tally_lead
from analysis.reference import Reference
from analysis.results import Analysis, Rule

CURVE_POINTS = 200


@dataclass(slots=True)
class _RecordCounts:
    counts: NDArray[np.int64] = field(default_factory=lambda: np.zeros(len(COUNTS), np.int64))
    vf: list[QuantileSketch] = field(default_factory=list)
    other: list[QuantileSketch] = field(default_factory=list)


class _PooledDetector:
    """One detector's share of a collection. Its rule is that of the first lead added."""

    def __init__(self, rule: Rule) -> None:
        self.rule = rule
        self.mixed_thresholds = False
        self.sign = 1 if rule.vf_above else -1
        self.threshold = np.array([self.sign * rule.threshold], dtype=np.float32)
        self.above_threshold = np.zeros(2, np.int64)  # counted now, as `rocs` may round
        self.tally = Tally()
        self.rocs = RocAccumulator()
        self.records: defaultdict[str, _RecordCounts] = defaultdict(_RecordCounts)

    def add(self, record: str, rule: Rule, tally: Tally, roc: Roc) -> None:
        self.mixed_thresholds |= rule != self.rule
        first = roc.values.searchsorted(self.threshold[0], side="right")
        self.above_threshold += roc.vf[first:].sum(), roc.other[first:].sum()
        self.tally.add(tally)
        self.rocs.add(roc)
        entry = self.records[record]
        entry.counts += tally.counts
        entry.vf.append(QuantileSketch.of(roc.values, roc.vf))
        entry.other.append(QuantileSketch.of(roc.values, roc.other))

    def report(self) -> PooledStatistics:
        roc = self.rocs.total()
        report = self.tally.report(roc)
        # In order of name, so that the intervals do not depend on the order of adding.
        records = [self.records[name] for name in sorted(self.records)]
        return {
            **report,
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
            "by_record": {name: as_counts(each.counts) for name, each in self.records.items()},
        }

    def _curve(self, roc: Roc) -> RocCurve:
        values = self.rocs.thresholds(CURVE_POINTS - 1)
        values = values[values != self.threshold]
        # A float32's own text is the shortest that gives it back.
        thresholds = [float(str(self.sign * each)) + 0.0 for each in values]
        points = list(zip(thresholds, *(each.tolist() for each in roc.above(values)), strict=True))
        points.append((float(self.rule.threshold), *self.above_threshold.tolist()))
        threshold, tp, fp = map(list, zip(*sorted(points), strict=True))
        return {"threshold": threshold, "tp": tp, "fp": fp}


class Evaluation:
    """Pools statistics over records, a lead at a time, in memory that long leads do not fill.

    Parameters
    ----------
    protocol : {"unselected", "clean"}
        Count every labelled second, or leave out windows with a VF boundary or noise.
    from_s : float, default 0
        Where the EC57 comparison starts in each record, in seconds.

    Examples
    --------
    >>> from analysis import analyze
    >>> from analysis.records import simulate
    >>> evaluation = Evaluation()
    >>> for seed in range(2):
    ...     record = simulate([("N", 20), ("VF", 20)], seed=seed)
    ...     analysis = analyze(record.samples_mv[0], record.fs, ["td"])
    ...     evaluation.add(f"record {seed}", analysis, record.reference)
    >>> evaluation.summary()["detectors"]["td"]["ec57"]["found"]
    2
    """

    def __init__(self, protocol: str = "unselected", from_s: float = 0) -> None:
        check_protocol(protocol)
        check_from_s(from_s)
        self.protocol = protocol
        self.from_s = from_s
        self._records: set[str] = set()
        self._decisions = 0
        self._vf_decisions = 0
        self._detectors: dict[str, _PooledDetector] = {}

    def add(
        self,
        record: str,
        analysis: Analysis,
        reference: Reference,
        duration_s: float | None = None,
        *,
        episodes: Episodes | None = None,
    ) -> None:
        """Count one lead.

        Parameters
        ----------
        record : str
            The record's key. Leads that share it are resampled together, and a detector that reads
            the whole record, such as `fusion`, counts on the first of them only.
        analysis : Analysis
            The lead's results.
        reference : Reference
            The record's labels.
        duration_s : float, optional
            The record's length in seconds. By default, the time of the last decision.
        episodes : mapping, optional
            The exact alarms of detectors that came as annotation files, by id.
        """
        truth = GroundTruth.of(analysis.time_s, reference, self.protocol, duration_s)
        self._records.add(record)
        self._decisions += len(truth.vf)
        self._vf_decisions += int(np.count_nonzero(truth.vf))
        for id_, tally, roc in tally_lead(analysis, truth, self.from_s, episodes):
            rule = analysis.rules[id_]
            if id_ not in self._detectors:
                self._detectors[id_] = _PooledDetector(rule)
            if not (reads_record(id_) and record in self._detectors[id_].records):
                self._detectors[id_].add(record, rule, tally, roc)

    def summary(self) -> Summary:
        """The statistics of all leads so far, with 95% intervals from a bootstrap of records.

        Returns
        -------
        Summary
            Ratios are percentages, and None where they are not defined.
        """
        return {
            "protocol": self.protocol,
            "records": len(self._records),
            "decisions": self._decisions,
            "vf_decisions": self._vf_decisions,
            "detectors": {id_: each.report() for id_, each in self._detectors.items()},
        }
