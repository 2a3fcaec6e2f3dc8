from typing import Self

from django.db import models
from django.db.models import F, Q
from django.db.models.functions import Now

from analysis.reference import Interval
from vfweb.accounts.models import User
from vfweb.records.models import Record
from vfweb.records.triggers import append_only
from vfweb.review.models.cases import Case
from vfweb.review.models.worklists import Source
from vfweb.review.questions import choices_given, in_words


class Layer(models.TextChoices):
    REVIEW = "review", "one person's opinion"
    CURATED = "curated", "part of the curated reference"


class AnnotationQuerySet(models.QuerySet["Annotation"]):
    def in_force(self) -> Self:
        return self.filter(replaced_by=None, retired=False)

    def overlapping(self, span: Interval) -> Self:
        return self.filter(start_s__lt=span.end_s, end_s__gt=span.start_s)

    def outside_samples(self) -> Self:
        """A verdict on a sampled window names one instant, and so says nothing of a stretch."""
        return self.exclude(case__worklist__source=Source.SAMPLE)

    def without_events(self) -> Self:
        return self.exclude(label="", case=None)

    def rhythms(self) -> Self:
        """Those that name the rhythm of a stretch, and so can be part of a reference."""
        return self.outside_samples().exclude(label="")


class Annotation(models.Model):
    """One revision of a label on a stretch of a record. A change adds a row that replaces it.

    One with no label and no case is an event, whose text is its comment.
    """

    # The length of an event that has no end.
    INSTANT_S = 0.001

    record = models.ForeignKey(Record, models.PROTECT, related_name="annotations")
    case = models.ForeignKey(Case, models.PROTECT, null=True, related_name="annotations")
    layer = models.CharField(max_length=10, choices=Layer)
    owner = models.ForeignKey(User, models.PROTECT, related_name="+", help_text="whose label it is")
    label = models.CharField(max_length=20, blank=True, help_text="empty if no rhythm was asked")
    answers = models.JSONField(
        default=dict, help_text="by question; that of the rhythm only if it is finer than the label"
    )
    start_s = models.FloatField()
    end_s = models.FloatField()
    comment = models.TextField(blank=True)
    retired = models.BooleanField(default=False)

    author = models.ForeignKey(
        User, models.PROTECT, related_name="+", help_text="who made this revision"
    )
    created_at = models.DateTimeField(db_default=Now())
    reason = models.TextField(blank=True)
    replaces = models.OneToOneField(
        "self", models.DO_NOTHING, null=True, related_name="replaced_by"
    )
    accepts = models.ForeignKey(
        "self", models.DO_NOTHING, null=True, related_name="accepted_as", help_text="a verdict"
    )
    origin = models.BigIntegerField(null=True, help_text="the first revision, unless this is it")
    informed = models.BooleanField(
        default=False, help_text="Given or changed after what blinding hid had come into view."
    )
    request_id = models.UUIDField(null=True, help_text="so that a repeated request stores nothing")

    objects = AnnotationQuerySet.as_manager()

    class Meta:
        ordering = ["id"]
        triggers = append_only(until_erased=True)
        constraints = [
            models.CheckConstraint(
                name="runs_forward", condition=Q(start_s__gte=0, end_s__gt=F("start_s"))
            ),
            models.UniqueConstraint(name="sent_once", fields=["author", "request_id"]),
            models.UniqueConstraint(
                name="one_verdict_each",
                fields=["case", "owner"],
                condition=Q(layer=Layer.REVIEW, replaces=None),
            ),
            models.UniqueConstraint(
                name="one_decision",
                fields=["case"],
                condition=Q(layer=Layer.CURATED, replaces=None),
            ),
        ]

    def __str__(self) -> str:
        return f"annotation {self.pk}"

    @property
    def interval(self) -> Interval:
        return Interval(self.start_s, self.end_s, self.label)

    @property
    def first_revision(self) -> int:
        return self.origin or self.pk

    @property
    def choices(self) -> dict[str, str]:
        return choices_given(self.label, self.answers)

    @property
    def label_display(self) -> str:
        return "event" if self.is_event else in_words(self.choices)

    @property
    def is_event(self) -> bool:
        return not self.label and self.case_id is None

    @property
    def is_instant(self) -> bool:
        return self.end_s - self.start_s < 2 * self.INSTANT_S

    @property
    def is_latest(self) -> bool:
        return not hasattr(self, "replaced_by")

    @property
    def in_force(self) -> bool:
        return self.is_latest and not self.retired


class CoveringAnnotation(models.Model):
    """A mark, or a verdict on another case, that covers a case and so answers it."""

    case = models.ForeignKey(Case, models.CASCADE, related_name="covers")
    annotation = models.ForeignKey(Annotation, models.CASCADE, related_name="covers")

    class Meta:
        constraints = [models.UniqueConstraint(name="one_cover", fields=["case", "annotation"])]

    def __str__(self) -> str:
        return f"cover of case {self.case_id}"


class Disclosure(models.Model):
    """This user was served what blinding hid on this case, so their later verdicts are informed."""

    case = models.ForeignKey(Case, models.CASCADE, related_name="disclosures")
    user = models.ForeignKey(User, models.CASCADE, related_name="+")
    at = models.DateTimeField(db_default=Now())

    class Meta:
        constraints = [models.UniqueConstraint(name="one_disclosure", fields=["user", "case"])]

    def __str__(self) -> str:
        return f"disclosure of case {self.case_id}"
