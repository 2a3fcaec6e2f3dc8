"""Many records at once."""

import datetime as dt
import hashlib
import json
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, TypedDict

from django.conf import settings
from django.db import IntegrityError, transaction
from django.db.models import Count, Q, QuerySet
from django.db.models.lookups import In

from analysis.physionet import PhysioNet
from analysis.records import ReadOptions, RecordError, RecordSource, find_records
from vfweb.accounts.access import visible_collections
from vfweb.accounts.models import Collection, User
from vfweb.core.exceptions import Conflict, Forbidden, NotFound, Refused
from vfweb.core.storage import saving_together, scratch_folder
from vfweb.records import library
from vfweb.records.access import get_stored_record, visible_records
from vfweb.records.importing import RecordImporter, postgres_safe
from vfweb.records.models import GIVEN_UP, UNDER_WAY, Record, Status
from vfweb.records.previews import TableAnswers
from vfweb.runs import jobs, services
from vfweb.runs.models import Batch, BatchRecord, Job, Run

Entry = tuple[BatchRecord, Record | None]


@dataclass(frozen=True)
class BatchRequest:
    """What a batch is asked to do."""

    uploads: Path | None = None
    library: Sequence[str] = ()
    physionet_database: str = ""
    physionet_records: Sequence[str] = ()
    records: Sequence[int] = ()
    selection: services.Parameters | None = None
    upload_hashes: dict[str, str] = field(default_factory=dict)
    options: ReadOptions = field(default_factory=ReadOptions)
    answers: TableAnswers | None = None
    is_update: bool = False

    def fingerprint(self, collection: Collection) -> str:
        content: dict[str, Any] = asdict(self) | {"uploads": None, "collection": collection.pk}
        # Fingerprints are stored, so a later field counts only where it is used.
        later = [(content, name) for name in ("answers", "is_update")]
        for holder, name in later + [(content["options"], name) for name in ("gain", "overrule")]:
            if not holder[name]:
                del holder[name]
        if self.options == ReadOptions():
            del content["options"]
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def visible_batches(user: User) -> QuerySet[Batch]:
    return Batch.objects.filter(collection__in=visible_collections(user))


def get_batch(user: User, batch_id: int) -> Batch:
    if batch := visible_batches(user).filter(pk=batch_id).first():
        return batch
    raise NotFound(f"There is no batch {batch_id} that you can see.")


def visible_items(user: User, batch: Batch) -> QuerySet[BatchRecord]:
    return _visible(user, batch.items.select_related("run").defer("run__detectors"))


def has_status(statuses: Sequence[str]) -> In:
    """A filter for a batch's items."""
    return In(BatchRecord.STATUS, statuses)


class ItemState(TypedDict):
    name: str
    status: str
    record: int | None
    run: int | None
    error: str


def item_states(items: QuerySet[BatchRecord]) -> list[ItemState]:
    """Without building models, since scripts poll batches of many thousand items."""
    columns = "name", BatchRecord.STATUS, "run__record", "run", "own_error", "run__error"
    rows = items.values_list(*columns)
    return [
        ItemState(name=name, status=status, record=record, run=run, error=own or error or "")
        for name, status, record, run, own, error in rows
    ]


def submit(user: User, collection: Collection, batch_request: BatchRequest, key: str = "") -> Batch:
    batch = Batch(owner=user, collection=collection, selection=batch_request.selection)
    batch.idempotency_key, batch.fingerprint = key, batch_request.fingerprint(collection)
    if earlier := _same_key(batch):
        return earlier
    with (
        scratch_folder() as scratch,
        RecordImporter(user, collection, batch_request.options, batch_request.answers) as importer,
    ):
        with saving_together():
            entries = list(_entries(user, batch_request, importer, scratch))
        if not entries:
            raise Refused("A batch needs files, library or PhysioNet names, or stored records.")
        try:
            with transaction.atomic():
                batch.save()
                _queue(batch, entries, batch_request.is_update)
        except IntegrityError:
            if earlier := _same_key(batch):
                return earlier
            raise
    return batch


