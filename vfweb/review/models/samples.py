from django.db import models

from vfweb.review.models.cases import Case
from vfweb.review.models.worklists import Worklist


class Sample(models.Model):
    """A stratified random sample of a collection's decision seconds."""

    worklist = models.OneToOneField(Worklist, models.CASCADE, related_name="sample")
    seed = models.BigIntegerField()
    stratified_by = models.CharField(max_length=50, help_text="the detector whose score was cut")
    strata = models.JSONField(help_text="low and high score, population and drawn, of each")
    record_count = models.PositiveIntegerField(help_text="the records that it was drawn from")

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
