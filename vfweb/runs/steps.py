"""The kinds of job: download a record, store its signals, analyse an hour, and finish the run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PurePosixPath

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from analysis.detectors import analyze_record_span
from analysis.learning import trained_on
from analysis.physionet import Database, PhysioNet
from analysis.quality import quality_warning
from analysis.records import RecordError, Recording, find_records
from analysis.results import Analysis
from analysis.signal import SignalKind
from vfweb.core.storage import delete_folder, saving_together, scratch_folder
from vfweb.records import file_notes, signal_storage
from vfweb.records.importing import RecordImporter, open_stored_record, postgres_safe
from vfweb.records.models import Record, Status, StoredSignal
from vfweb.runs import findings, jobs, results, services
from vfweb.runs.envelopes import write_envelopes
from vfweb.runs.models import Job, Run, SurveyBlock
from vfweb.runs.results import JOB_LENGTH_S

# Up to this length, a second job would cost more than the analysis itself.
STRIP_S = 30


def download(job: Job) -> None:
    item = job.item
    assert item and item.physionet
    batch = item.batch
    database = Database(**item.physionet["database"])
    with scratch_folder() as folder, RecordImporter(batch.owner, batch.collection) as importer:
        paths = PhysioNet(settings.PHYSIONET_URL).download(
            database, item.physionet["record"], folder
        )
        sources = find_records(paths[:1], folder)
        if not sources:
            raise RecordError(f"{item.name} is not a record.")
        # A database may have records of one name in many folders.
        folders = PurePosixPath(item.physionet["record"]).parent
        draft = importer.draft(replace(sources[0], name=str(folders / sources[0].name)))
        with jobs.completing(job):
            record, _ = importer.commit(draft)
            Record.objects.filter(pk=record.pk).update(
                credit=postgres_safe(database.credit), licence=postgres_safe(database.licence)
            )
            item.run = services.start_run(
                batch.owner, record, batch.selection, priority=job.priority
            )
            item.save()


def store(job: Job) -> None:
    """Store the run's signals, and queue a job for each hour. A strip is analysed here and now."""
    run = _run_of(job)
    # If that went wrong before, separate jobs at least leave the signals to be looked at.
    is_strip = run.record.duration_s <= STRIP_S and job.attempts == 1
    if not is_strip:
        _mark_running(run)
    was_outdated = services.renew_detectors(run)
    with _discarding_on_failure(job, run.record):
        stored, recording = _write_missing_signals(run)
        leads = [each for each in stored if each.index in run.signals]
        _recognise_training_leads(leads)
        warnings = [
            text for lead in leads if (text := quality_warning(signal_storage.open_signal(lead)))
        ]
        hour = _analyse_hour(run, stored, 0) if is_strip else None
        with jobs.completing(job):
            _save_signals([each for each in stored if each.pk is None])
            _add_warnings(run.record, postgres_safe(warnings))
            # Notes that are there already are from an attached file, which overrules the record's.
            if recording and not file_notes.are_stored(run.record):
                file_notes.store(run.record, recording)
            if was_outdated:
                run.save(update_fields=["detectors"])
            starts_s = range(0, max(map(results.last_second, leads)), JOB_LENGTH_S)
            run.signal_hashes, run.blocks = [lead.sha256 for lead in leads], len(starts_s)
            if hour:
                _save_results(job, run, *hour)
            else:
                services.save_run(run)
                jobs.enqueue(
                    Job(kind=Job.Kind.ANALYSE, run=run, start_s=start_s, priority=priority)
                    for priority, start_s in enumerate(starts_s, job.priority)
                )


def backfill(job: Job) -> None:
    """Store the signals other than leads, which stored format 1 left in the original files."""
    run = _run_of(job)
    with _discarding_on_failure(job, run.record):
        written = [each for each in _write_missing_signals(run)[0] if each.pk is None]
        with jobs.completing(job):
            _save_signals(written)


def analyse(job: Job) -> None:
    """Run the detectors on one hour of the record, with all of its signals."""
    run = _run_of(job)
    if services.renew_detectors(run):
        # vfweb was upgraded in mid-run, and the results of two versions must not be mixed.
        with jobs.completing(job):
            services.stop_run(run, Status.CANCELLED, "")
            services.restart_run(run, _first_priority(job))
        return
    hour = _analyse_hour(run, list(run.record.stored_signals.all()), job.start_s)
    with jobs.completing(job):
        _save_results(job, run, *hour)


def finish(job: Job) -> None:
    """Mark the run done, which raises its cases if it is the main one."""
    run = _run_of(job)
    if run.status != Status.DONE:
        with saving_together():
            write_envelopes(run)
    with jobs.completing(job):
        _finish_run(run)


def survey(job: Job) -> None:
    """Find the episodes of a run from before there were any. Its cases stay as they are."""
    run = _run_of(job)
    findings.complete_survey(run)  # the slow part, which must not hold up verdicts
    with jobs.completing(job):
        services.find_episodes_of(run)


