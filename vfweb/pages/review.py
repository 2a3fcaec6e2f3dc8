"""The way into the review queue."""

from typing import Any, cast
from urllib.parse import urlencode

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.views.decorators.http import require_safe

from vfweb.accounts.access import visible_collections
from vfweb.accounts.models import User
from vfweb.api.base import validate_query
from vfweb.api.cases.views import QueueQuerySerializer
from vfweb.pages.common import Context, page, paged
from vfweb.review.cases import listing, progress, queue
from vfweb.review.models import PracticeSet
from vfweb.review.worklists import practice


@page("review/queue.html")
def overview(request: HttpRequest, user: User) -> Context:
    collection = validate_query(request.GET, QueueQuerySerializer).get("collection")
    rows = paged(request, queue.waiting_for(user, collection))
    judged = queue.judged_by(user, collection)
    samples = progress.samples_awaiting(user).select_related("collection")
    sets = PracticeSet.objects.filter(collection__in=visible_collections(user))
    if collection:
        samples, sets = samples.filter(collection=collection), sets.filter(collection=collection)
    return {
        "samples": [(each, queue.select(user, "mine", sample=each.pk).count()) for each in samples],
        "practice_sets": [
            (each, practice.progress_of(user, each)) for each in sets.select_related("collection")
        ],
        "rows": rows,
        "cases": listing.describe_cases(user, list(rows), is_judging=True),
        "judged": judged,
        "total": judged + rows.paginator.count,
        "disputed": queue.disputed(user, collection).count() if user.is_admin else 0,
        "collections": visible_collections(user),
        "collection": collection or "",
    }


@require_safe
def next_case(request: HttpRequest) -> HttpResponse:
    given: dict[str, Any] = {"queue": "mine"} | validate_query(request.GET, QueueQuerySerializer)
    case = queue.select(cast(User, request.user), **given).first()
    if case is None:
        return redirect("review")
    query = urlencode(given | {"case": case.pk})
    return redirect(f"{reverse('record', args=[case.record_id])}?{query}")
