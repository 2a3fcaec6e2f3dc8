"""The references that statistics can use: imported, curated, a frozen version, or one reviewer."""

from collections import defaultdict
from collections.abc import Container, Iterable
from dataclasses import dataclass

from django.db import IntegrityError, transaction
from django.db.models import OuterRef, Q, QuerySet, Subquery
from django.db.models.functions import Coalesce

from analysis.reference import Reference
from vfweb.accounts.access import require_admin
from vfweb.accounts.models import Collection, Role, User
from vfweb.core.exceptions import Conflict, NotFound, Refused
from vfweb.records.access import visible_records
from vfweb.records.models import Record, pack_reference, unpack_reference
from vfweb.review.cases.blinding import Hidden, disclose
from vfweb.review.models import (
    Annotation,
    AnnotationQuerySet,
    FrozenReference,
    Label,
    Layer,
    Version,
)
from vfweb.review.reference.overlay import ReviewLabel, overlay
from vfweb.runs import services
from vfweb.runs.loading import CURRENT_UPLOADS
from vfweb.runs.models import Run

CURATED = "curated"
IMPORTED = "imported"
VERSION = "version"


@dataclass(frozen=True)
class ReferenceChoice:
    """Written as curated, imported, version:NAME or reviewer:NAME."""

    kind: str = CURATED
    name: str = ""

    @classmethod
    def parse(cls, text: str) -> "ReferenceChoice":
        kind, _, name = text.partition(":")
        if kind not in ((VERSION, "reviewer") if name else (CURATED, IMPORTED)):
            raise Refused("The reference is curated, imported, version:NAME or reviewer:NAME.")
        return cls(kind, name)

    def __str__(self) -> str:
        return f"{self.kind}:{self.name}" if self.name else self.kind

    def shows_others_verdicts(self, user: User) -> bool:
        return self.kind != IMPORTED and self != ReferenceChoice("reviewer", user.username)

    def allowed(self, user: User, hidden: Hidden) -> "ReferenceChoice":
        """This choice, or for a blinded reviewer the imported reference in place of the curated.

        The verdicts that the reference is made of count as disclosed to the user.
        """
        choice = self.for_blinding(hidden.names())
        for name in choice.needs(user):
            hidden.forbid(name)
        choice.disclose(user, [hidden.record_id])
        return choice

    def for_blinding(self, hidden: Container[str]) -> "ReferenceChoice":
        """The imported reference in place of the curated, if verdicts are among the hidden."""
        return ReferenceChoice(IMPORTED) if self.kind == CURATED and "verdicts" in hidden else self

    def needs(self, user: User) -> list[str]:
        """What must not be hidden from a user who is given this reference."""
        names = [] if self.kind == "reviewer" else ["reference"]
        return [*names, "verdicts"] if self.shows_others_verdicts(user) else names

    def disclose(self, user: User, record_ids: Iterable[int]) -> None:
        if user.role == Role.REVIEWER and self.shows_others_verdicts(user):
            disclose(user, self.annotations().filter(record__in=record_ids))

    def uploads(self) -> Q:
        """The uploaded results to count: today's, and those that a version was frozen with."""
        if self.kind != VERSION:
            return CURRENT_UPLOADS
        versions = Version.objects.filter(name=self.name, collection=OuterRef("record__collection"))
        frozen_at = Subquery(versions.values("created_at")[:1])
        return CURRENT_UPLOADS | Q(upload__created_at__lte=frozen_at, replaced_at__gt=frozen_at)

    def annotations(self) -> AnnotationQuerySet:
        """Every revision that a reference of this kind may be made of."""
        marks = Annotation.objects.outside_samples()
        if self.kind == "reviewer":
            return marks.filter(layer=Layer.REVIEW, owner__username=self.name)
        return marks.none() if self.kind == IMPORTED else marks.filter(layer=Layer.CURATED)


