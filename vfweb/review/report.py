"""A record's printable report."""

import math
from typing import Any

from django.template.loader import render_to_string
from django.utils import timezone

from analysis.detectors import REGISTRY
from analysis.reference import Interval, Reference
from frontend.strips import STRIP_S, strip
from vfweb.accounts.models import User
from vfweb.records.models import StoredSignal
from vfweb.records.samples import open_signal
from vfweb.review import listing, statistics
from vfweb.review.blinding import hidden_in, visible_annotations
from vfweb.review.references import reference_of
from vfweb.runs import services
from vfweb.runs.models import Run

_MOST_ONSETS = 12
_MOST_CASES = 5
_LEAD_IN_S = 3


def as_html(user: User, run: Run, lead_index: int, method: statistics.Method) -> str:
    record = run.record
    agreement = statistics.for_record(user, run, lead_index, method)
    hidden = hidden_in(user, record)
    reference = reference_of(record, method.reference.allowed(user, hidden))
    episodes = (reference or Reference()).vf_episodes()
    lead = services.get_lead(run, lead_index)
    cases = listing.describe_cases(user, list(listing.cases_of(record)[:_MOST_CASES]))
    strips = [
        _strip(lead, each.start_s - _LEAD_IN_S, each, "VF onset in the reference")
        for each in episodes[:_MOST_ONSETS]
    ]
    for case in cases:
        span = Interval(case["start_s"], case["end_s"])
        shown_on = services.get_lead(run, min(case["channel"], len(run.signals) - 1))
        first_s = max(0, int(span.start_s) - _LEAD_IN_S)
        for start_s in range(first_s, math.ceil(span.end_s), STRIP_S):
            caption = f"Case ({case['state']}). {case['reason']}" if start_s == first_s else ""
            strips.append(_strip(shown_on, start_s, span, caption))
    context = {
        "record": record,
        "lead": lead,
        "run": run,
        "agreement": agreement,
        "registry": REGISTRY,
        "episodes": episodes,
        "strips": strips or [_strip(lead, 0, None, "")],
        "most": {"onsets": _MOST_ONSETS, "cases": _MOST_CASES},
        "annotations": visible_annotations(user, record, hidden).in_force().order_by("start_s"),
        "made_at": timezone.now(),
    }
    return render_to_string("records/report.html", context)


def _strip(
    lead: StoredSignal, from_s: float, span: Interval | None, caption: str
) -> dict[str, Any]:
    start_s = max(0, int(from_s))
    ends = (min(round(each * lead.fs), lead.n_samples) for each in (start_s, start_s + STRIP_S))
    edges_s = (span.start_s - start_s, span.end_s - start_s) if span else ()
    drawn = strip(open_signal(lead).read(*ends), lead.fs, edges_s)
    return drawn | {"start_s": start_s, "span": span, "caption": caption, "lead": lead.name}
