"""The pages of one record."""

from dataclasses import asdict
from typing import cast

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from analysis.detectors import REGISTRY
from frontend.figures.screen_plots import screen_figures
from frontend.glossary import GLOSSARY
from frontend.strips import SCORE_STRIPS
from vfweb.accounts.models import Role, User
from vfweb.api.base import validate_query
from vfweb.api.parameters import AgreementQuerySerializer, parse_method
from vfweb.api.screen.views import OpenCaseSerializer
from vfweb.core.exceptions import Conflict, Forbidden
from vfweb.pages.common import Context, method_choices, page, paged
from vfweb.pages.statistics import ShownSerializer, shown_figures
from vfweb.records.access import may_manage, sees_metadata
from vfweb.records.models import UNDER_WAY, Record
from vfweb.review.cases import listing
from vfweb.review.cases.blinding import get_record, hidden_in, visible_annotations
from vfweb.review.questions import KEYS, Label, rhythm_only
from vfweb.review.reference.references import run_of
from vfweb.review.statistics import scoring
from vfweb.review.summary.record import shows_findings
from vfweb.runs import services

# A shorter record can be taken in on its trace.
_LONG_S = 600


def first_page(request: HttpRequest, id: int) -> HttpResponse:
    """A long record opens on its summary, unless the address asks for a view of its trace."""
    is_long = not request.GET and Record.objects.filter(pk=id, duration_s__gt=_LONG_S).exists()
    if is_long and shows_findings(get_record(cast(User, request.user), id)):
        return redirect("record-summary", id)
    return screen(request, id=id)


@page("records/screen.html")
def screen(request: HttpRequest, user: User, id: int) -> Context:
    setup = {
        "labels": Label.choices,
        "keys": KEYS,
        "rhythm": rhythm_only(),
        "glossary": GLOSSARY,
        "items": screen_figures(),
        "score_strips": {strip.id: strip.detector for strip in SCORE_STRIPS},
    }
    case_id = validate_query(request.GET, OpenCaseSerializer).get("case")
    return {
        # The screen itself asks for what the reader is ready to see.
        "record": get_record(user, id, case_id, is_judging=True),
        "setup": setup,
        "score_strips": SCORE_STRIPS,
    }


@page("records/agreement.html")
def agreement(request: HttpRequest, user: User, id: int) -> Context:
    record, given = get_record(user, id), validate_query(request.GET, AgreementQuerySerializer)
    run = run_of(record, parse_method(given).reference, given.get("run"))
    if given["channel"] >= len(run.signals):  # The form keeps the lead when the run is changed.
        given["channel"] = 0
    context = method_choices(record.collection) | {"record": record, "run": run, "given": given}
    try:
        figures = scoring.for_record(user, run, given["channel"], parse_method(given))
    except (Conflict, Forbidden) as error:
        return context | {"problem": str(error), "busy": run.status in UNDER_WAY}
    kappa = figures["kappa"]
    wanted = validate_query(request.GET, ShownSerializer)["detectors"]
    return (
        context
        | shown_figures(figures, wanted)
        | {
            "agreement": figures,
            "kappa_rows": list(zip(kappa["ids"], kappa["kappa"], strict=True)),
            "leads": run.leads(),
            "runs": record.runs.all(),
        }
    )


@page("records/annotations.html")
def annotations(request: HttpRequest, user: User, id: int) -> Context:
    record = get_record(user, id)
    hidden = hidden_in(user, record)
    cases = listing.cases_of(record)
    run = services.get_run(record)
    return {
        "record": record,
        "hidden": hidden,
        "cases": listing.describe_cases(user, list(cases[:100])),
        "case_count": cases.count(),
        "rows": paged(request, visible_annotations(user, record, hidden).order_by("-id")),
        "labels": Label.choices,
        "detectors": list(run.all_rules),
        "leads": run.leads(),
    } | method_choices(record.collection)


@page("records/details.html")
def details(request: HttpRequest, user: User, id: int) -> Context:
    record = get_record(user, id)
    runs = list(record.runs.select_related("created_by"))
    reviewers = record.collection.members.filter(is_active=True).exclude(role=Role.SUBMITTER)
    rates = dict(record.stored_signals.values_list("index", "fs"))
    return {
        "record": record,
        "signals": [(signal, rates.get(at)) for at, signal in enumerate(record.signals)],
        "runs": runs,
        "uploaded": runs[0].uploaded if runs else [],
        "busy": any(run.status in UNDER_WAY for run in runs),
        "detectors": [(each, [asdict(p) for p in each.parameters()]) for each in REGISTRY.values()],
        "reviewers": reviewers.order_by("username"),
        "assigned": set(record.assignments.values_list("user", flat=True)),
        "sees_metadata": sees_metadata(user, record.collection, record.metadata_by_id),
        "may_manage": may_manage(user, record),
    }
