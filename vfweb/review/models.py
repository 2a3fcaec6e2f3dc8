from typing import Self

from django.db import models
from django.db.models import F, Q
from django.db.models.functions import Now

from analysis import reference
from analysis.reference import Interval
from vfweb.accounts.models import Collection, User
from vfweb.records.models import Record
from vfweb.records.triggers import append_only
from vfweb.runs.models import Run


class Label(models.TextChoices):
    """In the order of their keys, 1 to 7."""

    VF = reference.VF, "VF"
    FLUTTER = reference.FLUTTER, "flutter"
    VT = reference.VT, "VT"
    OTHER = reference.OTHER, "other rhythm"
    ASYSTOLE = reference.ASYSTOLE, "asystole"
    NOISE = reference.NOISE, "noise"
    UNSURE = "UNSURE", "unsure"


class Layer(models.TextChoices):
    REVIEW = "review", "one person's opinion"
    CURATED = "curated", "part of the curated reference"


class Case(models.Model):
    """A stretch worth an expert's look. Never deleted, so a verdict on its way always lands."""

    # The kinds that detectors raise, and then the others.
    DETECTOR_KINDS = ("contradicts", "unreferenced", "split")
    REVIEWERS = "reviewers"
    WHOLE = "whole"
    EVENT = "event"
    SAMPLE = "sample"
    PRACTICE = "practice"
    # These belong to a sample or a practice set. They are never active, and are judged unaided.
    STANDALONE_KINDS = (SAMPLE, PRACTICE)

    record = models.ForeignKey(Record, models.CASCADE, related_name="cases")
    start_s = models.FloatField()
    end_s = models.FloatField()
    signal_index = models.PositiveSmallIntegerField(help_text="the lead that shows it best")
    kind = models.CharField(max_length=20)
    reason = models.TextField()
    priority = models.FloatField()
    record_priority = models.FloatField(
        default=0, help_text="that of the record's best case, so that its cases come together"
    )
    active = models.BooleanField(default=True, help_text="false once no analysis raises it")

    # These follow from the annotations; see case_state.refresh.
    verdict_count = models.PositiveSmallIntegerField(default=0)
    disputed = models.BooleanField(default=False)
    settled = models.BooleanField(default=False)

    class Meta:
        ordering = ["-record_priority", "record_id", "-priority", "id"]
        indexes = [
            models.Index(
                name="open_cases",
                fields=["-record_priority", "record", "-priority", "id"],
                condition=Q(active=True, settled=False),
            )
        ]

    def __str__(self) -> str:
        return f"case {self.pk}"

    @property
    def span(self) -> Interval:
        return Interval(self.start_s, self.end_s)

    @property
    def is_standalone(self) -> bool:
        return self.kind in self.STANDALONE_KINDS

    @property
    def state(self) -> str:
        if self.settled:
            return "settled"
        if self.disputed:
            return "disputed"
        return "agreed" if self.verdict_count >= self.record.collection.reviews_needed else "open"


class AnnotationQuerySet(models.QuerySet["Annotation"]):
    def in_force(self) -> Self:
        return self.filter(replaced_by=None, retired=False)

    def overlapping(self, span: Interval) -> Self:
        return self.filter(start_s__lt=span.end_s, end_s__gt=span.start_s)

    def outside_samples(self) -> Self:
        """A verdict on a sampled window names one instant, and so says nothing of a stretch."""
        return self.exclude(case__kind=Case.SAMPLE)


class Annotation(models.Model):
    """One revision of a label on a stretch of a record. A change adds a row that replaces it."""

    record = models.ForeignKey(Record, models.PROTECT, related_name="annotations")
    case = models.ForeignKey(Case, models.PROTECT, null=True, related_name="annotations")
    layer = models.CharField(max_length=10, choices=Layer)
    owner = models.ForeignKey(User, models.PROTECT, related_name="+", help_text="whose label it is")
    label = models.CharField(max_length=20)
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
    def label_display(self) -> str:
        return dict(Label.choices).get(self.label, self.label)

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


class Version(models.Model):
    """A collection's curated reference and main runs, frozen under a name."""

    collection = models.ForeignKey(Collection, models.PROTECT, related_name="versions")
    name = models.CharField(max_length=100)
    record_count = models.PositiveIntegerField(help_text="so that it shows if any has gone since")
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["-id"]
        triggers = append_only()
        constraints = [models.UniqueConstraint(name="one_version", fields=["collection", "name"])]

    def __str__(self) -> str:
        return self.name

    @property
    def erased(self) -> int:
        """Nothing else takes a record from a version."""
        return self.record_count - self.references.count()


class FrozenReference(models.Model):
    version = models.ForeignKey(Version, models.PROTECT, related_name="references")
    record = models.ForeignKey(Record, models.PROTECT, related_name="frozen_references")
    run = models.ForeignKey(Run, models.PROTECT, related_name="frozen_references")
    labels = models.JSONField()

    class Meta:
        triggers = append_only(until_erased=True)
        constraints = [models.UniqueConstraint(name="frozen_once", fields=["version", "record"])]

    def __str__(self) -> str:
        return f"record {self.record_id} in version {self.version_id}"


