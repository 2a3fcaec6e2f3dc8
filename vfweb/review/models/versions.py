from django.db import models

from vfweb.accounts.models import Collection, User
from vfweb.records.models import Record
from vfweb.records.triggers import append_only
from vfweb.runs.models import Run


class Version(models.Model):
    """A collection's curated reference, answers and main runs, frozen under a name."""

    collection = models.ForeignKey(Collection, models.PROTECT, related_name="versions")
    name = models.CharField(max_length=100)
    record_count = models.PositiveIntegerField(help_text="so that it shows if any has gone since")
    worklists = models.JSONField(default=list, help_text="the questions and rules of each, then")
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
    labels = models.JSONField(null=True, help_text="null if the record has only answers")
    cases = models.JSONField(
        default=list, help_text="the record's judged cases, with their answers"
    )

    class Meta:
        triggers = append_only(until_erased=True)
        constraints = [models.UniqueConstraint(name="frozen_once", fields=["version", "record"])]

    def __str__(self) -> str:
        return f"record {self.record_id} in version {self.version_id}"
