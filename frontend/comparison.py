"""A paired comparison, arranged for its page."""

from dataclasses import dataclass
from typing import Literal

from analysis.evaluation.paired import STATISTICS
from analysis.evaluation.reports import Comparison, Estimate
from frontend.evaluation import Plotted

_PARTS: tuple[Literal["of_a", "of_b", "difference"], ...] = "of_a", "of_b", "difference"


@dataclass(frozen=True)
class DifferenceRow:
    """`place` is the difference along a bar from 0 to 100, whose middle means no difference."""

    name: str
    a: Plotted
    b: Plotted
    difference: Plotted
    place: Plotted


def difference_rows(compared: Comparison, before: Comparison | None) -> list[DifferenceRow]:
    differences = compared["difference"]
    reach = max(
        abs(it or 0)
        for each in differences.values()
        for it in (each["value"], each["low"], each["high"])
    )

    def along(value: float) -> float:
        return 50 + 48 * value / (reach or 1)

    rows = []
    for key, name in STATISTICS.items():
        a, b, difference = (
            _plotted(compared[part][key], before[part][key]["value"] if before else None)
            for part in _PARTS
        )
        ends = [along(each) for each in difference.ends or ()]
        place = Plotted(None if difference.value is None else along(difference.value), ends)
        rows.append(DifferenceRow(name, a, b, difference, place))
    return rows


def _plotted(estimate: Estimate, before: float | None) -> Plotted:
    low, high = estimate["low"], estimate["high"]
    return Plotted(estimate["value"], None if low is None or high is None else (low, high), before)