class Sample(models.Model):
    """A stratified random sample of a collection's decision seconds."""

    collection = models.ForeignKey(Collection, models.PROTECT, related_name="samples")
    seed = models.BigIntegerField()
    stratified_by = models.CharField(max_length=50, help_text="the detector whose score was cut")
    strata = models.JSONField(help_text="low and high score, population and drawn, of each")
    record_count = models.PositiveIntegerField(help_text="the records that it was drawn from")
    closed = models.BooleanField(default=False, help_text="Its cases wait for no one any more.")
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return f"sample {self.pk}"

    @property
    def size(self) -> int:
        return sum(stratum["drawn"] for stratum in self.strata)


class SampledWindow(models.Model):
    sample = models.ForeignKey(Sample, models.CASCADE, related_name="windows")
    case = models.OneToOneField(Case, models.CASCADE, related_name="window")
    stratum = models.PositiveSmallIntegerField()
    # A copy, since reading the results of hundreds of records would slow the Statistics page.
    calls = models.JSONField(default=list, help_text="detector, leads that say VF, and all leads")
    calls_from = models.TextField(blank=True, help_text="which results `calls` was copied from")

    def __str__(self) -> str:
        return f"window of sample {self.sample_id}"


class PracticeSet(models.Model):
    collection = models.ForeignKey(Collection, models.PROTECT, related_name="practice_sets")
    name = models.CharField(max_length=100)
    pass_mark = models.PositiveSmallIntegerField(
        null=True, help_text="The percentage that opens a reviewer's queue. Null: none is needed."
    )
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.name


class PracticeQuestion(models.Model):
    """A copy of a settled case, with the decision as it stood when the set was made."""

    practice_set = models.ForeignKey(PracticeSet, models.CASCADE, related_name="questions")
    case = models.OneToOneField(Case, models.CASCADE, related_name="question")
    original = models.ForeignKey(Case, models.CASCADE, related_name="+")
    label = models.CharField(max_length=20)
    start_s = models.FloatField()
    end_s = models.FloatField()
    reason = models.TextField()

    def __str__(self) -> str:
        return f"question of practice set {self.practice_set_id}"


class PracticeAttempt(models.Model):
    practice_set = models.ForeignKey(PracticeSet, models.CASCADE, related_name="attempts")
    user = models.ForeignKey(User, models.CASCADE, related_name="+")
    started_at = models.DateTimeField(auto_now_add=True)
    is_current = models.BooleanField(default=True)
    score = models.FloatField(null=True, help_text="the percentage right, once all are answered")

    class Meta:
        ordering = ["id"]
        constraints = [
            models.UniqueConstraint(
                name="one_attempt", fields=["practice_set", "user"], condition=Q(is_current=True)
            )
        ]

    def __str__(self) -> str:
        return f"attempt {self.pk}"


class PracticeAnswer(models.Model):
    """Not an annotation, so that no reference or kappa can ever count it."""

    attempt = models.ForeignKey(PracticeAttempt, models.CASCADE, related_name="answers")
    question = models.ForeignKey(PracticeQuestion, models.CASCADE, related_name="answers")
    label = models.CharField(max_length=20)
    correct = models.BooleanField()

    class Meta:
        constraints = [models.UniqueConstraint(name="one_answer", fields=["attempt", "question"])]

    def __str__(self) -> str:
        return f"answer {self.pk}"


class StoredCounts(models.Model):
    """All that statistics need of one run, by one method. Any row may be deleted."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="+", db_index=False)
    key = models.CharField(max_length=64, help_text="hash of the reference's name and the method")
    inputs = models.CharField(max_length=64, help_text="hash of all that the counts rest on")
    counts = models.BinaryField(help_text="RecordCounts; empty if there is no such reference")

    class Meta:
        constraints = [models.UniqueConstraint(name="counted_once", fields=["run", "key"])]

    def __str__(self) -> str:
        return f"counts of run {self.run_id}"


class StoredStatistics(models.Model):
    """A collection's statistics as they were last worked out. Any row may be deleted."""

    collection = models.ForeignKey(Collection, models.CASCADE, related_name="+")
    key = models.CharField(max_length=64, help_text="hash of the method and the hidden records")
    inputs = models.CharField(max_length=64, help_text="hash of all that the figures rest on")
    # Text, because JSON in Postgres does not keep the order of keys.
    summary = models.TextField(help_text="JSON, with counts for the worst records only")
    by_record = models.TextField(help_text="JSON: each detector's counts on every record")
    computed_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(name="one_summary", fields=["collection", "key"])]

    def __str__(self) -> str:
        return f"statistics of collection {self.collection_id}"
