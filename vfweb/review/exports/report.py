"""A patient's printable report: the record's summary, and each episode's onset in time order."""

from dataclasses import dataclass
from importlib.resources import files

from django.template.loader import render_to_string
from django.utils import timezone
from django.utils.safestring import mark_safe

from analysis.detectors import REGISTRY
from analysis.display import DisplayFilters, default_signals
from analysis.events import COMPRESSIONS
from frontend.paper import Strip, strip
from vfweb.accounts.models import User
from vfweb.review.screen.windows import least_spans
from vfweb.review.statistics import scoring
from vfweb.review.statistics.selection import StatisticsOptions
from vfweb.review.summary.episodes import ListedEpisode
from vfweb.review.summary.record import RecordSummary, clock_at, measure
from vfweb.runs import services
from vfweb.runs.models import Run

_MOST_ONSETS = 40
_MOST_ROWS = 500
_LEAD_IN_S = 3
_FILTERS = DisplayFilters(wander=True)
# A report is one file, with no link to the service.
_SUMMARY_CSS = files("frontend") / "static/css/summary.css"


@dataclass(frozen=True)
class Figure:
    start_s: int
    episode: ListedEpisode | None
    strip: Strip


def as_html(user: User, run: Run, lead_index: int, options: StatisticsOptions) -> str:
    record = run.record
    agreement = scoring.for_record(user, run, lead_index, options)
    summary = RecordSummary.open(user, run, options.reference)
    lead, stored = services.get_lead(run, lead_index), run.open_signals()
    picked = next(each for each in stored if each.index == lead.index)
    signals = [_FILTERS.apply(each) for each in default_signals(stored, picked)]
    spans = least_spans(record, signals)

    def figure(episode: ListedEpisode | None) -> Figure:
        start_s = max(0, int(episode.start_s) - _LEAD_IN_S) if episode else 0
        edges_s = (episode.start_s, episode.end_s) if episode else ()
        return Figure(start_s, episode, strip(signals, spans, start_s, edges_s))

    onsets = [each for each in summary.episodes if each.rhythm != COMPRESSIONS]
    events = summary.events()
    context = {
        "record": record,
        "lead": lead,
        "run": run,
        "summary": summary,
        "episodes": [measure(run, each) for each in _foremost(summary.episodes, _MOST_ROWS)],
        "has_clock": clock_at(record, 0) is not None,
        "events": [(each, clock_at(record, each.time_s)) for each in events[:_MOST_ROWS]],
        "event_count": len(events),
        "onset_count": len(onsets),
        "figures": [figure(each) for each in _foremost(onsets, _MOST_ONSETS)] or [figure(None)],
        "filters": _FILTERS,
        "agreement": agreement,
        "registry": REGISTRY,
        "annotations": sorted(
            (each for each in summary.annotations if not each.is_event), key=lambda it: it.start_s
        ),
        "summary_css": mark_safe(_SUMMARY_CSS.read_text()),
        "made_at": timezone.now(),
    }
    return render_to_string("records/report.html", context)


def _foremost(episodes: list[ListedEpisode], most: int) -> list[ListedEpisode]:
    """The longest of those that no one denies, in order of time."""
    ranked = sorted(episodes, key=lambda each: (each.is_denied, -each.duration_s))
    return sorted(ranked[:most], key=lambda each: each.start_s)
