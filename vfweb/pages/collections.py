"""Collections: their curation, study design and settings."""

from django.db.models import Count, Q
from django.http import HttpRequest

from vfweb.accounts.access import get_collection, require_admin, visible_collections
from vfweb.accounts.models import User
from vfweb.pages.common import Context, page, paged
from vfweb.review.administration import collection_admin, record_admin
from vfweb.review.cases import listing, queue
from vfweb.review.models import Case
from vfweb.review.reference import curation, previews, references
from vfweb.review.statistics.reviewer_agreement import between_reviewers
from vfweb.review.worklists import practice

_SHOWN = 50


@page("collections/list.html")
def index(request: HttpRequest, user: User) -> Context:
    counted = visible_collections(user).annotate(
        record_count=Count("records", filter=Q(records__removed_at=None))
    )
    return {"rows": paged(request, counted.order_by("name", "id").prefetch_related("members"))}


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


@page("collections/study.html")
def study(request: HttpRequest, user: User, id: int) -> Context:
    collection = get_collection(user, id)
    require_admin(user)
    judged = Count("windows", filter=Q(windows__case__verdict_count__gt=0))
    listed = queue.visible_cases(user, collection.pk).filter(kind=Case.EVENT, active=True)
    return {
        "collection": collection,
        "samples": collection.samples.annotate(judged=judged).order_by("-id"),
        "events": listed.aggregate(
            all=Count("pk"), waiting=Count("pk", filter=Q(verdict_count=0, settled=False))
        ),
        "settled_count": practice.settled_cases(user, collection).count(),
        "practice_sets": [
            (each, practice.results_of(user, each))
            for each in collection.practice_sets.annotate(size=Count("questions")).order_by("id")
        ],
    }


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
