from typing import Any, Self

from django.db import models
from django.db.models import Exists, OuterRef, Q
from django.db.models.functions import Now

from vfweb.accounts.models import Collection, User
from vfweb.review.questions import RHYTHM, rhythm_only


class Source(models.TextChoices):
    DETECTORS = "detectors", "Detectors against the reference"
    PAIR = "pair", "A against B"
    WORSE = "worse", "Where B got worse"
    EVENTS = "events", "A list of events"
    RECORDS = "records", "Whole records"
    SAMPLE = "sample", "A random sample"
    PRACTICE = "practice", "Practice"


# Each analysis of a record raises their cases anew.
RAISED_SOURCES = (Source.DETECTORS, Source.PAIR, Source.RECORDS)
# Their cases are judged from the signals alone, and stay out of every reference.
UNAIDED_SOURCES = (Source.SAMPLE, Source.PRACTICE)
_DEFAULT_NAMES: dict[str, str] = {Source.DETECTORS: "Detectors' cases", Source.EVENTS: "Events"}


class WorklistQuerySet(models.QuerySet["Worklist"]):
    def default_of(self, collection_id: int, source: str = Source.DETECTORS) -> "Worklist":
        found = {"collection_id": collection_id, "source": source, "is_default": True}
        return self.get_or_create(**found, defaults={"name": _DEFAULT_NAMES[source]})[0]

    def blind(self) -> Self:
        """The open ones that hide a verdict from those who have not given theirs."""
        return self.filter(Q(blind=True) | Q(blind=None, collection__blind=True), closed=False)

    def with_roles(self, user: User) -> Self:
        """With `is_reviewer` and `is_adjudicator`, for a user who is in their collections."""
        named = Worklist.reviewers.through.objects.filter(worklist=OuterRef("pk"))
        deciding = Worklist.adjudicators.through.objects.filter(worklist=OuterRef("pk"), user=user)
        return self.annotate(
            is_reviewer=Exists(named.filter(user=user)) | (~Exists(named) & ~Exists(deciding)),
            is_adjudicator=Exists(deciding),
        )


class Worklist(models.Model):
    """A named set of cases, with its source, questions, reviewers and blinding."""

    # Where one of these is null, the collection's holds.
    RULES = ("reviews_needed", "blind", "hide_detectors", "hide_reference")

    collection = models.ForeignKey(Collection, models.CASCADE, related_name="worklists")
    name = models.CharField(max_length=100)
    source = models.CharField(max_length=10, choices=Source)
    is_default = models.BooleanField(
        default=False, help_text="It takes its source's cases when no worklist is named."
    )
    detectors = models.JSONField(default=list, help_text="A and B, or a panel.")
    questions = models.JSONField(default=rhythm_only)
    reviewers = models.ManyToManyField(
        User, related_name="+", help_text="With none, every reviewer of the collection."
    )
    adjudicators = models.ManyToManyField(User, related_name="+")
    reviews_needed = models.PositiveSmallIntegerField(null=True)
    blind = models.BooleanField(null=True)
    hide_detectors = models.BooleanField(null=True)
    hide_reference = models.BooleanField(null=True)
    hide_event_text = models.BooleanField(default=False)
    closed = models.BooleanField(default=False, help_text="It waits for no one, and hides nothing.")
    created_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    created_at = models.DateTimeField(db_default=Now())

    objects = WorklistQuerySet.as_manager()

    # From `with_roles`.
    is_reviewer: bool
    is_adjudicator: bool

    class Meta:
        ordering = ["id"]
        constraints = [
            models.UniqueConstraint(
                name="one_default", fields=["collection", "source"], condition=Q(is_default=True)
            )
        ]

    def __str__(self) -> str:
        return f"worklist {self.pk}"

    @property
    def rules(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in self.RULES}
        return {
            name: getattr(self.collection, name) if it is None else it for name, it in own.items()
        }

    @property
    def is_unaided(self) -> bool:
        return self.source in UNAIDED_SOURCES

    @property
    def asks_rhythm(self) -> bool:
        return any(each["id"] == RHYTHM for each in self.questions)

    @property
    def labels_reference(self) -> bool:
        """Whether its verdicts can be accepted into the curated reference."""
        return self.asks_rhythm and not self.is_unaided

    @property
    def takes_marks(self) -> bool:
        """Whether a mark that covers a case answers it. A study's cases each need a verdict."""
        return self.is_default and len(self.questions) == 1
