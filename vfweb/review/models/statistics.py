from django.db import models

from vfweb.accounts.models import Collection
from vfweb.runs.models import Run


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
