"""Make, change and delete worklists."""

from collections.abc import Mapping, Sequence
from typing import Any

from django.db import transaction
from django.db.models import Q, QuerySet

from vfweb.accounts.access import require_admin
from vfweb.accounts.models import Collection, Role, User
from vfweb.core.exceptions import Conflict, Forbidden, Refused
from vfweb.review.administration import collection_admin
from vfweb.review.cases import raising
from vfweb.review.models import Case, PracticeSet, Source, Worklist
from vfweb.review.models.worklists import RAISED_SOURCES
from vfweb.review.questions import check_questions, keeps_meaning
from vfweb.review.worklists import practice, sampling, stretches
from vfweb.runs import services

# What a member who is no admin may set, on a worklist that they made of a comparison.
_FOR_MEMBERS = {"name", "closed", "detectors", "source"}


def add_default_worklist(instance: Collection, created: bool, **kwargs: Any) -> None:
    if created:
        Worklist.objects.default_of(instance.pk)


@transaction.atomic
def create(
    user: User, collection: Collection, settings: Mapping[str, Any], **of_source: Any
) -> Worklist:
    """`of_source` goes to the function that gives a sample, practice or comparison its cases."""
    source, panel = settings["source"], settings.get("detectors", [])
    if source != Source.WORSE:
        require_admin(user)
    if source in (Source.PAIR, Source.WORSE) and len(set(panel)) != 2:
        raise Refused("Choose two different detectors, as `a` and `b`.")
    if source in (Source.PAIR, Source.DETECTORS):
        collection_admin.check_panel(panel, collection_admin.deciding_detectors(collection))
    worklist = Worklist.objects.create(collection=collection, source=source, created_by=user)
    _apply(user, worklist, settings)
    records = collection.records.filter(removed_at=None)
    if source == Source.SAMPLE:
        sampling.draw(user, worklist, **of_source)
    elif source == Source.PRACTICE:
        practice.fill(user, worklist, **of_source)
    elif source == Source.WORSE:
        stretches.queue_stretches(worklist, **of_source)
    elif source == Source.RECORDS:
        cases = (
            raising.whole_record_case(worklist, it) for it in records.only("duration_s", "ecg")
        )
        Case.objects.bulk_create(cases, batch_size=2000)
    elif source in RAISED_SOURCES:
        services.raise_cases_again(records)
    worklist.refresh_from_db()
    return worklist


@transaction.atomic
def change(user: User, worklist: Worklist, settings: Mapping[str, Any]) -> None:
    require_manager(user, worklist)
    worklist.refresh_from_db(from_queryset=Worklist.objects.select_for_update(no_key=True))
    if settings.get("questions", worklist.questions) != worklist.questions:
        _check_new_questions(worklist, settings["questions"])
    was_closed = worklist.closed
    _apply(user, worklist, settings)
    is_behind = was_closed and worklist.source in RAISED_SOURCES and not worklist.is_default
    if is_behind and not worklist.closed:
        services.raise_cases_again(worklist.collection.records.all())


def may_manage(user: User, worklist: Worklist) -> bool:
    return user.is_admin or (worklist.source == Source.WORSE and worklist.created_by_id == user.pk)


def require_manager(user: User, worklist: Worklist) -> None:
    if not may_manage(user, worklist):
        require_admin(user)


def is_answered(worklist: Worklist) -> bool:
    said = Q(annotations__isnull=False) | Q(covers__isnull=False) | Q(question__given__isnull=False)
    return worklist.cases.filter(said).exists()


@transaction.atomic
def delete(user: User, worklist: Worklist) -> None:
    """Practice goes with its answers. Any other worklist only until it has a verdict."""
    require_manager(user, worklist)
    if worklist.is_default and worklist.source == Source.DETECTORS:
        raise Conflict("Every collection keeps this worklist. Close it instead.")
    worklist.collection.records.all().lock()
    if worklist.source != Source.PRACTICE and is_answered(worklist):
        raise Conflict("This worklist has verdicts, which are never deleted. Close it instead.")
    worklist.delete()


def _check_new_questions(worklist: Worklist, questions: Sequence[Any]) -> None:
    if worklist.source == Source.PRACTICE:
        raise Conflict("Practice asks what its cases were decided on.")
    worklist.collection.records.all().lock()  # so that no verdict comes meanwhile
    if is_answered(worklist) and not keeps_meaning(worklist.questions, questions):
        raise Conflict(
            "These questions have been answered, so they cannot change, but for more finer "
            "rhythms. Make a new worklist to ask something else."
        )


def _apply(user: User, worklist: Worklist, settings: Mapping[str, Any]) -> None:
    if not user.is_admin and (denied := settings.keys() - _FOR_MEMBERS):
        raise Forbidden(f"Only an admin can set {', '.join(sorted(denied))}.")
    for name, value in settings.items():
        if name in ("reviewers", "adjudicators"):
            getattr(worklist, name).set(_reviewers_called(worklist.collection, value))
        elif name != "pass_mark":
            setattr(worklist, name, value)
        elif not PracticeSet.objects.filter(worklist=worklist).update(pass_mark=value):
            raise Refused("Only practice has a pass mark.")
    check_questions(worklist.questions)
    others = worklist.collection.worklists.filter(closed=False).exclude(pk=worklist.pk)
    if (
        worklist.source == Source.WORSE
        and not worklist.closed
        and others.filter(name=worklist.name).exists()
    ):
        raise Conflict(f"“{worklist.name}” is open for review already. Close it to send it again.")
    if not worklist.asks_rhythm and (worklist.is_default or worklist.source == Source.SAMPLE):
        raise Refused("This worklist must ask for the rhythm. It may ask more.")
    if both := worklist.reviewers.filter(pk__in=worklist.adjudicators.all()).first():
        raise Refused(f"{both.username} cannot both review and adjudicate one worklist.")
    named, needed = worklist.reviewers.count(), worklist.rules["reviews_needed"]
    if 0 < named < needed and settings.keys() & {"reviewers", "reviews_needed"}:
        raise Refused(f"A case needs {needed} verdicts, so choose at least {needed} reviewers.")
    worklist.save()


def possible_reviewers(collection: Collection) -> QuerySet[User]:
    able = Q(role=Role.ADMIN) | Q(role=Role.REVIEWER, pk__in=collection.members.all())
    return User.objects.filter(able, is_active=True).order_by("username")


def _reviewers_called(collection: Collection, names: Sequence[str]) -> list[User]:
    users = list(possible_reviewers(collection).filter(username__in=names))
    if unable := set(names) - {each.username for each in users}:
        raise Refused(f"Not a reviewer of this collection: {', '.join(sorted(unable))}.")
    return users