# Apps that build on this one add their own kinds.
STEPS: dict[str, Callable[[Job], None]] = {
    Job.Kind.DOWNLOAD: download,
    Job.Kind.STORE: store,
    Job.Kind.ANALYSE: analyse,
    Job.Kind.FINISH: finish,
    Job.Kind.BACKFILL: backfill,
    Job.Kind.SURVEY: survey,
}


def _run_of(job: Job) -> Run:
    runs = Run.objects.select_related("record__collection")
    job.run = runs.prefetch_related("record__stored_signals").filter(jobs=job).first()
    if job.run is None:
        raise jobs.Superseded
    return job.run


@transaction.atomic
def _mark_running(run: Run) -> None:
    run.record.lock()
    if Run.objects.filter(pk=run.pk, status=Status.QUEUED).update(status=Status.RUNNING):
        Record.objects.filter(runs=run, runs__is_main=True).update(status=Status.RUNNING)


def _first_priority(job: Job) -> int:
    return job.priority - job.start_s // JOB_LENGTH_S


def _analyse_hour(
    run: Run, stored: list[StoredSignal], start_s: int
) -> tuple[dict[int, Analysis], SurveyBlock]:
    """The results of each lead, by its signal index, and the hour's survey."""
    signals = [
        signal_storage.open_signal(each, is_ecg=each.index in run.signals) for each in stored
    ]
    known = (each.trained_on for each in stored if each.index in run.signals)
    spans = analyze_record_span(
        signals,
        start_s,
        start_s + JOB_LENGTH_S,
        run.parameters,
        trained_on=next(filter(None, known), None),
    )
    leads = [each for each in stored if each.index in run.signals]
    block = findings.survey_hour(run, signals, leads, start_s)
    return dict(zip(run.signals, spans, strict=True)), block


def _save_results(job: Job, run: Run, spans: dict[int, Analysis], block: SurveyBlock) -> None:
    results.save_block(run, spans)
    block.save()
    for span in spans.values():
        run.detector_errors |= postgres_safe(span.errors)
    run.blocks_done += 1
    if run.blocks == 1:
        _finish_run(run)
        return
    services.save_run(run)
    # Raising the cases of a long record takes a while, and may fail without losing this hour.
    if run.blocks_done == run.blocks:
        jobs.enqueue([Job(kind=Job.Kind.FINISH, run=run, priority=_first_priority(job))])


def _finish_run(run: Run) -> None:
    # Its signals are new, and its labels or its panel may have changed while the detectors ran.
    records = Record.objects.select_related("collection").prefetch_related("stored_signals")
    run.record = records.get(pk=run.record_id)
    if run.status != Status.DONE:
        run.status, run.finished_at = Status.DONE, timezone.now()
        findings.find_again(run)
    if run.is_main or run.becomes_main:
        services.make_main_locked(run)
    else:
        services.save_run(run)


def _write_missing_signals(run: Run) -> tuple[list[StoredSignal], Recording | None]:
    """Gives all of the record's signals, and the record's files if they were read.

    Missing are the signals that are not stored, and those that become leads with this run. The
    rows of those that were just written are unsaved.
    """
    record, recording = run.record, None
    stored = {each.index: each for each in record.stored_signals.all()}
    missing = [
        index
        for index in range(len(record.signals))
        if index not in stored or (index in run.signals and stored[index].kind != SignalKind.ECG)
    ]
    if missing:
        with open_stored_record(record, run.signals) as recording:
            written = signal_storage.store_all(
                record, [recording.signals[index] for index in missing]
            )
        stored |= {each.index: each for each in written}
    return [stored[index] for index in sorted(stored)], recording


def _recognise_training_leads(leads: list[StoredSignal]) -> None:
    """Also those that were stored before, since newer models know more records."""
    for lead in leads:
        if not lead.trained_on and (name := trained_on(signal_storage.open_signal(lead))):
            lead.trained_on = name
            if lead.pk:
                lead.save(update_fields=["trained_on"])


def _add_warnings(record: Record, warnings: list[str]) -> None:
    """Needs the record's lock."""
    if warnings:
        record.refresh_from_db(fields=["warnings"])
        record.warnings = list(dict.fromkeys([*record.warnings, *warnings]))
        record.save(update_fields=["warnings"])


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


@contextmanager
def _discarding_on_failure(job: Job, record: Record) -> Iterator[None]:
    """If the block fails, delete the files of the signals that have no row."""
    try:
        yield
    except Exception:
        with transaction.atomic():
            kinds = Job.Kind.STORE, Job.Kind.BACKFILL
            storing = Job.objects.filter(run__record=record, kind__in=kinds)
            if not Record.objects.filter(pk=record.pk).lock():
                delete_folder(record.folder)  # it was erased while we wrote
            # Another run, or a later attempt, would be writing the very same files.
            elif not storing.exclude(pk=job.pk, attempts=job.attempts).exists():
                stored = set(record.stored_signals.values_list("index", flat=True))
                for index in set(range(len(record.signals))) - stored:
                    delete_folder(record.signal_folder(index))
        raise
