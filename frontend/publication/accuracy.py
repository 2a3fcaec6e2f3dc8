"""Se and Sp with their intervals, a row for each detector or group."""

import textwrap
from collections.abc import Collection, Mapping

from analysis.evaluation.reports import PooledStatistics
from frontend.figures.parts import BLUE, INK, MUTED, RULE
from frontend.publication.page import new_page

_ROW_MM = 5
_PANEL_MM = 54
_NAME_LENGTH = 26


def draw_accuracy(
    rows: Mapping[str, PooledStatistics], file_format: str, marked: Collection[str] = ()
) -> bytes:
    """`rows` go by their labels. The `marked` ones stand out, in colour, shape and weight."""
    height_mm = _ROW_MM * len(rows)
    with new_page(170, height_mm + 12) as page:
        for left_mm, key, title in (36, "se", "Sensitivity (%)"), (104, "sp", "Specificity (%)"):
            axes = page.axes(left_mm, 2, _PANEL_MM, height_mm)
            for at, (label, figures) in enumerate(rows.items()):
                value = figures["se"] if key == "se" else figures["sp"]
                color, marker = (BLUE, "D") if label in marked else (INK, "o")
                if ends := figures["intervals"][key]:
                    axes.plot(ends, [at, at], color=color, linewidth=1, clip_on=False)
                if value is not None:
                    axes.plot(value, at, marker, color=color, markersize=3.5, clip_on=False)
                text = "n/d" if value is None else f"{value:.1f}"
                axes.text(115, at, text, color=MUTED, ha="right", va="center")
            axes.set(xlim=(0, 100), ylim=(len(rows) - 0.5, -0.5), xlabel=title, yticks=[])
            axes.grid(axis="x", color=RULE, linewidth=0.4)
            axes.spines[["left", "right", "top"]].set_visible(False)
        for at, label in enumerate(rows):
            name = textwrap.wrap(label, _NAME_LENGTH, max_lines=2, placeholder="…")
            page.write(
                34,
                2 + _ROW_MM * (at + 0.5) - 1.2 * len(name),
                "\n".join(name),
                ha="right",
                weight="bold" if label in marked else "normal",
                linespacing=0.9,
            )
        return page.save(file_format)
