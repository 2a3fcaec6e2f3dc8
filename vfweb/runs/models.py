from functools import cached_property
from typing import Any

import numpy as np
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models.functions import Coalesce, Now
from django.utils import timezone

from analysis.detectors import REGISTRY
from analysis.episodes import Doubt, Episode, Findings
from analysis.evaluation.detector_table import OWN_PREFIX
from analysis.heart_rate import Trend
from analysis.reference import Interval
from analysis.results import Rule
from analysis.signal import Signal
from vfweb.accounts.models import Collection, User
from vfweb.records.models import NEUTRAL_ERROR, Record, Status, StoredSignal
from vfweb.records.signal_storage import open_signal

_NAMED_DETECTORS = 4


class Run(models.Model):
    """Some detectors, with their parameters, on some leads of a record."""

    record = models.ForeignKey(Record, models.CASCADE, related_name="runs")
    created_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)
    finished_at = models.DateTimeField(null=True)
    detectors = models.JSONField(help_text="version, parameters and rule, by detector")
    signals = models.JSONField()
    signal_hashes = models.JSONField(default=list)
    is_main = models.BooleanField(default=False, help_text="the run behind cases and statistics")
    becomes_main = models.BooleanField(default=False, help_text="once it is done")
    status = models.CharField(max_length=10, choices=Status, default=Status.QUEUED)
    blocks = models.PositiveIntegerField(default=0)
    blocks_done = models.PositiveIntegerField(default=0)
    error = models.TextField(blank=True)
    detector_errors = models.JSONField(default=dict)

    # All but those that say what was asked for, which are large and slow to load and save.
    CHANGING_FIELDS = (
        *("finished_at", "signal_hashes", "is_main", "becomes_main", "status"),
        *("blocks", "blocks_done", "error", "detector_errors"),
    )

    class Meta:
        ordering = ["id"]
        constraints = [
            models.UniqueConstraint(
                name="one_main_run", fields=["record"], condition=models.Q(is_main=True)
            )
        ]

    def __str__(self) -> str:
        return f"run {self.pk}"

    @property
    def progress(self) -> float:
        return 1.0 if self.status == Status.DONE else self.blocks_done / (self.blocks + 1)

    @property
    def shown_error(self) -> str:
        return NEUTRAL_ERROR if self.error and "reference" in self.record.masked else self.error

    @property
    def detector_ids(self) -> list[str]:
        """In the registry's order, which JSON in Postgres does not keep."""
        known = [name for name in REGISTRY if name in self.detectors]
        return known + sorted(self.detectors.keys() - REGISTRY.keys())

    @property
    def parameters(self) -> dict[str, dict[str, Any]]:
        return {name: self.detectors[name]["parameters"] for name in self.detector_ids}

    @property
    def rules(self) -> dict[str, Rule]:
        stored = {name: self.detectors[name]["rule"] for name in self.detector_ids}
        return {name: Rule(**rule) for name, rule in stored.items() if rule}

    @cached_property
    def uploaded(self) -> list["UploadedResult"]:
        """The results of users' own detectors, which stand beside those of any run of a record."""
        return list(self.record.uploaded_results.filter(replaced_at=None).select_related("upload"))

    @cached_property
    def findings(self) -> Findings | None:
        """None until it has been read in hindsight. Its beats are not loaded."""
        summary = RunSummary.objects.filter(run=self).defer("trend").first()
        if summary is None:
            return None
        rows = list(self.episodes.all())
        episodes, unreadable, dropped = (
            [each.episode for each in rows if each.kind == kind] for kind in FoundEpisode.Kind
        )
        return Findings(episodes, unreadable, dropped, np.zeros(0), summary.has_rhythms)

    @property
    def all_rules(self) -> dict[str, Rule]:
        """Of every detector with decisions, the uploaded ones included."""
        return self.rules | {str(each): each.rule for each in self.uploaded}

    @property
    def changed_parameters(self) -> list[str]:
        """Those that are not at their defaults, as in "td threshold = 0.2"."""
        return [f"{name} {each}" for name in self.detector_ids for each in self.changes_to(name)]

    @property
    def description(self) -> str:
        """What sets it apart from a run of every detector at its defaults."""
        names, signals = self.detector_ids, self.record.signals
        parts = [f"only {', '.join(names)}"] if len(names) <= _NAMED_DETECTORS else []
        parts += [f"{len(names)} detectors"] * (_NAMED_DETECTORS < len(names) < len(REGISTRY))
        parts += self.changed_parameters
        if self.signals != self.record.ecg:
            parts.append(f"leads {', '.join(signals[at]['name'] for at in self.signals)}")
        parts += ["older versions"] * self.is_outdated
        return f"Run {self.pk}: {'; '.join(parts) or 'the defaults'}"

    def changes_to(self, detector: str) -> list[str]:
        defaults = REGISTRY[detector].check({}) if detector in REGISTRY else {}
        used = self.detectors[detector]["parameters"]
        return [f"{name} = {value}" for name, value in used.items() if value != defaults.get(name)]

    @property
    def is_outdated(self) -> bool:
        """Whether one of its detectors has since been changed or withdrawn."""
        return any(
            name not in REGISTRY or REGISTRY[name].version != used["version"]
            for name, used in self.detectors.items()
        )

    def leads(self) -> list[StoredSignal]:
        """Empty until the signals are stored."""
        stored = {lead.index: lead for lead in self.record.stored_signals.all()}
        return [stored[each] for each in self.signals] if stored.keys() >= {*self.signals} else []

    def open_signals(self) -> list[Signal]:
        """Every stored signal of the record, with this run's choice of leads."""
        stored = self.record.stored_signals.all()
        return [open_signal(each, is_ecg=each.index in self.signals) for each in stored]


