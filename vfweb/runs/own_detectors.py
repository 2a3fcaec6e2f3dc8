"""Users' own detectors, whose results are uploaded. Each upload is kept."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from itertools import islice
from pathlib import Path

import numpy as np
from django.db import transaction
from django.db.models import Count, Q, QuerySet
from django.utils import timezone

from analysis.evaluation.detector_table import OWN_PREFIX, DetectorTable
from analysis.records import read_episodes
from analysis.results import WINDOW_S, Analysis, Rule
from vfweb.accounts.models import Collection, User
from vfweb.core.exceptions import Conflict, Forbidden, NotFound
from vfweb.records.importing import describe_file, postgres_safe
from vfweb.records.models import Record
from vfweb.runs import services
from vfweb.runs.models import DetectorUpload, ResultBlock, UploadedResult
from vfweb.runs.results import JOB_LENGTH_S

_EPISODES_RULE = Rule(0.5, per_record=True, has_scores=False)
_BLOCKS_AT_ONCE = 200


def uploads_of(collection: Collection) -> QuerySet[DetectorUpload]:
    """Each with the number of `records` that it covers, and of those on which it is `current`."""
    parts = Q(parts__record__collection=collection, parts__record__removed_at=None)
    counted = DetectorUpload.objects.filter(parts).annotate(
        records=Count("parts__record", distinct=True),
        current=Count("parts__record", filter=Q(parts__replaced_at=None), distinct=True),
    )
    return counted.select_related("uploaded_by").order_by("name", "-id")


def ids_in(collection: Collection) -> list[str]:
    current = UploadedResult.objects.filter(record__collection=collection, replaced_at=None)
    names = current.order_by("upload__name").values_list("upload__name", flat=True).distinct()
    return [OWN_PREFIX + name for name in names]


@transaction.atomic
def add_table(
    user: User, collection: Collection, name: str, table: DetectorTable, sha256: str
) -> DetectorUpload:
    """The table's keys are the ids of records. It replaces all earlier results of its name."""
    records = collection.records.all()
    calls = DetectorUpload.Calls.GIVEN if table.uses_threshold else DetectorUpload.Calls.OWN
    upload = _replace(user, records, name, table.rule, sha256, calls)
    durations = dict(records.values_list("pk", "duration_s"))
    if not all(int(key) in durations for key in table.records):
        raise Conflict("A record of this table has just been erased or moved. Send it again.")
    parts = UploadedResult.objects.bulk_create(
        (
            UploadedResult(upload=upload, record_id=int(key), signal_index=index, spans=spans)
            for (key, index), spans in table.spans().items()
        ),
        batch_size=2000,
    )

    def blocks() -> Iterator[ResultBlock]:
        for part in (each for each in parts if each.spans is None):
            time_s = np.arange(WINDOW_S, int(durations[part.record_id]) + 1)
            found = table.analysis(str(upload), str(part.record_id), part.signal_index or 0, time_s)
            yield from _blocks(part, found) if found else ()

    _save(blocks())
    _raise_cases_again(collection, name, records)
    return upload


@transaction.atomic
def add_annotation_file(user: User, record: Record, name: str, path: Path) -> UploadedResult:
    """The episodes of one record, in place of any earlier results of that name on it."""
    warnings: list[str] = []
    episodes = read_episodes(path, record.annotation_fs, record.duration_s, warn=warnings)
    record.lock()
    records = Record.objects.filter(pk=record.pk)
    upload = _replace(user, records, name, _EPISODES_RULE, describe_file(path)["sha256"])
    _raise_cases_again(record.collection, name, records)
    spans = [[each.start_s, each.end_s] for each in episodes]
    return upload.parts.create(record=record, spans=spans, warnings=postgres_safe(warnings))


