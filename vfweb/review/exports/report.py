"""A record's printable report."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from django.template.loader import render_to_string
from django.utils import timezone

from analysis.detectors import REGISTRY
from analysis.display import DisplayFilters, default_signals
from analysis.reference import Interval, Reference
from analysis.signal import Signal
from frontend.paper import STRIP_S, Strip, strip
from frontend.times import clock
from vfweb.accounts.models import User
from vfweb.review.cases import listing
from vfweb.review.cases.blinding import hidden_in, visible_annotations
from vfweb.review.models import Annotation, Label, Layer
from vfweb.review.reference.references import reference_of
from vfweb.review.screen.windows import least_spans
from vfweb.review.statistics import scoring
from vfweb.review.statistics.selection import StatisticsOptions
from vfweb.runs import services
from vfweb.runs.models import Run

_MOST_ONSETS = 12
_MOST_CASES = 5
_MOST_STRIPS_A_CASE = 4
_LEAD_IN_S = 3
_FILTERS = DisplayFilters(wander=True)


@dataclass(frozen=True)
class Figure:
    start_s: int
    span: Interval | None
    caption: str
    strip: Strip


def as_html(user: User, run: Run, lead_index: int, options: StatisticsOptions) -> str:
    record = run.record
    agreement = scoring.for_record(user, run, lead_index, options)
    hidden = hidden_in(user, record)
    reference = reference_of(record, options.reference.allowed(user, hidden))
    episodes = (reference or Reference()).vf_episodes()
    lead = services.get_lead(run, lead_index)
    annotations = list(visible_annotations(user, record, hidden).in_force().order_by("start_s"))
    cases = list(listing.cases_of(record)[:_MOST_CASES])
    signals = _signals_to_show(run, {lead.index, *(case.signal_index for case in cases)})
    spans = least_spans(record, signals)

    def figure(start_s: int, span: Interval | None, caption: str) -> Figure:
        edges_s = (span.start_s, span.end_s) if span else ()
        return Figure(start_s, span, caption, strip(signals, spans, start_s, edges_s))

    figures = [
        figure(_just_before(each), each, "VF onset in the reference")
        for each in episodes[:_MOST_ONSETS]
    ]
    for case, described in zip(cases, listing.describe_cases(user, cases), strict=True):
        verdicts = [each for each in annotations if each.case_id == case.pk]
        caption = f"Case, {described['state']}{_outcome(verdicts)}. {described['reason']}"
        starts = range(_just_before(case.span), math.ceil(case.end_s), STRIP_S)
        if len(starts) <= _MOST_STRIPS_A_CASE:
            captions = dict.fromkeys(starts, "")
        else:
            captions = dict.fromkeys(starts[: _MOST_STRIPS_A_CASE - 1], "") | {
                starts[-1]: "Its end"
            }
        captions[starts[0]] = caption
        figures += [figure(start_s, case.span, text) for start_s, text in captions.items()]
    context = {
        "record": record,
        "lead": lead,
        "run": run,
        "agreement": agreement,
        "registry": REGISTRY,
        "episodes": episodes,
        "figures": figures or [figure(0, None, "")],
        "filters": _FILTERS,
        "most": {"onsets": _MOST_ONSETS, "cases": _MOST_CASES},
        "annotations": annotations,
        "made_at": timezone.now(),
    }
    return render_to_string("records/report.html", context)


def _signals_to_show(run: Run, signal_indices: set[int]) -> list[Signal]:
    """Those that the screen opens with, for the lead that is scored and for each case's."""
    signals = run.open_signals()
    leads = [each for each in signals if each.is_ecg and each.index in signal_indices]
    wanted = {each.index for lead in leads for each in default_signals(signals, lead)}
    return [_FILTERS.apply(each) for each in signals if each.index in wanted]


def _just_before(span: Interval) -> int:
    return max(0, int(span.start_s) - _LEAD_IN_S)


def _outcome(verdicts: Sequence[Annotation]) -> str:
    """The decision if there is one, and each reviewer's verdict."""
    labels = dict(Label.choices)
    lines = [
        f"{'decided by ' if each.layer == Layer.CURATED else ''}{each.owner.username}: "
        f"{labels.get(each.label, each.label)}, {clock(each.start_s, 1)} to {clock(each.end_s, 1)}"
        for each in sorted(verdicts, key=lambda each: each.layer != Layer.CURATED)
    ]
    return f" ({'; '.join(lines)})" if lines else ""
