"""A record's printable report."""

from typing import Any

from django.template.loader import render_to_string
from django.utils import timezone

from analysis.detectors import REGISTRY
from analysis.reference import Reference
from frontend.strips import STRIP_S, strip
from vfweb.accounts.models import User
from vfweb.records.models import Lead
from vfweb.records.signals import StoredSignal
from vfweb.review import listing, statistics
from vfweb.review.blinding import hidden_in, visible_annotations
from vfweb.review.references import reference_of
from vfweb.runs import services
from vfweb.runs.models import Run

_MOST_ONSETS = 12
_MOST_CASES = 6
_LEAD_IN_S = 3


def as_html(user: User, run: Run, channel: int, method: statistics.Method) -> str:
    record = run.record
    agreement = statistics.for_record(user, run, channel, method)
    hidden = hidden_in(user, record)
    reference = reference_of(record, method.reference.allowed(user, hidden))
    episodes = (reference or Reference()).vf_episodes()
    lead = services.get_lead(run, channel)
    cases = listing.describe_cases(user, list(listing.cases_of(record)[:_MOST_CASES]))
    strips = [
        _strip(lead, each.start_s, "VF onset in the reference") for each in episodes[:_MOST_ONSETS]
    ]
    strips += [
        _strip(
            services.get_lead(run, min(case["channel"], len(run.signals) - 1)),
            case["start_s"],
            f"Case ({case['state']}): {case['reason']}",
        )
        for case in cases
    ]
    context = {
        "record": record,
        "lead": lead,
        "run": run,
        "agreement": agreement,
        "registry": REGISTRY,
        "episodes": episodes,
        "strips": strips or [_strip(lead, 0, "Start of the record")],
        "annotations": visible_annotations(user, record, hidden).in_force().order_by("start_s"),
        "made_at": timezone.now(),
    }
    return render_to_string("records/report.html", context)


def _strip(lead: Lead, time_s: float, caption: str) -> dict[str, Any]:
    start_s = max(0, int(time_s) - _LEAD_IN_S)
    start, stop = (
        min(round(each * lead.fs), lead.n_samples) for each in (start_s, start_s + STRIP_S)
    )
    drawn = strip(StoredSignal(lead).read(start, stop), lead.fs)
    return drawn | {"start_s": start_s, "time_s": time_s, "caption": caption, "lead": lead.name}