def choices(collection: Collection) -> list[ReferenceChoice]:
    marks = Annotation.objects.filter(record__collection=collection, layer=Layer.REVIEW)
    marks = marks.outside_samples()
    reviewers = marks.order_by("owner__username").values_list("owner__username", flat=True)
    return [
        ReferenceChoice(CURATED),
        ReferenceChoice(IMPORTED),
        *(ReferenceChoice(VERSION, version.name) for version in collection.versions.all()),
        *(ReferenceChoice("reviewer", name) for name in reviewers.distinct()),
    ]


def reference_of(record: Record, choice: ReferenceChoice) -> Reference | None:
    return references_of([record], choice)[record.pk]


def references_of(records: list[Record], choice: ReferenceChoice) -> dict[int, Reference | None]:
    """By record id. None where the record has no such reference."""
    if choice.kind == IMPORTED:
        return {record.pk: record.imported_reference for record in records}
    if choice.kind == VERSION:
        return _frozen(records, choice.name)
    marks = choice.annotations().in_force().filter(record__in=records).select_related("case")
    by_record = defaultdict(list)
    # In the order in which they were first said, so that a correction moves nothing to the top.
    for mark in marks.exclude(label=Label.UNSURE).order_by(Coalesce("origin", "id")):
        by_record[mark.record_id].append(as_review_label(mark))
    return {
        record.pk: overlay(
            record.imported_reference if choice.kind == CURATED else None, by_record[record.pk]
        )
        for record in records
    }


def as_review_label(mark: Annotation) -> ReviewLabel:
    return ReviewLabel(mark.interval, mark.case.span if mark.case else None)


def runs_of(user: User, collection: Collection, choice: ReferenceChoice) -> QuerySet[Run]:
    """One run of each record: those that a version keeps, or else today's main ones."""
    if choice.kind == VERSION:
        return Run.objects.filter(frozen_references__version=get_version(collection, choice.name))
    return Run.objects.filter(
        record__in=visible_records(user).filter(collection=collection), is_main=True
    )


def run_of(record: Record, choice: ReferenceChoice, run_id: int | None = None) -> Run:
    """By default the run that a version keeps, or else the main one."""
    if run_id is None and choice.kind == VERSION:
        kept = record.frozen_references.filter(version__name=choice.name)
        run_id = kept.values_list("run", flat=True).first()
    run = services.get_run(record, run_id)
    if choice.kind == VERSION:
        run.uploaded = list(
            record.uploaded_results.filter(choice.uploads()).select_related("upload")
        )
    return run


def get_version(collection: Collection, name: str) -> Version:
    if version := collection.versions.filter(name=name).first():
        return version
    raise NotFound(f"There is no version called {name}.")


def erasure_notice(collection: Collection, choice: ReferenceChoice) -> str:
    """What every export of a version adds to its name, once that is no longer whole."""
    version = get_version(collection, choice.name) if choice.kind == VERSION else None
    if version and version.erased:
        return f" ({version.erased} of {version.record_count} records erased)"
    return ""


@transaction.atomic
def freeze(admin: User, collection: Collection, name: str) -> Version:
    require_admin(admin)
    locked = collection.records.filter(removed_at=None).lock()
    runs = Run.objects.filter(record__in=locked, is_main=True).select_related("record")
    references = references_of([run.record for run in runs], ReferenceChoice(CURATED))
    kept = {run: reference for run in runs if (reference := references[run.record_id])}
    try:
        version = collection.versions.create(name=name, record_count=len(kept), created_by=admin)
    except IntegrityError:
        raise Conflict(f"This collection already has a version called {name}.") from None
    FrozenReference.objects.bulk_create(
        FrozenReference(version=version, record=run.record, run=run, labels=pack_reference(each))
        for run, each in kept.items()
    )
    return version


def _frozen(records: list[Record], name: str) -> dict[int, Reference | None]:
    collections = {record.collection_id for record in records}
    versions = Version.objects.filter(collection__in=collections, name=name)
    if records and not versions.exists():
        raise NotFound(f"There is no version called {name}.")
    rows = FrozenReference.objects.filter(version__in=versions, record__in=records)
    frozen = dict(rows.values_list("record", "labels"))
    return {record.pk: unpack_reference(frozen.get(record.pk)) for record in records}
