"""Figures to publish: a view of a record, and a collection's ROC curves."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.template.defaultfilters import pluralize

from analysis.display import DisplayFilters
from frontend import statistics_tables
from frontend.evaluation import curves
from frontend.strips import SCORE_STRIPS
from frontend.times import clock
from vfweb.accounts.models import Collection, User
from vfweb.core.exceptions import Conflict, Refused
from vfweb.review.screen.data import Screen
from vfweb.review.screen.windows import least_spans
from vfweb.review.statistics import collection_statistics
from vfweb.review.statistics.selection import StatisticsOptions

MEDIA_TYPES = {"svg": "image/svg+xml", "pdf": "application/pdf", "png": "image/png"}
WIDTHS_MM = 20, 800
_DISCLAIMER = "Drawn by vfweb, a research tool and not a medical device."


@dataclass(frozen=True)
class View:
    """`speed` is in mm/s and `gain` in mm/mV. `lanes` is "usual", "all" or "none"."""

    start_s: float
    end_s: float
    signal_indices: Sequence[int]
    speed: float
    gain: float
    filters: DisplayFilters
    cursor_s: int
    scores: Sequence[str]
    lanes: str


def record_figure(screen: Screen, view: View, file_format: str) -> bytes:
    # Matplotlib is slow to import, and most processes never draw.
    from frontend.publication.record import RecordFigure, ScoreTrace, SignalTrace, draw_record

    record = screen.record
    _check_size(view, record.duration_s)
    plotted = {strip.detector: strip.title for strip in SCORE_STRIPS}
    plotted |= {name: name for name in view.scores if name not in plotted}
    window = screen.window(view.start_s, view.end_s, view.signal_indices, view.filters, [*plotted])
    signals = [screen.signals[index] for index in window.signals]
    spans = least_spans(record, signals)
    scores, lanes, space = [], {}, None
    if view.lanes != "none":
        scores = [ScoreTrace("LK-filtered\nmV", window.lk)] + [
            ScoreTrace(title, window.scores[name], screen.run.all_rules.get(name))
            for name, title in plotted.items()
            if name in window.scores
        ]
    if view.lanes != "none" and not screen.hidden.detectors:
        space = screen.phase_space(view.cursor_s)
        lanes = {
            each["id"]: window.lanes[each["id"]]
            for each in screen.detectors()
            if each["id"] in window.lanes
            and (each["has_lane"] or view.lanes == "all" or each["id"] in view.scores)
        }
    reference_name, reference = screen.reference()
    facts = [f"{view.speed:.4g} mm/s", f"{view.gain:g} mm/mV", f"leads {view.filters}"]
    facts += [f"analysis of {screen.lead.name}"] * bool(scores)
    facts += [f"{reference_name} reference"] * bool(reference)
    name = f"{record.name} (simulated)" if record.simulated else record.name
    figure = RecordFigure(
        title=f"{name}, {clock(view.start_s, 1)} to {clock(view.end_s, 1)}",
        subtitle=" · ".join(facts),
        footnote=" ".join(filter(None, (record.credit, record.licence, _DISCLAIMER))),
        start_s=view.start_s,
        end_s=view.end_s,
        speed=view.speed,
        gain=view.gain,
        signals=[
            SignalTrace(
                each.name, each.unit, each.is_ecg, window.signals[each.index], spans[each.index]
            )
            for each in signals
        ],
        reference=list(reference.intervals) if reference else None,
        scores=scores,
        lanes=lanes,
        phase_space=space,
        cursor_s=view.cursor_s,
    )
    return draw_record(figure, file_format)


def roc_figure(
    user: User,
    collection: Collection,
    method: StatisticsOptions,
    names: Sequence[str],
    file_format: str,
) -> bytes:
    """With no `names`, every detector."""
    from frontend.publication.roc import draw_roc

    summary = collection_statistics.current(user, collection, method)
    figures = summary["detectors"]
    if not figures:
        raise Conflict("ROC curves need analysed records that have a reference.")
    if unknown := [name for name in names if name not in figures]:
        raise Refused(f"There are no results of {unknown[0]}. Choose from {', '.join(figures)}.")
    chosen = [each for each in curves(summary) if not names or each["id"] in names]
    wanted = names or [each["id"] for each in chosen] or figures
    if undefined := [name for name in wanted if figures[name]["auc"] is None]:
        raise Conflict(
            f"{undefined[0]} has no ROC curve: that needs scores, and seconds with and without VF."
        )
    seen = [each["id"] for each in chosen if not figures[each["id"]]["independent"]]
    records = summary["records"]
    caption = (
        f"{collection.name}: {records:,} record{pluralize(records)} and "
        f"{summary['decisions']:,} decisions, against the {summary['reference']} reference, "
        f"under the {summary['protocol']} protocol. "
        + (f"Trained on some of these records: {', '.join(seen)}. " if seen else "")
    )
    if before := summary.get("before_review"):
        areas = [
            f"{it['id']} {statistics_tables.figure(before['detectors'][it['id']]['auc'])}"
            for it in chosen
            if it["id"] in before["detectors"]
        ]
        caption += "Review of disagreements has raised these figures. "
        caption += (
            f"AUC before it: {', '.join(areas)}. " if areas else "There were no labels before it. "
        )
    if collection.records.filter(pk__in=list(summary["record_names"]), simulated=True).exists():
        caption += "Some or all of the records are simulated. "
    return draw_roc(chosen, caption + _DISCLAIMER, file_format)


def _check_size(view: View, duration_s: float) -> None:
    if view.start_s >= duration_s:
        raise Refused(f"The record ends at {duration_s:g} s, before the figure would start.")
    width_mm = (view.end_s - view.start_s) * view.speed
    if not WIDTHS_MM[0] <= width_mm <= WIDTHS_MM[1]:
        raise Refused(
            f"At {view.speed:g} mm/s this stretch is {width_mm:,.0f} mm wide, and a figure takes "
            f"{WIDTHS_MM[0]} to {WIDTHS_MM[1]} mm. Change the stretch or the speed."
        )
