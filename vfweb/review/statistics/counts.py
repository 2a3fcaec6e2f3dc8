"""Each record's counts, which are worked out once and stored. Figures are sums of them."""

import hashlib
from collections import defaultdict
from contextlib import suppress
from functools import cached_property

from django.db import IntegrityError, transaction
from django.db.models import Count, Max

from analysis.evaluation import Pool, RecordCounts, TrainingOverlap, count_record, find_patient_keys
from analysis.evaluation.counts import COUNTS_VERSION
from vfweb.records.file_notes import annotated_beats
from vfweb.records.models import AnnotatedBeats, StoredSignal
from vfweb.records.signal_storage import open_signal
from vfweb.review.models import StoredCounts
from vfweb.review.reference.references import references_of
from vfweb.review.statistics.selection import RunSelection, SelectedRun
from vfweb.runs import results
from vfweb.runs.loading import runs_in_chunks
from vfweb.runs.models import Run, UploadedResult

_METHODS_KEPT = 12


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


class Counting:
    """Read inside the selection's snapshot, and `save` after it."""

    def __init__(self, selection: RunSelection) -> None:
        self.selection = selection
        self._key = digest(COUNTS_VERSION, selection.options.reference, selection.method)
        self._fresh: list[StoredCounts] = []

    @cached_property
    def inputs(self) -> dict[int, str]:
        """By run: a hash that changes whenever its counts would."""
        records = self.selection.records
        # Annotations only ever grow in number, and an upload is never changed.
        marks = self.selection.options.reference.annotations().filter(record__in=records)
        said = {
            pk: rest
            for pk, *rest in marks.order_by().values_list("record").annotate(Count("pk"), Max("pk"))
        }
        uploaded = defaultdict(list)
        parts = UploadedResult.objects.filter(
            self.selection.options.reference.uploads(), record__in=records
        )
        for record_id, *state in parts.order_by("pk").values_list("record", "pk", "replaced_at"):
            uploaded[record_id].append(state)
        annotated = AnnotatedBeats.objects.filter(record__in=records).exclude(times=b"")
        beats = dict(annotated.values_list("record", "pk"))
        return {
            run.pk: digest(
                *(run.finished_at, run.labels_hash, said.get(run.record)),
                *(uploaded[run.record], beats.get(run.record)),
            )
            for run in self.selection.runs
        }

    @cached_property
    def stale(self) -> list[SelectedRun]:
        stored = StoredCounts.objects.filter(key=self._key, run__record__in=self.selection.records)
        inputs = dict(stored.values_list("run", "inputs"))
        return [run for run in self.selection.runs if inputs.get(run.pk) != self.inputs[run.pk]]

    @cached_property
    def pool(self) -> Pool:
        """Of the records that have the reference."""
        self._fresh = self._count([run.pk for run in self.stale])
        packed = {each.run_id: each.counts for each in self._fresh}
        rest = [run.pk for run in self.selection.runs if run.pk not in packed]
        stored = StoredCounts.objects.filter(key=self._key, run__in=rest)
        packed |= dict(stored.values_list("run", "counts"))
        counts = (
            (str(run.record), RecordCounts.from_bytes(bytes(data)))
            for run in self.selection.runs
            if (data := packed[run.pk])
        )
        return Pool(counts, self.selection.method, self.selection.metadata.patients)

    @cached_property
    def overlap(self) -> TrainingOverlap:
        leads = StoredSignal.objects.filter(record__in=self.selection.records).exclude(
            trained_on=""
        )
        trained_on = dict(leads.values_list("record", "trained_on"))
        overlap = TrainingOverlap()
        known = [run.pk for run in self.selection.runs if run.record in trained_on]
        for run in Run.objects.filter(pk__in=known):
            overlap.add(str(run.record_id), run.parameters, trained_on[run.record_id])
        return overlap

    def save(self) -> None:
        if not self._fresh:
            return
        # A record may have been erased meanwhile. The counts are then worked out again.
        with suppress(IntegrityError), transaction.atomic():
            StoredCounts.objects.bulk_create(
                self._fresh,
                batch_size=500,
                update_conflicts=True,
                unique_fields=["run", "key"],
                update_fields=["inputs", "counts"],
            )
        rows = StoredCounts.objects.filter(run__record__in=self.selection.records)
        by_age = (
            rows.exclude(key=self._key).values("key").annotate(last=Max("pk")).order_by("-last")
        )
        rows.filter(key__in=[each["key"] for each in by_age[_METHODS_KEPT:]]).delete()

    def _count(self, run_ids: list[int]) -> list[StoredCounts]:
        counted = []
        choice = self.selection.options.reference
        for runs in runs_in_chunks(run_ids, choice.uploads()):
            references = references_of([run.record for run in runs], choice)
            for run in runs:
                row = StoredCounts(
                    run_id=run.pk, key=self._key, inputs=self.inputs[run.pk], counts=b""
                )
                if reference := references[run.record_id]:
                    row.counts = count_record(
                        [results.load_for_statistics(run, lead) for lead in run.leads()],
                        reference,
                        run.record.duration_s,
                        self.selection.method,
                        leads=[open_signal(lead) for lead in run.leads()],
                        annotated_beats_s=annotated_beats(run.record),
                        patient_keys=patient_keys_of(run),
                    ).to_bytes()
                counted.append(row)
        return counted


def patient_keys_of(run: Run) -> list[str]:
    """By these, records of one patient are found."""
    leads = run.leads()
    trained_on = next(filter(None, (lead.trained_on for lead in leads)), None)
    return find_patient_keys([open_signal(lead) for lead in leads], trained_on)