class BatchSummary(TypedDict):
    """`progress` runs from 0 to 1, and `counts` has the number of items at each status."""

    id: int
    collection: int
    created_at: dt.datetime
    status: str
    progress: float
    counts: dict[str, int]


def describe_each(user: User, batches: Sequence[Batch]) -> list[BatchSummary]:
    """In one query, however many there are."""
    counts: dict[int, Counter[str]] = {batch.pk: Counter() for batch in batches}
    items = _visible(user, BatchRecord.objects.filter(batch__in=batches)).order_by()
    rows = items.values_list("batch", BatchRecord.STATUS).annotate(Count("id"))
    for batch_id, status, count in rows:
        counts[batch_id][status] = count
    return [describe(batch, counts[batch.pk]) for batch in batches]


def runs_of(user: User, batch: Batch) -> QuerySet[Run]:
    return Run.objects.filter(pk__in=visible_items(user, batch).values("run"))


def describe(batch: Batch, counts: Counter[str]) -> BatchSummary:
    left = sum(counts[each] for each in UNDER_WAY)
    return {
        "id": batch.pk,
        "collection": batch.collection_id,
        "created_at": batch.created_at,
        "status": _status(counts),
        "progress": 1 - left / counts.total() if left else 1.0,
        "counts": {status: counts[status] for status in Status.values},
    }


def _status(counts: Counter[str]) -> str:
    """A batch is done when no item is left to do, however many failed."""
    if any(counts[each] for each in UNDER_WAY):
        return Status.QUEUED if counts[Status.QUEUED] == counts.total() else Status.RUNNING
    return Status.CANCELLED if counts[Status.CANCELLED] else Status.DONE


def cancel(user: User, batch: Batch) -> None:
    """Stop what is not done. What is done stays, and so does a run that someone else wants."""
    for item in _each_locked(user, batch, UNDER_WAY):
        item.jobs.all().delete()
        item.own_status, item.own_error = Status.CANCELLED, "Cancelled."
        item.save()
        run = item.run
        is_ours = run is not None and run.created_at >= batch.created_at
        if run and is_ours and not run.items.exclude(own_status=Status.CANCELLED).exists():
            services.stop_run(run, Status.CANCELLED, "Its batch was cancelled.")


def retry(user: User, batch: Batch) -> None:
    """Queue what failed or was cancelled. Refused files were not kept, and stay failed."""
    for item in _each_locked(user, batch, GIVEN_UP):
        if item.run or item.physionet:
            item.own_status, item.own_error = Status.QUEUED, ""
            item.save()
        if item.run and item.run.status in GIVEN_UP:
            services.restart_run(item.run, item.position)
        elif item.physionet and not item.run:
            jobs.enqueue([_download_job(item)])


def delete(user: User, batch: Batch) -> None:
    """Delete a batch with the names of what it refused. Its records and their results stay."""
    _require_sender(user, batch)
    if visible_items(user, batch).filter(has_status(UNDER_WAY)).exists():
        raise Conflict("This batch is still under way. Cancel it, or wait until it is done.")
    batch.delete()


def _require_sender(user: User, batch: Batch) -> None:
    if batch.owner != user and not user.is_admin:
        raise Forbidden("Only the batch's sender or an admin can do this.")


def _visible(user: User, items: QuerySet[BatchRecord]) -> QuerySet[BatchRecord]:
    """A batch may name stored records from collections that this user is not in."""
    return items.filter(Q(run=None) | Q(run__record__in=visible_records(user)))


def _each_locked(user: User, batch: Batch, statuses: Sequence[str]) -> Iterator[BatchRecord]:
    _require_sender(user, batch)
    chosen = visible_items(user, batch).filter(has_status(statuses))
    waiting = deque(chosen.values_list("pk", flat=True))
    while waiting:
        item_id = waiting.popleft()
        with transaction.atomic():
            # The record first, as in an erasure, or the two could deadlock.
            locked = Record.objects.filter(runs__items=item_id).lock()
            item = BatchRecord.objects.select_for_update().filter(pk=item_id).first()
            if item is None:  # erased or deleted meanwhile
                continue
            if item.run and not locked:  # its download has just ended
                waiting.appendleft(item_id)
            elif item.status in statuses:
                yield item


