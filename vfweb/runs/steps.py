"""The kinds of job: download a record, store its signals, analyse a block, and finish the run."""

from collections.abc import Callable

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from analysis.detectors import REGISTRY, analyze_span
from analysis.learning import unseen_by
from analysis.physionet import Database, PhysioNet
from analysis.records import RecordError, find_records
from analysis.signal import SignalKind
from vfweb.errors import Refused
from vfweb.records import samples
from vfweb.records.intake import Intake, reopened, storable
from vfweb.records.models import Record, StoredSignal
from vfweb.runs import jobs, results, services
from vfweb.runs.models import Job, Run, Stage
from vfweb.storage import delete_folder, scratch_folder

BLOCK_S = 3600


def download(job: Job) -> None:
    item = job.item
    assert item and item.physionet
    batch = item.batch
    database = Database(**item.physionet["database"])
    with scratch_folder() as folder, Intake(batch.owner, batch.collection) as intake:
        paths = PhysioNet(settings.PHYSIONET_URL).download(
            database, item.physionet["record"], folder
        )
        sources = find_records(paths[:1], folder)
        if not sources:
            raise RecordError(f"{item.name} is not a record.")
        draft = intake.draft(sources[0])
        with jobs.completing(job):
            record, _ = intake.commit(draft)
            Record.objects.filter(pk=record.pk).update(
                credit=storable(database.credit), licence=storable(database.licence)
            )
            item.run = services.start_run(batch.owner, record, batch.selection, turn=job.turn)
            item.save()


def store(job: Job) -> None:
    run = _run_of(job)
    _mark_running(run)
    written = _write_missing_signals(job, run)
    with jobs.completing(job):
        _save_signals(written)
        leads = run.leads()
        blocks = [
            Job(kind=Job.Kind.ANALYSE, run=run, signal_index=lead.index, start_s=start_s, turn=turn)
            for lead in leads
            for turn, start_s in enumerate(range(0, results.last_second(lead), BLOCK_S), job.turn)
        ]
        jobs.enqueue(blocks)
        run.signal_hashes = [lead.sha256 for lead in leads]
        run.blocks = len(blocks)
        services.save_run(run)


def backfill(job: Job) -> None:
    """Store the signals other than leads, which stored format 1 left in the original files."""
    written = _write_missing_signals(job, _run_of(job))
    with jobs.completing(job):
        _save_signals(written)


def analyse(job: Job) -> None:
    run = _run_of(job)
    for name, used in run.detectors.items():
        if name not in REGISTRY or REGISTRY[name].version != used["version"]:
            raise Refused(f"This worker has another version of {name}. Start a new run.")
    lead = run.record.stored_signals.get(index=job.signal_index)
    parameters = unseen_by(run.parameters, lead.trained_on or None)
    span = analyze_span(samples.open_signal(lead), job.start_s, job.start_s + BLOCK_S, parameters)
    with jobs.completing(job):
        results.save_block(run, lead, span)
        run.detector_errors |= storable(span.errors)
        run.blocks_done += 1
        services.save_run(run)
        if run.blocks_done == run.blocks:
            turn = job.turn - job.start_s // BLOCK_S
            jobs.enqueue([Job(kind=Job.Kind.FINISH, run=run, turn=turn)])


def finish(job: Job) -> None:
    run = _run_of(job)
    with jobs.completing(job):
        run.status, run.finished_at = Stage.DONE, timezone.now()
        services.save_run(run)
        if run.is_main or run.becomes_main:
            services.make_main(run)


STEPS: dict[str, Callable[[Job], None]] = {
    Job.Kind.DOWNLOAD: download,
    Job.Kind.STORE: store,
    Job.Kind.ANALYSE: analyse,
    Job.Kind.FINISH: finish,
    Job.Kind.BACKFILL: backfill,
}


def _run_of(job: Job) -> Run:
    job.run = Run.objects.select_related("record").filter(jobs=job).first()
    if job.run is None:
        raise jobs.Superseded
    return job.run


@transaction.atomic
def _mark_running(run: Run) -> None:
    run.record.lock()
    if Run.objects.filter(pk=run.pk, status=Stage.QUEUED).update(status=Stage.RUNNING):
        Record.objects.filter(runs=run, runs__is_main=True).update(status=Stage.RUNNING)


def _write_missing_signals(job: Job, run: Run) -> list[StoredSignal]:
    """Those that are not stored, and those that become leads with this run."""
    record = run.record
    kinds = dict(record.stored_signals.values_list("index", "kind"))
    missing = [
        index
        for index in range(len(record.signals))
        if index not in kinds or (index in run.signals and kinds[index] != SignalKind.ECG)
    ]
    if not missing:
        return []
    try:
        with reopened(record, run.signals) as recording:
            return [samples.store(record, recording.signals[index]) for index in missing]
    except Exception:
        _discard_unfinished(job, record, missing)
        raise


def _save_signals(written: list[StoredSignal]) -> None:
    # A signal that another run has made a lead meanwhile stays one.
    StoredSignal.objects.bulk_create(
        [each for each in written if each.kind != SignalKind.ECG], ignore_conflicts=True
    )
    StoredSignal.objects.bulk_create(
        [each for each in written if each.kind == SignalKind.ECG],
        update_conflicts=True,
        unique_fields=["record", "index"],
        update_fields=["kind", "trained_on"],
    )


def _discard_unfinished(job: Job, record: Record, signal_indices: list[int]) -> None:
    with transaction.atomic():
        record.lock()
        kinds = Job.Kind.STORE, Job.Kind.BACKFILL
        storing = Job.objects.filter(run__record=record, kind__in=kinds)
        # Another run, or a later attempt, would be writing the very same files.
        if not storing.exclude(pk=job.pk, attempts=job.attempts).exists():
            stored = set(record.stored_signals.values_list("index", flat=True))
            for index in set(signal_indices) - stored:
                delete_folder(record.signal_folder(index))
