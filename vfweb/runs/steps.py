"""The kinds of job: download a record, store its leads, analyse a block, and finish the run."""

from collections.abc import Callable

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from analysis.detectors import REGISTRY, analyze_span
from analysis.learning import trained_on, unseen_by
from analysis.physionet import Database, PhysioNet
from analysis.records import RecordError, find_records
from vfweb.errors import Refused
from vfweb.records import signals
from vfweb.records.intake import Intake, reopened, storable
from vfweb.records.models import Lead, Record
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
    record = run.record
    stored = set(record.leads.values_list("signal", flat=True))
    leads = [Lead(record=record, signal=each) for each in run.signals if each not in stored]
    try:
        if leads:
            _write_leads(run, leads)
    except Exception:
        _discard_unfinished(job, leads)
        raise
    with jobs.completing(job):
        Lead.objects.bulk_create(leads, ignore_conflicts=True)
        leads = run.leads()
        blocks = [
            Job(kind=Job.Kind.ANALYSE, run=run, signal=lead.signal, start_s=start_s, turn=turn)
            for lead in leads
            for turn, start_s in enumerate(range(0, results.last_second(lead), BLOCK_S), job.turn)
        ]
        jobs.enqueue(blocks)
        run.signal_hashes = [lead.sha256 for lead in leads]
        run.blocks = len(blocks)
        services.save_run(run)


def analyse(job: Job) -> None:
    run = _run_of(job)
    for name, used in run.detectors.items():
        if name not in REGISTRY or REGISTRY[name].version != used["version"]:
            raise Refused(f"This worker has another version of {name}. Start a new run.")
    lead = run.record.leads.get(signal=job.signal)
    parameters = unseen_by(run.parameters, lead.trained_on or None)
    span = analyze_span(signals.StoredSignal(lead), job.start_s, job.start_s + BLOCK_S, parameters)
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


def _write_leads(run: Run, leads: list[Lead]) -> None:
    with reopened(run.record, run.signals) as recording:
        for lead in leads:
            channel = recording.channels[lead.signal]
            lead.name, lead.fs = storable(channel.name), channel.fs
            lead.n_samples = channel.n_samples
            signals.store(lead, channel)
            lead.trained_on = trained_on(signals.StoredSignal(lead)) or ""


def _discard_unfinished(job: Job, leads: list[Lead]) -> None:
    record = leads[0].record
    with transaction.atomic():
        record.lock()
        storing = Job.objects.filter(run__record=record, kind=Job.Kind.STORE)
        # Another run, or a later attempt, would be writing the very same files.
        if not storing.exclude(pk=job.pk, attempts=job.attempts).exists():
            stored = set(record.leads.values_list("signal", flat=True))
            for lead in leads:
                if lead.signal not in stored:
                    delete_folder(lead.folder)
