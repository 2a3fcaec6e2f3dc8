"""One detector's statistics, from the counts of many records laid end to end."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.evaluation.bootstrap import ScorePoints, percentile_interval, resample
from analysis.evaluation.counts import RecordCounts
from analysis.evaluation.metrics import confusion_metrics, none_if_nan, percent
from analysis.evaluation.reports import (
    DetectorStatistics,
    Ec57Average,
    PooledStatistics,
    RocCurve,
)
from analysis.evaluation.roc import Roc
from analysis.evaluation.tally import Tally
from analysis.results import Rule

CURVE_POINTS = 200


class Stack:
    """Many `RecordCounts` end to end, with a row for each detector of each."""

    def __init__(self, parts: Sequence[RecordCounts], record_of: NDArray[np.intp]) -> None:
        self.record = record_of.repeat([len(each.rules) for each in parts])
        self.tallies, self.aha, self.above_threshold, self.evidence, self.seconds, self.delays_s = (
            np.concatenate([getattr(each, name) for each in parts])
            for name in ("tallies", "aha", "above_threshold", "evidence", "seconds", "delays_s")
        )
        self.sizes = np.concatenate([each.sizes for each in parts]).astype(np.intp)
        self.rules: defaultdict[str, list[Rule]] = defaultdict(list)
        self.rhythms: defaultdict[str, defaultdict[str, NDArray[np.int64]]] = defaultdict(
            lambda: defaultdict(lambda: np.zeros(2, np.int64))
        )
        rows = defaultdict(list)
        for alike in _by_layout(parts):
            first = alike.parts[0]
            sums = np.array([each.rhythms for each in alike.parts], np.int64).sum(axis=0)
            for at, (id_, rule) in enumerate(first.rules):
                self.rules[id_].append(rule)
                rows[id_].append(np.add(alike.first_rows, at))
                for name, pair in zip(first.rhythm_names, sums[at], strict=True):
                    self.rhythms[id_][name] += pair
        self.rows = {id_: np.sort(np.concatenate(each)) for id_, each in rows.items()}


@dataclass
class _Alike:
    parts: list[RecordCounts]
    first_rows: list[int]


def _by_layout(parts: Sequence[RecordCounts]) -> Iterable[_Alike]:
    """Those with the same detectors and rhythms, which NumPy can add up at once."""
    layouts: defaultdict[object, _Alike] = defaultdict(lambda: _Alike([], []))
    row = 0
    for each in parts:
        alike = layouts[each.rules, each.rhythm_names]
        alike.parts.append(each)
        alike.first_rows.append(row)
        row += len(each.rules)
    return layouts.values()


class PooledDetector:
    """One detector's share of a pool. Its `rule` is that of the first record."""

    def __init__(self, stack: Stack, id_: str, patient_of: NDArray[np.intp]) -> None:
        self.stack, self.rows, self._rhythms = stack, stack.rows[id_], stack.rhythms[id_]
        rules = stack.rules[id_]
        self.rule = rules[0]
        self._has_scores = all(each.has_scores for each in rules)
        self._mixed_thresholds = len({(each.threshold, each.vf_above) for each in rules}) > 1
        self.covered, record = np.unique(stack.record[self.rows], return_inverse=True)
        self._patient = np.unique(patient_of[stack.record[self.rows]], return_inverse=True)[1]
        self.by_record = _sum_by(record, stack.tallies[self.rows])

    def by_patient(self, rows: NDArray[np.number]) -> NDArray[np.float64]:
        return _sum_by(self._patient, rows)

    def points(self) -> ScorePoints | None:
        if not self._has_scores:
            return None
        sizes = self.stack.sizes[:, :2]
        places = _entries(sizes.sum(axis=1), self.rows)
        sizes = sizes[self.rows]
        return ScorePoints(
            self.stack.evidence[places],
            self.stack.seconds[places],
            np.tile([True, False], len(sizes)).repeat(sizes.ravel()),
            self._patient.repeat(sizes.sum(axis=1)),
        )

    def resampled(self, points: ScorePoints | None) -> dict[str, NDArray[np.float64] | None]:
        return resample(self.by_patient(self.stack.tallies[self.rows, :4]), points)

    def statistics(self, points: ScorePoints | None) -> DetectorStatistics:
        tally = Tally(*self.by_record.sum(axis=0).tolist())
        metrics = {key: none_if_nan(each) for key, each in confusion_metrics(tally[:4]).items()}
        roc = points.ranked[0] if points else None
        delays_s = self.stack.delays_s[_entries(self.stack.sizes[:, 2], self.rows)]
        hours = tally.labelled_s / 3600
        rhythms = {name: self._rhythms[name].tolist() for name in sorted(self._rhythms)}
        return {
            "tp": int(tally.tp),
            "fp": int(tally.fp),
            "fn": int(tally.fn),
            "tn": int(tally.tn),
            "counted_by": "record" if self.rule.per_record else "lead",
            "has_scores": self._has_scores,
            "undecided": int(tally.undecided),
            "vf_no_signal": int(tally.vf_no_signal),
            "episodes_no_signal": int(tally.episodes_no_signal),
            "se": metrics["se"],
            "sp": metrics["sp"],
            "ppv": metrics["ppv"],
            "accuracy": metrics["accuracy"],
            "ber": metrics["ber"],
            "kappa": metrics["kappa"],
            "auc": roc.area() if roc else None,
            "se_at_sp95": roc.se_at(95) if roc else None,
            "se_at_sp99": roc.se_at(99) if roc else None,
            "delay_s": round(float(np.median(delays_s)), 6) if len(delays_s) else None,
            "false_alarms_per_hour": tally.all_false_alarms / hours if hours else None,
            "ec57": tally.ec57.report(),
            "rhythms": {
                name: {"seconds": seconds, "alarms": alarms, "rate": percent(alarms, seconds)}
                for name, (seconds, alarms) in rhythms.items()
                if seconds
            },
        }

    def pooled(self, records: NDArray[np.object_]) -> PooledStatistics:
        """`records` are the keys of all in the pool."""
        points = self.points()
        counts = zip(records[self.covered], self.by_record[:, :4].astype(int).tolist(), strict=True)
        return {
            **self.statistics(points),
            "intervals": {
                name: percentile_interval(each) for name, each in self.resampled(points).items()
            },
            "records": len(self.covered),
            "patients": int(self._patient.max()) + 1,
            "not_covered": np.delete(records, self.covered).tolist(),
            "ec57_average": self._ec57_average(),
            "threshold": float(self.rule.threshold),
            "vf_above": self.rule.vf_above,
            "mixed_thresholds": self._mixed_thresholds,
            "curve": self._curve(points.ranked[0]) if points else None,
            "by_record": {
                key: {"tp": tp, "fp": fp, "fn": fn, "tn": tn} for key, (tp, fp, fn, tn) in counts
            },
        }

    def _ec57_average(self) -> Ec57Average:
        of = dict(zip(Tally._fields, self.by_record.T, strict=True))

        def mean(part: NDArray[np.float64], whole: NDArray[np.float64]) -> float | None:
            shares = part[whole > 0] / whole[whole > 0]
            return percent(shares.sum(), len(shares))

        return {
            "episode_se": mean(of["found"], of["found"] + of["missed"]),
            "episode_ppv": mean(of["true_alarms"], of["true_alarms"] + of["false_alarms"]),
            "duration_se": mean(of["overlap_s"], of["reference_s"]),
            "duration_ppv": mean(of["overlap_s"], of["test_s"]),
        }

    def _curve(self, roc: Roc) -> RocCurve:
        sign = 1 if self.rule.vf_above else -1
        own = np.float32(sign * self.rule.threshold)
        values = np.union1d(roc.thresholds(CURVE_POINTS - 1), [own])
        counts = np.column_stack(roc.above(values))
        if not self._mixed_thresholds:
            # The point of the threshold as run is exact, and a sketch's neighbours yield to it.
            exact = self.stack.above_threshold[self.rows].sum(axis=0, dtype=np.int64)
            counts[values <= own] = np.maximum(counts[values <= own], exact)
            counts[values >= own] = np.minimum(counts[values >= own], exact)
        # A float32's own text is the shortest that gives it back.
        thresholds = [
            float(self.rule.threshold) if each == own else float(str(sign * each)) + 0.0
            for each in values
        ]
        tp, fp = counts[::sign].T.tolist()
        return {"threshold": thresholds[::sign], "tp": tp, "fp": fp}


def _sum_by(group: NDArray[np.intp], rows: NDArray[np.number]) -> NDArray[np.float64]:
    columns = rows.reshape(len(rows), -1).T
    sums = np.column_stack([np.bincount(group, column) for column in columns])
    return sums.reshape(-1, *rows.shape[1:]).astype(np.float64, copy=False)


def _entries(sizes: NDArray[np.intp], rows: NDArray[np.intp]) -> NDArray[np.intp]:
    """The places of some rows' entries, in an array that holds `sizes` entries of each in turn."""
    shifts = np.cumsum(sizes)[rows] - np.cumsum(sizes[rows])
    return np.arange(sizes[rows].sum()) + shifts.repeat(sizes[rows])