def _same_key(batch: Batch) -> Batch | None:
    if not batch.idempotency_key:
        return None
    earlier = Batch.objects.filter(owner=batch.owner, idempotency_key=batch.idempotency_key).first()
    if earlier and earlier.fingerprint != batch.fingerprint:
        raise Conflict(f"This Idempotency-Key was used for {earlier}, which had other content.")
    return earlier


def _entries(
    user: User, batch_request: BatchRequest, importer: RecordImporter, scratch: Path
) -> Iterator[Entry]:
    sources = find_records([batch_request.uploads], scratch) if batch_request.uploads else []
    for name in batch_request.library:
        try:
            sources += library.find(name, scratch)
        except NotFound as error:
            sources.append(RecordSource(name, (), str(error)))
    importer.require_answers(sources)
    yield from (_from_files(each, importer) for each in sources)
    for record_id in batch_request.records:
        try:
            record = get_stored_record(user, record_id)
            yield BatchRecord(name=record.name), record
        except NotFound as error:
            yield _refused(str(record_id), error)
    if batch_request.physionet_database:
        site = PhysioNet(settings.PHYSIONET_URL)
        database = site.database(batch_request.physionet_database)
        for name in batch_request.physionet_records or site.records(database):
            wanted = {"database": asdict(database), "record": name}
            yield BatchRecord(name=postgres_safe(name), physionet=postgres_safe(wanted)), None


def _from_files(source: RecordSource, importer: RecordImporter) -> Entry:
    try:
        return BatchRecord(name=postgres_safe(source.name)), importer.draft(source)
    except RecordError as error:
        return _refused(source.name, error)


def _refused(name: str, error: Exception) -> Entry:
    return BatchRecord(
        name=postgres_safe(name), own_status=Status.FAILED, own_error=postgres_safe(str(error))
    ), None


def _queue(batch: Batch, entries: list[Entry], is_update: bool) -> None:
    for position, (item, _) in enumerate(entries, start=1):
        item.batch, item.position = batch, position
    # Stored records by id and then new ones by hash: in one order, batches cannot deadlock.
    stored = [(item, record) for item, record in entries if record and record.pk]
    drafts = [(item, draft) for item, draft in entries if draft and not draft.pk]
    drafts.sort(key=lambda each: each[1].content_hash)
    _start_one_by_one(batch, sorted(stored, key=lambda each: each[1].pk), is_update)
    try:
        if drafts:
            _start_together(batch, drafts)
    except IntegrityError:  # another request has just stored one of them
        for _, draft in drafts:
            draft.pk = None
        _start_one_by_one(batch, drafts, is_update)
    items = BatchRecord.objects.bulk_create([item for item, _ in entries], batch_size=2000)
    jobs.enqueue(_download_job(item) for item in items if item.physionet)


def _start_one_by_one(
    batch: Batch, entries: list[tuple[BatchRecord, Record]], is_update: bool
) -> None:
    for item, draft in entries:
        record, _ = RecordImporter.commit(draft)
        item.run = services.start_run(
            batch.owner, record, batch.selection, priority=item.position, is_update=is_update
        )


@transaction.atomic
def _start_together(batch: Batch, drafts: list[tuple[BatchRecord, Record]]) -> None:
    firsts: dict[str, tuple[BatchRecord, Record]] = {}
    for item, draft in drafts:
        firsts.setdefault(draft.content_hash, (item, draft))
    records = Record.objects.bulk_create([draft for _, draft in firsts.values()], batch_size=500)
    priorities = [item.position for item, _ in firsts.values()]
    started = services.start_first_runs(batch.owner, records, batch.selection, priorities)
    runs = dict(zip(firsts, started, strict=True))
    for item, draft in drafts:
        item.run = runs[draft.content_hash]


def _download_job(item: BatchRecord) -> Job:
    return Job(kind=Job.Kind.DOWNLOAD, item=item, priority=item.position)
