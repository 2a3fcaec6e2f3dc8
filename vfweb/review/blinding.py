"""What a reviewer may not see yet. Every page, route and export asks here.

A verdict on a case shows the other verdicts on that case. All else that is hidden about a record
shows once the reviewer has judged each of its cases.
"""

from dataclasses import dataclass

from django.db.models import Case as Switch
from django.db.models import Exists, F, OuterRef, Q, QuerySet, When

from vfweb.accounts.models import Role, User
from vfweb.errors import Forbidden
from vfweb.records.access import visible_records
from vfweb.records.models import Record, Status
from vfweb.review.models import Annotation, AnnotationQuerySet, Case, Layer


@dataclass(frozen=True)
class Hidden:
    verdicts: bool = False
    detectors: bool = False
    reference: bool = False

    def names(self) -> list[str]:
        return [name for name, hidden in vars(self).items() if hidden]

    def forbid(self, *names: str) -> None:
        for name in names:
            if getattr(self, name):
                raise Forbidden(
                    f"This collection hides the {name} until you have judged this record's cases."
                )


def own_verdicts(user: User) -> AnnotationQuerySet:
    return Annotation.objects.in_force().filter(owner=user, layer=Layer.REVIEW)


def hidden_in(user: User, record: Record) -> Hidden:
    return hidden_in_each(user, [record])[record.pk]


def hidden_in_each(user: User, records: list[Record]) -> dict[int, Hidden]:
    """By record id, in one query however many there are."""
    hidden = dict.fromkeys((record.pk for record in records), Hidden())
    if user.role == Role.REVIEWER:
        rows = Record.objects.filter(pk__in=list(hidden)).annotate(
            cases_left=_cases_left(user),
            took_part=Exists(own_verdicts(user).filter(record=OuterRef("pk"))),
            annotated=Exists(Annotation.objects.filter(record=OuterRef("pk"))),
        )
        rules = "collection__blind", "collection__hide_detectors", "collection__hide_reference"
        for pk, left, took_part, annotated, blind, detectors, reference in rows.values_list(
            "pk", "cases_left", "took_part", "annotated", *rules
        ):
            hidden[pk] = Hidden(
                verdicts=blind and (left or (annotated and not took_part)),
                detectors=detectors and left,
                reference=reference and left,
            )
    return hidden


def listed_records(user: User) -> QuerySet[Record]:
    """Visible records, with `vf_found_s` null where sorting on it would give the detectors away."""
    records = visible_records(user).select_related("collection")
    if user.role != Role.REVIEWER:
        return records.annotate(vf_found_s=F("vf_seconds"))
    hidden = Q(collection__hide_detectors=True) & _cases_left(user)
    return records.annotate(vf_found_s=Switch(When(hidden, then=None), default=F("vf_seconds")))


def visible_annotations(user: User, record: Record, hidden: Hidden) -> AnnotationQuerySet:
    annotations = Annotation.objects.filter(record=record)
    judged = Q(case__in=own_verdicts(user).filter(record=record).values("case"))
    if hidden.verdicts:
        annotations = annotations.filter(Q(owner=user) | judged)
    if hidden.reference:
        annotations = annotations.filter(Q(layer=Layer.REVIEW) | judged)
    return annotations.select_related("owner", "author", "replaced_by")


def _cases_left(user: User) -> Q:
    judged = Exists(own_verdicts(user).filter(case=OuterRef("pk")))
    unjudged = Case.objects.filter(~judged, record=OuterRef("pk"), active=True)
    # Until the analysis is done, the cases are not known.
    return Q(Exists(unjudged)) | ~Q(status=Status.DONE)
