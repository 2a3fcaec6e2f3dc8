"""A collection's statistics, arranged for its page."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from analysis.evaluation.reports import ConfusionCounts, DetectorStatistics, Summary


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
    ]


def worst_records(summary: Summary, names: Mapping[str, str], limit: int) -> list[ErrorRow]:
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


def curves(summary: Summary) -> list[dict[str, Any]]:
    """What the ROC figure needs of each detector."""
    keys = ("curve", "threshold", "vf_above", "tp", "fp", "fn", "tn")
    return [
        {"id": name} | {key: value for key, value in figures.items() if key in keys}
        for name, figures in summary["detectors"].items()
    ]


def _error_cell(detector: str, counts: ConfusionCounts | None) -> ErrorCell:
    if not counts or not (seconds := counts["tp"] + counts["fp"] + counts["fn"] + counts["tn"]):
        return ErrorCell(detector)
    fp, fn = counts["fp"], counts["fn"]
    return ErrorCell(detector, 100 * (fp + fn) / seconds, fp, fn)
