"""The ROC curves of a collection's detectors, each named in a legend."""

from functools import lru_cache
from itertools import cycle
from typing import Any

from bokeh.embed import json_item

from frontend.figures.parts import ALARM, INK, SERIES_COLORS, blank, source

_DASHES = ("solid", "dashed", "dotdash", "dotted")


@lru_cache(maxsize=64)
def roc_figure(names: tuple[str, ...]) -> Any:
    """The page fills the source `curve N` with the points of the Nth name."""
    plot = blank(
        (-1, 101), (-1, 101), x_axis_label="100 − specificity (%)", y_axis_label="Sensitivity (%)"
    )
    for (at, name), color, dashes in zip(enumerate(names), cycle(SERIES_COLORS), cycle(_DASHES)):
        curve = source(f"curve {at}", "x", "y")
        plot.line(
            "x", "y", source=curve, color=color, line_dash=dashes, line_width=2, legend_label=name
        )
    plot.scatter("x", "y", source=source("default", "x", "y"), size=13, color=INK, fill_color=None)
    plot.scatter("x", "y", source=source("moved", "x", "y"), size=11, color=ALARM, marker="diamond")
    if names:
        plot.legend.update(
            location="bottom_right",
            label_text_font_size="12px",
            spacing=0,
            ncols=len(names) // 10 + 1,
        )
    return json_item(plot)