@transaction.atomic
def withdraw(user: User, collection: Collection, name: str, record: Record | None = None) -> None:
    """Stop showing and counting a detector, on one record or on all. Its uploads stay."""
    records = collection.records.filter(pk=record.pk) if record else collection.records.all()
    if not _take_current(user, records, name):
        raise NotFound(f"There is no uploaded detector {name} here.")
    _raise_cases_again(collection, name, records)


@transaction.atomic
def set_threshold(user: User, collection: Collection, name: str, threshold: float) -> None:
    """Decide again from the stored scores. That counts as a new upload of the same file."""
    records = collection.records.all()
    old_parts = _take_current(user, records, name)
    if not old_parts or not all(part.rule.has_scores for part in old_parts):
        raise Conflict(f"{OWN_PREFIX}{name} has no scores, so it has no threshold.")
    old = old_parts[0].upload
    rule = replace(old_parts[0].rule, threshold=threshold)
    upload = DetectorUpload.objects.create(
        name=name,
        uploaded_by=old.uploaded_by,
        sha256=old.sha256,
        calls=DetectorUpload.Calls.TUNED,
        rule=asdict(rule),
    )
    new_parts = UploadedResult.objects.bulk_create(
        (
            UploadedResult(upload=upload, record_id=it.record_id, signal_index=it.signal_index)
            for it in old_parts
        ),
        batch_size=2000,
    )
    new_of = {old.pk: new for old, new in zip(old_parts, new_parts, strict=True)}

    def blocks() -> Iterator[ResultBlock]:
        for block in ResultBlock.objects.filter(uploaded__in=old_parts).iterator(_BLOCKS_AT_ONCE):
            scores, calls = np.frombuffer(block.scores, "<f4"), np.frombuffer(block.calls, np.int8)
            block.calls = (
                np.where(np.isnan(scores), calls, rule.is_met(scores)).astype(np.int8).tobytes()
            )
            block.pk, block.uploaded = None, new_of[block.uploaded_id or 0]
            yield block

    _save(blocks())
    _raise_cases_again(collection, name, records)


def _replace(
    user: User,
    records: QuerySet[Record],
    name: str,
    rule: Rule,
    sha256: str,
    calls: str = DetectorUpload.Calls.OWN,
) -> DetectorUpload:
    _take_current(user, records, name)
    return DetectorUpload.objects.create(
        name=name, uploaded_by=user, sha256=sha256, calls=calls, rule=asdict(rule)
    )


def _take_current(user: User, records: QuerySet[Record], name: str) -> list[UploadedResult]:
    """Lock the records, and give their results of this name, which are current no longer."""
    Record.objects.filter(pk__in=records).lock()
    current = UploadedResult.objects.filter(record__in=records, upload__name=name, replaced_at=None)
    parts = list(current.select_related("upload"))
    if not user.is_admin and any(part.upload.uploaded_by_id != user.pk for part in parts):
        raise Forbidden(f"{OWN_PREFIX}{name} was uploaded by someone else.")
    current.update(replaced_at=timezone.now())
    return parts


def _raise_cases_again(collection: Collection, name: str, records: QuerySet[Record]) -> None:
    if OWN_PREFIX + name in collection.panel:
        services.raise_cases_again(records)


def _blocks(part: UploadedResult, analysis: Analysis) -> Iterator[ResultBlock]:
    name = str(part)
    for at in range(0, len(analysis.time_s), JOB_LENGTH_S):
        hour = slice(at, at + JOB_LENGTH_S)
        yield ResultBlock(
            uploaded=part,
            signal_index=part.signal_index or 0,
            detector=name,
            first_s=int(analysis.time_s[hour][0]),
            last_s=int(analysis.time_s[hour][-1]),
            scores=analysis.scores[name][hour].astype("<f4").tobytes(),
            calls=analysis.calls[name][hour].tobytes(),
        )


def _save(blocks: Iterator[ResultBlock]) -> None:
    while some := list(islice(blocks, _BLOCKS_AT_ONCE)):
        ResultBlock.objects.bulk_create(some)