class DetectorUpload(models.Model):
    """One upload of a user's own detector. A later one of its name replaces it, and it is kept."""

    class Calls(models.TextChoices):
        OWN = "own", "The table's own"
        GIVEN = "given", "By the threshold that came with it"
        TUNED = "tuned", "By a threshold that was chosen on these records"

    name = models.SlugField()
    uploaded_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    calls = models.CharField(max_length=5, choices=Calls, default=Calls.OWN)
    sha256 = models.CharField(max_length=64, blank=True)
    rule = models.JSONField(help_text="as in Run.detectors")

    class Meta:
        ordering = ["name", "-id"]

    def __str__(self) -> str:
        return OWN_PREFIX + self.name


class UploadedResult(models.Model):
    """What an upload says of one lead, or of a whole record. Its seconds are in `ResultBlock`."""

    upload = models.ForeignKey(DetectorUpload, models.CASCADE, related_name="parts")
    record = models.ForeignKey(Record, models.CASCADE, related_name="uploaded_results")
    signal_index = models.PositiveSmallIntegerField(null=True, help_text="null: the whole record")
    replaced_at = models.DateTimeField(null=True, help_text="or withdrawn; null while current")
    spans = models.JSONField(null=True, help_text="if it came as episodes, their exact edges")
    warnings = models.JSONField(default=list)

    class Meta:
        ordering = ["upload__name", "id"]

    def __str__(self) -> str:
        return f"{self.upload}@{self.upload_id}" if self.replaced_at else str(self.upload)

    @property
    def rule(self) -> Rule:
        return Rule(**self.upload.rule)

    @property
    def episodes(self) -> list[Interval]:
        return [Interval(*span) for span in self.spans]


class ResultBlock(models.Model):
    """One detector's results on one lead, from first_s to last_s: of a run, or of an upload."""

    run = models.ForeignKey(Run, models.CASCADE, null=True, related_name="results", db_index=False)
    uploaded = models.ForeignKey(
        UploadedResult, models.CASCADE, null=True, related_name="results", db_index=False
    )
    signal_index = models.PositiveSmallIntegerField()
    detector = models.CharField(max_length=50)
    first_s = models.IntegerField()
    last_s = models.IntegerField()
    scores = models.BinaryField(help_text="little-endian float32")
    calls = models.BinaryField(help_text="int8, as in analysis.results.Call")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="one_result", fields=["run", "signal_index", "first_s", "detector"]
            ),
            models.UniqueConstraint(
                name="one_uploaded_result",
                fields=["uploaded", "first_s"],
                condition=models.Q(uploaded__isnull=False),
            ),
        ]

    def __str__(self) -> str:
        return f"{self.detector} from {self.first_s} s"


