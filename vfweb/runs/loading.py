"""Many runs, a few at a time, so that a large collection takes little memory and few queries."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from django.db.models import Q

from vfweb.runs.models import Run, UploadedResult

CURRENT_UPLOADS = Q(replaced_at=None)
_CHUNK_SIZE = 200


def runs_in_chunks(run_ids: Sequence[int], uploads: Q = CURRENT_UPLOADS) -> Iterator[list[Run]]:
    """The runs in this order, with their records, signals and uploaded detectors."""
    runs = Run.objects.select_related("record").prefetch_related("record__stored_signals")
    for first in range(0, len(run_ids), _CHUNK_SIZE):
        wanted = run_ids[first : first + _CHUNK_SIZE]
        found = runs.in_bulk(wanted)
        uploaded = defaultdict(list)
        parts = UploadedResult.objects.filter(uploads).select_related("upload")
        for part in parts.filter(record__in={run.record_id for run in found.values()}):
            uploaded[part.record_id].append(part)
        for run in found.values():
            run.uploaded = uploaded[run.record_id]
        yield [found[pk] for pk in wanted if pk in found]


def runs_in_order(run_ids: Sequence[int], uploads: Q = CURRENT_UPLOADS) -> Iterator[Run]:
    for group in runs_in_chunks(run_ids, uploads):
        yield from group
