from typing import Self

from django.db import models
from django.db.models import Q

from analysis.reference import Interval
from vfweb.accounts.models import User
from vfweb.records.models import Record
from vfweb.review.models.worklists import UNAIDED_SOURCES, Worklist


class CaseQuerySet(models.QuerySet["Case"]):
    def aided(self) -> Self:
        """Those that are shown with their record."""
        return self.exclude(worklist__source__in=UNAIDED_SOURCES)


class Case(models.Model):
    """A stretch worth an expert's look. It outlives its cause, so a verdict on its way lands."""

    # The kinds that detectors raise, and then the others.
    DETECTOR_KINDS = ("contradicts", "unreferenced", "split")
    REVIEWERS = "reviewers"
    WHOLE = "whole"
    EVENT = "event"
    SAMPLE = "sample"
    PRACTICE = "practice"
    # For cases that someone asked for. Above any detector's, and all alike, so order tells nothing.
    LISTED_PRIORITY = 2

    worklist = models.ForeignKey(Worklist, models.CASCADE, related_name="cases")
    record = models.ForeignKey(Record, models.CASCADE, related_name="cases")
    start_s = models.FloatField()
    end_s = models.FloatField()
    signal_index = models.PositiveSmallIntegerField(help_text="the lead that shows it best")
    kind = models.CharField(max_length=20)
    reason = models.TextField()
    priority = models.FloatField(default=LISTED_PRIORITY)
    record_priority = models.FloatField(
        default=LISTED_PRIORITY,
        help_text="that of the record's best case in the worklist, so that its cases come together",
    )
    active = models.BooleanField(default=True, help_text="false once its source has withdrawn it")

    # These follow from the annotations; see case_state.refresh.
    verdict_count = models.PositiveSmallIntegerField(default=0)
    disputed = models.BooleanField(default=False)
    settled = models.BooleanField(default=False)

    objects = CaseQuerySet.as_manager()

    class Meta:
        ordering = ["-record_priority", "worklist_id", "record_id", "-priority", "id"]
        indexes = [
            models.Index(
                name="open_cases",
                fields=["-record_priority", "worklist", "record", "-priority", "id"],
                condition=Q(active=True, settled=False),
            )
        ]

    def __str__(self) -> str:
        return f"case {self.pk}"

    @property
    def span(self) -> Interval:
        return Interval(self.start_s, self.end_s)

    @property
    def state(self) -> str:
        needed = self.worklist.rules["reviews_needed"]
        return state_of(self.settled, self.disputed, self.verdict_count >= needed)


def state_of(settled: bool, disputed: bool, has_enough_verdicts: bool) -> str:
    if settled:
        return "settled"
    if disputed:
        return "disputed"
    return "agreed" if has_enough_verdicts else "open"


class ListedEvent(models.Model):
    """The row of a list of events that a case is about."""

    case = models.OneToOneField(Case, models.CASCADE, primary_key=True, related_name="event")
    time_s = models.FloatField()
    end_s = models.FloatField(null=True)
    text = models.TextField(blank=True)
    columns = models.JSONField(default=dict, help_text="its other cells; may name the patient")

    def __str__(self) -> str:
        return f"event of case {self.pk}"


class Skip(models.Model):
    """Sends a case to the back of one reviewer's queue."""

    case = models.ForeignKey(Case, models.CASCADE, related_name="skips")
    user = models.ForeignKey(User, models.CASCADE, related_name="+")
    at = models.DateTimeField(auto_now=True)

    class Meta:
        constraints = [models.UniqueConstraint(name="one_skip", fields=["user", "case"])]

    def __str__(self) -> str:
        return f"skip of case {self.case_id}"


class Assignment(models.Model):
    """A record that has assignments is in those reviewers' queues only."""

    record = models.ForeignKey(Record, models.CASCADE, related_name="assignments")
    user = models.ForeignKey(User, models.CASCADE, related_name="+")

    class Meta:
        constraints = [models.UniqueConstraint(name="one_assignment", fields=["record", "user"])]

    def __str__(self) -> str:
        return f"assignment of record {self.record_id}"