class SurveyBlock(models.Model):
    """What episodes need from an hour of a record's samples, and that hour's beats."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="survey_blocks", db_index=False)
    first_s = models.IntegerField()
    activity = models.BinaryField(help_text="int8, as in analysis.episodes.Activity")
    found_beats = models.BinaryField(help_text="seconds, as little-endian float64")
    beats = models.BinaryField(default=b"", help_text="those to show, once episodes are found")

    class Meta:
        constraints = [models.UniqueConstraint(name="one_survey", fields=["run", "first_s"])]

    def __str__(self) -> str:
        return f"survey from {self.first_s} s"


class RunSummary(models.Model):
    """What a run found in the record as a whole. The row is there once its episodes are."""

    run = models.OneToOneField(Run, models.CASCADE, primary_key=True, related_name="summary")
    has_rhythms = models.BooleanField(help_text="false if fusion gave no results")
    beat_count = models.PositiveIntegerField()
    has_annotated_beats = models.BooleanField()
    mean_rate_bpm = models.FloatField(null=True)
    trend = models.BinaryField(help_text="the rows of a Trend, as little-endian float32")

    def __str__(self) -> str:
        return f"summary of run {self.run_id}"

    @property
    def rate_trend(self) -> Trend:
        return Trend(*np.frombuffer(self.trend, "<f4").reshape(4, -1).astype(np.float64))


class FoundEpisode(models.Model):
    """An `analysis.episodes.Episode` of a run."""

    class Kind(models.TextChoices):
        EPISODE = "episode"
        UNREADABLE = "unreadable"
        DROPPED = "dropped"

    run = models.ForeignKey(Run, models.CASCADE, related_name="episodes", db_index=False)
    kind = models.CharField(max_length=10, choices=Kind)
    rhythm = models.CharField(max_length=20)
    start_s = models.FloatField()
    end_s = models.FloatField()
    rate_bpm = models.FloatField(null=True)
    rhythm_before = models.CharField(max_length=20, blank=True)
    rate_before_bpm = models.FloatField(null=True)
    vf_probability = models.FloatField(null=True)
    doubts = ArrayField(models.CharField(max_length=20))

    class Meta:
        ordering = ["start_s", "id"]
        indexes = [models.Index(name="episodes_in_order", fields=["run", "start_s"])]

    def __str__(self) -> str:
        return f"episode {self.pk}"

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def episode(self) -> Episode:
        return Episode(
            *(self.rhythm, self.start_s, self.end_s, self.rate_bpm, self.rhythm_before or None),
            *(self.rate_before_bpm, self.vf_probability, tuple(map(Doubt, self.doubts))),
        )


class Batch(models.Model):
    owner = models.ForeignKey(User, models.PROTECT, related_name="+")
    collection = models.ForeignKey(Collection, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)
    selection = models.JSONField(null=True, help_text="parameters by detector; null for all")
    idempotency_key = models.CharField(max_length=255, blank=True)
    fingerprint = models.CharField(max_length=64)

    class Meta:
        ordering = ["-id"]
        constraints = [
            models.UniqueConstraint(
                name="one_batch_a_key",
                fields=["owner", "idempotency_key"],
                condition=~models.Q(idempotency_key=""),
            )
        ]

    def __str__(self) -> str:
        return f"batch {self.pk}"


class BatchRecord(models.Model):
    """One record of a batch. Unless it is cancelled, the status of its run is its own."""

    batch = models.ForeignKey(Batch, models.CASCADE, related_name="items")
    position = models.PositiveIntegerField()
    name = models.TextField()
    physionet = models.JSONField(null=True, help_text="the database and record to download")
    run = models.ForeignKey(Run, models.CASCADE, null=True, related_name="items")
    own_status = models.CharField(max_length=10, choices=Status, default=Status.QUEUED)
    own_error = models.TextField(blank=True)

    STATUS = models.Case(
        models.When(own_status=Status.CANCELLED, then="own_status"),
        default=Coalesce("run__status", "own_status"),
    )

    class Meta:
        ordering = ["position"]

    def __str__(self) -> str:
        return f"item {self.pk}"

    @property
    def status(self) -> str:
        return (
            self.run.status if self.run and self.own_status != Status.CANCELLED else self.own_status
        )

    @property
    def error(self) -> str:
        return self.own_error or (self.run.error if self.run else "")


class Job(models.Model):
    """Work that is not done yet. The transaction that stores its result deletes it."""

    class Kind(models.TextChoices):
        DOWNLOAD = "download"
        STORE = "store"
        ANALYSE = "analyse"
        FINISH = "finish"
        BACKFILL = "backfill"
        SURVEY = "survey"
        STATISTICS = "statistics"

    kind = models.CharField(max_length=10, choices=Kind)
    run = models.ForeignKey(Run, models.CASCADE, null=True, related_name="jobs")
    item = models.ForeignKey(BatchRecord, models.CASCADE, null=True, related_name="jobs")
    arguments = models.JSONField(null=True, unique=True, help_text="if it has no run and no item")
    start_s = models.IntegerField(default=0)
    priority = models.IntegerField(
        help_text="Place in its batch plus block in its record. The lowest goes first, "
        "so neither a large batch nor a long record holds up a new upload."
    )
    claimed = models.BooleanField(default=False)
    attempts = models.PositiveSmallIntegerField(default=0)
    not_before = models.DateTimeField(db_default=Now())

    class Meta:
        indexes = [models.Index(name="next_job", fields=["claimed", "priority", "id"])]

    def __str__(self) -> str:
        owners = {"run": self.run_id, "item": self.item_id}
        named = "".join(f"{name} {pk}, " for name, pk in owners.items() if pk)
        return f"job {self.pk} ({self.kind}, {named}attempt {self.attempts})"
