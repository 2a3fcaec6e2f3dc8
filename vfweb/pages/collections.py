"""Collections: how each stands, its curation and its settings."""

from collections import defaultdict

from django.db.models import Count, Q
from django.http import HttpRequest

from analysis.detectors import REGISTRY
from vfweb.accounts.access import get_collection, require_admin, visible_collections
from vfweb.accounts.models import Collection, Role, User
from vfweb.core.exceptions import Forbidden
from vfweb.pages.common import Context, page, paged
from vfweb.pages.statistics import shown_figures
from vfweb.pages.worklists import shown_questions
from vfweb.records.models import UNDER_WAY, Record
from vfweb.review.administration import collection_admin, record_admin
from vfweb.review.cases import listing, queue
from vfweb.review.models import Case, Source, Worklist
from vfweb.review.reference import curation, previews, references
from vfweb.review.statistics import collection_statistics
from vfweb.review.statistics.reviewer_agreement import between_reviewers
from vfweb.review.statistics.selection import StatisticsOptions
from vfweb.review.statistics.worklist_results import WorklistResults
from vfweb.review.worklists.standing import Standing, standings

_SHOWN = 50


@page("collections/list.html")
def index(request: HttpRequest, user: User) -> Context:
    counted = visible_collections(user).annotate(
        record_count=Count("records", filter=Q(records__removed_at=None))
    )
    rows = paged(request, counted.order_by("name", "id").prefetch_related("members"))
    by_collection = defaultdict(list)
    for each in standings(user):
        if each.cases and not (each.worklist.closed or each.practice):
            by_collection[each.worklist.collection_id].append(each)
    return {"rows": rows, "standings": dict(by_collection), "first_steps": _first_steps(user)}


def _first_steps(user: User) -> Context | None:
    """For an admin, until a collection of their making has a question or a verdict."""
    example = Record.objects.filter(uploaded_by=None, simulated=True, removed_at=None).first()
    others = Collection.objects.exclude(pk=example.collection_id if example else 0)
    studies = Worklist.objects.filter(collection__in=others)
    if (
        not user.is_admin
        or studies.filter(Q(is_default=False) | Q(cases__verdict_count__gt=0)).exists()
    ):
        return None
    newest = others.filter(owner=None).order_by("id").last()
    return {
        "example": example,
        "has_reviewers": User.objects.filter(role=Role.REVIEWER).exists(),
        "collection": newest,
        "has_records": newest and newest.records.exists(),
    }


@page("collections/overview.html")
def overview(request: HttpRequest, user: User, id: int) -> Context:
    collection = get_collection(user, id)
    records = collection.records.filter(removed_at=None)
    found = standings(user, id)
    context: Context = {
        "collection": collection,
        "records": records.aggregate(
            all=Count("pk"), busy=Count("pk", filter=Q(status__in=UNDER_WAY))
        ),
        "cards": [(each, _leading_results(user, each)) for each in found],
        "to_decide": sum(each.to_decide for each in found),
        "left": next((each for each in found if each.left), None),
        "unfinished": next((it for it in found if _is_unfinished(it)), None),
        "unlisted": next(
            (it for it in found if it.worklist.source == Source.EVENTS and not it.cases), None
        ),
        "is_judged": any(each.finished for each in found),
        "to_accept": queue.agreed(user, id).count() if user.is_admin else 0,
        "versions": collection.versions.select_related("created_by"),
        "has_reviewers": collection.members.filter(role=Role.REVIEWER).exists(),
    }
    figures = collection_statistics.for_page(user, collection, StatisticsOptions())
    if figures.summary and figures.summary["detectors"]:
        context |= shown_figures(figures.summary, [], most=3) | {
            "figures": figures,
            "summary": figures.summary,
            "registry": REGISTRY,
        }
    return context


def _is_unfinished(standing: Standing) -> bool:
    is_open = not (standing.worklist.closed or standing.practice)
    return is_open and standing.finished is not None and standing.finished < standing.cases


def _leading_results(user: User, standing: Standing) -> Context | None:
    """Those of its first question. A sample's shares are not its collection's."""
    if standing.worklist.is_unaided or standing.finished == 0 or not standing.cases:
        return None
    try:
        summary = WorklistResults(user, standing.worklist).summary()
    except Forbidden:
        return None
    return shown_questions(standing.worklist, summary)[0] if summary["counted"] else None


@page("collections/curation.html")
def curation_page(request: HttpRequest, user: User, id: int) -> Context:
    collection = get_collection(user, id)
    context: Context = {
        "collection": collection,
        "between": between_reviewers(user, collection),
        "versions": collection.versions.select_related("created_by"),
        "references": references.choices(collection),
    }
    if user.is_admin:
        disputed, agreed = queue.disputed(user, collection.pk), queue.agreed(user, collection.pk)
        marks = curation.unaccepted_marks(user, collection)
        context |= {
            "disputed": [listing.describe_in_full(user, case) for case in disputed[:_SHOWN]],
            "disputed_count": disputed.count(),
            "agreed": [_with_preview(user, case) for case in agreed[:_SHOWN]],
            "agreed_count": agreed.count(),
            "marks": [(each, previews.of_annotation(user, each)) for each in marks[: 4 * _SHOWN]],
            "mark_count": marks.count(),
        }
    return context


def _with_preview(admin: User, case: Case) -> Context:
    described = listing.describe_in_full(admin, case)  # first, for its revision
    verdict = curation.verdict_to_accept(case)
    return {**described, "preview": verdict and previews.of_annotation(admin, verdict)}


@page("collections/settings.html")
def settings(request: HttpRequest, user: User, id: int) -> Context:
    collection = get_collection(user, id)
    require_admin(user)
    return {
        "collection": collection,
        "users": User.objects.filter(
            Q(is_active=True) | Q(pk__in=collection.members.all())
        ).order_by("username"),
        "detectors": collection_admin.deciding_detectors(collection),
        "removed": record_admin.removed_records(user).filter(collection=collection)[: 4 * _SHOWN],
    }
