"""Collections: their statistics, curation and settings."""

from django.db.models import Count, Q
from django.http import HttpRequest

from analysis.detectors import REGISTRY
from analysis.evaluation.cases import DEFAULT_PANEL
from frontend import evaluation as tables
from frontend.figures.roc import roc_figure
from vfweb.accounts.access import get_collection, require_admin, visible_collections
from vfweb.accounts.models import User
from vfweb.api.base import read_query
from vfweb.api.inputs import MethodQuery, method_in
from vfweb.pages.common import Context, method_choices, page, paged
from vfweb.review import curation, listing, queue, statistics
from vfweb.review.reviewer_agreement import between_reviewers
from vfweb.runs import services

_SHOWN = 50


@page("collections/list.html")
def index(request: HttpRequest, user: User) -> Context:
    counted = visible_collections(user).annotate(
        record_count=Count("records", filter=Q(records__removed_at=None))
    )
    return {"rows": paged(request, counted.order_by("name", "id").prefetch_related("members"))}


@page("collections/evaluation.html")
def evaluation(request: HttpRequest, user: User, id: int) -> Context:
    collection, given = get_collection(user, id), read_query(request.GET, MethodQuery)
    summary = statistics.for_collection(user, collection, method_in(given))
    return method_choices(collection) | {
        "collection": collection,
        "given": given,
        "summary": summary,
        "outdated": services.outdated(user, collection).count(),
        "rhythms": tables.rhythms(summary),
        "grid": tables.worst_records(summary, _SHOWN),
        "setup": {"figure": roc_figure(), "detectors": tables.curves(summary)},
    }


@page("collections/curation.html")
def curation_page(request: HttpRequest, user: User, id: int) -> Context:
    collection = get_collection(user, id)
    context: Context = {
        "collection": collection,
        "between": between_reviewers(user, collection),
        "versions": collection.versions.select_related("created_by"),
    }
    if user.is_admin:
        for name in ("disputed", "agreed"):
            cases = queue.QUEUES[name](user, collection.pk)
            context[name] = [listing.describe_in_full(user, case) for case in cases[:_SHOWN]]
            context[f"{name}_count"] = cases.count()
        context["marks"] = curation.loose_marks(user, collection)[: 10 * _SHOWN]
    return context


@page("collections/settings.html")
def settings(request: HttpRequest, user: User, id: int) -> Context:
    collection = get_collection(user, id)
    require_admin(user)
    return {
        "collection": collection,
        "users": User.objects.filter(is_active=True).order_by("username"),
        "detectors": [each for each in REGISTRY.values() if not each.is_measure],
        "default_panel": DEFAULT_PANEL,
        "removed": curation.removed_records(user).filter(collection=collection)[: 4 * _SHOWN],
    }
