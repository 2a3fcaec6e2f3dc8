"""The ROC curves of a collection's detectors."""

from functools import cache
from typing import Any

from bokeh.embed import json_item

from frontend.figures.parts import ALARM, BLUE, MUTED, blank, source


@cache
def roc_figure() -> Any:
    plot = blank(
        (-1, 101),
        (-1, 101),
        x_axis_label="False alarms: 100 − Sp (%)",
        y_axis_label="VF found: Se (%)",
    )
    plot.multi_line("xs", "ys", source=source("all", "xs", "ys"), color=MUTED, alpha=0.3)
    plot.line("x", "y", source=source("chosen", "x", "y"), color=BLUE, line_width=2.5)
    plot.scatter("x", "y", source=source("default", "x", "y"), size=13, color=BLUE, fill_color=None)
    plot.scatter("x", "y", source=source("moved", "x", "y"), size=11, color=ALARM, marker="diamond")
    return json_item(plot)
