"""A collection's statistics, arranged for its page."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from analysis.evaluation.reports import ConfusionCounts, DetectorStatistics
from analysis.evaluation.sampling import Accuracy, Estimate

_LEAST_OTHERS = 2


@dataclass(frozen=True)
class ErrorCell:
    """One detector on one record. `wrong` is in percent of its seconds, and None without any."""

    detector: str
    wrong: float | None = None
    fp: int = 0
    fn: int = 0

    @property
    def heat(self) -> float:
        """From 0 to 1, which is reached when half of the seconds are wrong."""
        return min(1, (self.wrong or 0) / 50)


@dataclass(frozen=True)
class ErrorRow:
    """Every detector on one record, and the mean of their errors in percent."""

    id: str
    name: str
    cells: list[ErrorCell]
    mean: float


@dataclass(frozen=True)
class Plotted:
    """A figure in percent, with its interval and its value before review if it has them."""

    value: float | None
    ends: Sequence[float] | None = None
    before: float | None = None


@dataclass(frozen=True)
class AccuracyRow:
    """A detector, or with `group` its figures on some records. `figures` gives its tags."""

    detector: str
    se: Plotted
    sp: Plotted
    third: Plotted
    figures: Mapping[str, Any]
    group: str = ""


def accuracy_rows(summary: Mapping[str, Any], shown: Iterable[str]) -> list[AccuracyRow]:
    """Se, Sp and the ROC area, of a record or of many. Each detector is followed by its groups."""

    def row(name: str, part: Mapping[str, Any], group: str) -> AccuracyRow:
        figures = part["detectors"][name]
        before = part.get("before_review", {}).get("detectors", {}).get(name, {})
        se, sp, auc = (
            Plotted(figures[key], figures.get("intervals", {}).get(key), before.get(key))
            for key in ("se", "sp", "auc")
        )
        return AccuracyRow(name, se, sp, auc, figures, group)

    groups = [(value or "not given", each) for value, each in summary.get("groups", {}).items()]
    return [
        row(name, part, group)
        for name in shown
        for group, part in [("", summary), *groups]
        if name in part["detectors"]
    ]


def sample_rows(estimates: Mapping[str, Accuracy], shown: Iterable[str]) -> list[AccuracyRow]:
    """Se, Sp and +P from a random sample."""

    def plotted(each: Estimate) -> Plotted:
        has_ends = each.low is not None and each.high is not None
        return Plotted(each.value, (each.low or 0, each.high or 0) if has_ends else None)

    return [
        AccuracyRow(name, plotted(each.se), plotted(each.sp), plotted(each.ppv), {})
        for name in shown
        if (each := estimates.get(name))
    ]


def rhythms(detectors: Mapping[str, DetectorStatistics]) -> list[tuple[str, int]]:
    """Each reference rhythm with its seconds, the longest first."""
    seconds: dict[str, int] = {}
    for figures in detectors.values():
        for label, counted in figures["rhythms"].items():
            seconds[label] = max(seconds.get(label, 0), counted["seconds"])
    return sorted(seconds.items(), key=lambda pair: -pair[1])


def aha_classes(table: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The rhythm classes, each with the most patients and windows that any detector has."""
    return [
        rhythm
        | {
            count: max(
                (each[rhythm["id"]][count] for each in table["detectors"].values()), default=0
            )
            for count in ("patients", "windows")
        }
        for rhythm in table["classes"]
        if rhythm["goal"] or any(it[rhythm["id"]]["windows"] for it in table["detectors"].values())
    ]


def worst_records(
    summary: Mapping[str, Any], names: Mapping[str, str], limit: int
) -> list[ErrorRow]:
    """The records in which detectors called most seconds wrongly, the worst first."""
    rows = []
    counted = {key for figures in summary["detectors"].values() for key in figures["by_record"]}
    for key, name in names.items():
        if key not in counted:
            continue
        cells = [
            _error_cell(detector, figures["by_record"].get(key))
            for detector, figures in summary["detectors"].items()
        ]
        shares = [cell.wrong for cell in cells if cell.wrong is not None]
        rows.append(ErrorRow(key, name, cells, sum(shares) / len(shares) if shares else 0))
    return sorted(rows, key=lambda row: -row.mean)[:limit]


def leading(summary: Mapping[str, Any], first: Iterable[str], limit: int) -> list[str]:
    """The detectors to show: all of `first`, and up to the limit those of least balanced error."""
    figures = summary["detectors"]
    shown = [name for name in dict.fromkeys(first) if name in figures]
    errors = {name: each["ber"] for name, each in figures.items() if name not in shown}
    best = sorted(errors, key=lambda name: (errors[name] is None, errors[name] or 0))
    return shown + best[: max(limit - len(shown), _LEAST_OTHERS)]


def curves(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    """What the ROC figure needs of each detector that has scores."""
    keys = ("curve", "auc", "threshold", "vf_above", "tp", "fp", "fn", "tn")
    return [
        {"id": name} | {key: value for key, value in figures.items() if key in keys}
        for name, figures in summary["detectors"].items()
        if figures["curve"]
    ]


def _error_cell(detector: str, counts: ConfusionCounts | None) -> ErrorCell:
    if not counts or not (seconds := counts["tp"] + counts["fp"] + counts["fn"] + counts["tn"]):
        return ErrorCell(detector)
    fp, fn = counts["fp"], counts["fn"]
    return ErrorCell(detector, 100 * (fp + fn) / seconds, fp, fn)
