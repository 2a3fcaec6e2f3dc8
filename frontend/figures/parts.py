"""What the figures share."""

from typing import Any

from bokeh.models import ColumnDataSource, Range1d
from bokeh.plotting import figure

INK = "#17212b"
MUTED = "#55626f"
RULE = "#e3e7eb"
ALARM = "#b3202c"
BLUE = "#1b5fa8"
# Okabe and Ito's colours, which readers with colour blindness tell apart. Dashes do so in grey.
SERIES_COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#000000", "#e69f00", "#56b4e9")


def blank(x: tuple[float, float] = (0, 1), y: tuple[float, float] = (0, 1), **options: Any) -> Any:
    """Stretches to its container. It has no tools: the page handles the mouse and the keys."""
    plot: Any = figure(
        x_range=Range1d(start=x[0], end=x[1], name="x"),
        y_range=Range1d(start=y[0], end=y[1], name="y"),
        sizing_mode="stretch_both",
        toolbar_location=None,
        tools="",
        lod_threshold=None,
        # Bokeh strokes its outline together with the last path drawn, which leaves a ghost of it.
        outline_line_color=None,
        context_menu=None,
        **options,
    )
    plot.grid.grid_line_color = RULE
    for axis in plot.axis:
        axis.update(
            axis_line_color=None,
            minor_tick_line_color=None,
            major_tick_line_color=MUTED,
            major_tick_in=0,
            major_tick_out=3,
            major_label_standoff=2,
            major_label_text_color=MUTED,
            major_label_text_font_size="11px",
            axis_label_text_color=MUTED,
            axis_label_text_font_size="11px",
            axis_label_text_font_style="normal",
            axis_label_standoff=2,
        )
    return plot


def source(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns}, name=name)


def add_boxes(plot: Any, name: str, **style: Any) -> None:
    edges = {edge: edge for edge in ("left", "right", "bottom", "top")}
    style = {"fill_color": "color", "line_color": None} | style
    plot.quad(**edges, source=source(name, *edges, "color"), **style)
