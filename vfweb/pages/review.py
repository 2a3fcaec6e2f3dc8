"""Where each user starts, a reviewer's worklists, and the way to the next case."""

from typing import cast
from urllib.parse import urlencode

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.views.decorators.http import require_safe

from vfweb.accounts.access import require_reviewer
from vfweb.accounts.models import Role, User
from vfweb.api.base import validate_query
from vfweb.api.cases.views import QueueQuerySerializer, parse_queue
from vfweb.pages.common import Context, page
from vfweb.review.cases import progress, queue
from vfweb.review.worklists.standing import standings

_HOMES: dict[str, str] = {
    Role.ADMIN: "collections",
    Role.REVIEWER: "review",
    Role.SUBMITTER: "records",
}


@require_safe
def home(request: HttpRequest) -> HttpResponse:
    return redirect(_HOMES[cast(User, request.user).role])


@page("review/worklists.html")
def own_worklists(request: HttpRequest, user: User) -> Context:
    require_reviewer(user)
    mine = [
        each
        for each in standings(user)
        if each.to_decide
        or (
            each.cases
            and not each.worklist.closed
            and (each.worklist.is_reviewer or each.worklist.is_adjudicator)
        )
    ]
    # What can be done now comes first.
    mine.sort(
        key=lambda it: not (it.left or it.to_decide or (it.practice and not it.practice.passed))
    )
    shut = {
        it.worklist.collection_id
        for it in mine
        if it.practice and it.practice.pass_mark and not it.practice.passed and not user.is_admin
    }
    return {"standings": mine, "shut": shut}


@require_safe
def next_case(request: HttpRequest) -> HttpResponse:
    """The screen then stays in that case's worklist, so that the questions stay the same."""
    user = cast(User, request.user)
    given = {"queue": "mine"} | validate_query(request.GET, QueueQuerySerializer)
    wanted = parse_queue(user, given)
    case = queue.select(user, **wanted).first()
    if case is None and wanted["queue"] == "mine" and not wanted["worklist"]:
        case = queue.waiting_for(user, wanted["collection"]).order_by("id").first()  # of a sample
        for each in progress.required_practice_sets(user).select_related("worklist"):
            case = case or queue.select(user, "mine", wanted["collection"], each.worklist).first()
    if case is None:
        return redirect("review")
    query = urlencode({"queue": wanted["queue"], "worklist": case.worklist_id, "case": case.pk})
    return redirect(f"{reverse('record', args=[case.record_id])}?{query}")
