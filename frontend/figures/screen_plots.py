"""The figures of the record screen. They are the same for every record, so they are built once."""

from functools import cache
from typing import Any

from bokeh.embed import json_item
from bokeh.models import FixedTicker
from bokeh.models.annotations.geometry import Span

from frontend.figures.parts import ALARM, BLUE, INK, add_boxes, blank, source
from frontend.strips import SCORE_STRIPS

_BOXES = 40


@cache
def screen_figures() -> dict[str, Any]:
    plots = {
        "overview": _overview(),
        "signal": _signals(),
        "rows": _rows(),
        "labels": _lanes(),
        "lk": _trace(BLUE),
        **{strip.id: _score() for strip in SCORE_STRIPS},
        "chosen": _score(),
        "lanes": _lanes(),
        "phase": _phase_space(),
    }
    return {name: json_item(plot) for name, plot in plots.items()}


def _strip() -> Any:
    # No border keeps all strips on one time axis. The page writes the tick labels: Bokeh's axes
    # would double the time that a redraw takes.
    plot = blank(x_axis_location=None, y_axis_location=None, min_border=0)
    plot.xgrid.ticker = FixedTicker(name="times")
    plot.ygrid.visible = False
    return plot


def _add_line(plot: Any, color: str, name: str = "trace") -> None:
    # A canvas strokes lines of one pixel several times faster than any wider.
    plot.line("x", "y", source=source(name, "x", "y"), line_color=color, line_width=1)


def _add_hatching(plot: Any) -> None:
    add_boxes(
        plot, "hatched", fill_color=None, hatch_pattern="/", hatch_scale=8, hatch_color="#8793a0"
    )


def _add_words(plot: Any, **style: Any) -> None:
    words = source("words", "x", "y", "text", "color")
    style |= {"text_font_size": "11px", "text_baseline": "middle", "text_font_style": "bold"}
    plot.text("x", "y", "text", source=words, text_color="color", x_offset=4, **style)


def _overview() -> Any:
    plot = _strip()
    add_boxes(plot, "boxes")
    _add_line(plot, BLUE)
    _add_words(plot)
    return plot


def _signals() -> Any:
    """All signals in view, in pixels from the top. The paper behind them is the page's."""
    plot = _strip()
    plot.update(background_fill_color=None, border_fill_color=None)
    plot.xgrid.visible = False
    add_boxes(plot, "boxes", fill_alpha=0.06)
    _add_hatching(plot)
    add_boxes(plot, "beats")
    _add_line(plot, BLUE, "pulses")
    _add_line(plot, "#000")
    return plot


def _rows() -> Any:
    plot = _strip()
    add_boxes(plot, "tints", fill_alpha=0.1)
    add_boxes(plot, "boxes")
    _add_line(plot, "#000")
    add_boxes(plot, "outlines", fill_color=None, line_color="color", line_width=1.5)
    _add_words(plot, background_fill_color="#fff", background_fill_alpha=0.85)
    return plot


def _trace(color: str) -> Any:
    plot = _strip()
    _add_line(plot, color)
    return plot


def _score() -> Any:
    plot = _strip()
    add_boxes(plot, "boxes", fill_alpha=0.07)
    plot.add_layout(Span(dimension="width", line_color=ALARM, line_dash="dashed", name="threshold"))
    _add_line(plot, INK)
    plot.scatter("x", "y", source=source("dots", "x", "y"), size=4, color=INK)
    return plot


def _lanes() -> Any:
    plot = _strip()
    add_boxes(plot, "boxes")
    _add_hatching(plot)
    _add_words(plot)
    return plot


def _phase_space() -> Any:
    boxes = (0, _BOXES)
    plot = blank(boxes, boxes, x_axis_location=None, y_axis_location=None, min_border=0)
    plot.grid.ticker = FixedTicker(ticks=list(range(0, _BOXES + 1, 10)))
    add_boxes(plot, "boxes")
    return plot
