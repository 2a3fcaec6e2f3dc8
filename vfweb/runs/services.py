"""Start, stop and choose among the runs of a record."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypedDict

from django.db import transaction
from django.db.models import QuerySet
from django.dispatch import Signal

from analysis.detectors import REGISTRY, DetectorError, resolve
from analysis.records import ReadOptions, find_records
from vfweb.accounts.models import Collection, User
from vfweb.core.exceptions import Conflict, Forbidden, NotFound, Refused
from vfweb.core.storage import scratch_folder
from vfweb.records.access import may_manage, visible_records
from vfweb.records.importing import RecordImporter
from vfweb.records.models import GIVEN_UP, Record, Status, StoredSignal
from vfweb.records.previews import TableAnswers
from vfweb.runs import findings, jobs
from vfweb.runs.models import Job, Run, RunSummary

Parameters = Mapping[str, Mapping[str, Any]]


class StoredDetector(TypedDict):
    """A value of `Run.detectors`. A measure has no rule."""

    version: int
    parameters: Mapping[str, Any]
    rule: dict[str, float | bool] | None


# Sent with `run`, under the record's lock, when a finished run becomes its record's main one.
main_run_changed = Signal()


def choose_detectors(
    names: Sequence[str] | None, parameters: Parameters | None
) -> Parameters | None:
    """Checked parameters by detector, or None for every detector at its defaults."""
    if not names and not parameters:
        return None
    parameters = resolve(parameters) if parameters else {}
    if names and (unused := parameters.keys() - set(names)):
        raise Refused(f"There are parameters for {', '.join(sorted(unused))}, which is not chosen.")
    return resolve({name: parameters.get(name, {}) for name in names or REGISTRY})


def add_record(
    user: User | None,
    collection: Collection,
    paths: Sequence[Path],
    selection: Parameters | None = None,
    ecg: Sequence[int] | None = None,
    options: ReadOptions | None = None,
    answers: TableAnswers | None = None,
) -> tuple[Record, bool]:
    """Store one record and queue its analysis. Gives the record, and whether it is new."""
    with (
        scratch_folder() as scratch,
        RecordImporter(user, collection, options, answers) as importer,
    ):
        sources = find_records(paths, scratch)
        readable = [source for source in sources if not source.error] or sources[:1]
        if not readable:
            raise Refused("These files hold no record.")
        if len(readable) > 1:
            names = ", ".join(source.name for source in readable[:5])
            raise Refused(f"These files hold {len(readable)} records ({names}). Send a batch.")
        importer.require_answers(readable)
        draft = importer.draft(readable[0], ecg)
        if not draft.pk:
            passed_over = [each.error for each in sources if each.error]
            draft.warnings += [f"Left out: {error}" for error in passed_over[:10]]
        with transaction.atomic():
            record, is_new = importer.commit(draft)
            start_run(user, record, selection, ecg=ecg)
    record.refresh_from_db()
    return record, is_new


@transaction.atomic
def start_run(
    user: User | None,
    record: Record,
    selection: Parameters | None = None,
    *,
    ecg: Sequence[int] | None = None,
    priority: int = 0,
    is_update: bool = False,
) -> Run:
    """Queue a run, unless the record has the very same one.

    One of the collection's usual detectors becomes the main run, if the user may choose that.
    """
    record.lock()
    record.refresh_from_db(fields=["ecg"])
    if ecg and not set(ecg) <= set(range(len(record.signals))):
        valid = ", ".join(f"{at} ({each['name']})" for at, each in enumerate(record.signals))
        raise Refused(f"This record has no such signal. Its signals are {valid}.")
    usual = usual_detectors(record.collection)
    detectors = _stored_detectors(selection) if selection else usual
    wanted = {"detectors": detectors, "signals": sorted(set(ecg or record.ecg))}
    run = record.runs.filter(**wanted, detector_errors={}).last()
    if run is None:
        run = Run(record=record, created_by=user, is_main=not record.runs.exists(), **wanted)
    may_choose = user is None or may_manage(user, record)
    run.becomes_main |= may_choose and detectors == usual
    if run.pk is None or run.status in GIVEN_UP:
        restart_run(run, priority)
    elif run.status == Status.DONE and run.becomes_main and may_choose and (ecg or is_update):
        # Only on purpose: sending the same files again must change nothing.
        make_main(run)
    else:
        run.save(update_fields=["becomes_main"])
    return run


def start_first_runs(
    user: User, records: Sequence[Record], selection: Parameters | None, priorities: Sequence[int]
) -> list[Run]:
    """As `start_run` for each, in few queries, for records that this transaction has created."""
    usual = usual_detectors(records[0].collection)
    detectors = _stored_detectors(selection) if selection else usual
    same = {"created_by": user, "is_main": True, "becomes_main": detectors == usual}
    runs = Run.objects.bulk_create(
        [Run(record=each, detectors={}, signals=sorted(each.ecg), **same) for each in records],
        batch_size=500,
    )
    # Sent with each row, the same long JSON would take a fifth of a large batch's upload.
    Run.objects.filter(pk__in=[run.pk for run in runs]).update(detectors=detectors)
    for run in runs:
        run.detectors = detectors
    jobs.enqueue(
        Job(kind=Job.Kind.STORE, run=run, priority=priority)
        for run, priority in zip(runs, priorities, strict=True)
    )
    return runs


def restart_run(run: Run, priority: int) -> None:
    """Needs the record's lock."""
    run.status, run.error, run.detector_errors = Status.QUEUED, "", {}
    run.blocks = run.blocks_done = 0
    save_run(run)
    jobs.enqueue([Job(kind=Job.Kind.STORE, run=run, priority=priority)])


def stop_run(run: Run, status: Status, message: str) -> None:
    """End a run, and leave none of its results half stored. Needs the record's lock."""
    run.jobs.all().delete()
    for stored in run.results, run.survey_blocks, run.episodes:
        stored.all().delete()
    RunSummary.objects.filter(run=run).delete()
    run.status, run.error, run.blocks_done = status, message, 0
    save_run(run)


def save_run(run: Run, **record_fields: Any) -> None:
    """Save a run's state, and copy it to its record if it is the main run."""
    run.save(update_fields=Run.CHANGING_FIELDS if run.pk else None)
    if run.is_main:
        Record.objects.filter(pk=run.record_id).update(
            status=run.status,
            progress=run.progress,
            error=run.error,
            ecg=run.signals,
            **record_fields,
        )


def renew_detectors(run: Run) -> bool:
    """Give a run that was queued before an upgrade today's detectors, without saving it.

    Gives whether it needed that. Raises Refused if it is this worker that is behind.
    """
    if not run.is_outdated:
        return False
    for name, used in run.detectors.items():
        if name not in REGISTRY or REGISTRY[name].version < used["version"]:
            raise Refused(f"This worker has another version of {name}. Start a new run.")
    try:
        usual = usual_detectors(run.record.collection)
        run.detectors = usual if run.becomes_main else _stored_detectors(run.parameters)
    except DetectorError as error:
        raise Refused(f"{error} The detector has changed. Start a new run.") from None
    return True


def choose_main(user: User, run: Run) -> None:
    """The main run decides everyone's cases, so not every member may change it."""
    if not may_manage(user, run.record):
        raise Forbidden("Only the record's sender or an admin can choose its main run.")
    make_main(run)


def raise_cases_again(records: QuerySet[Record]) -> None:
    """Have the workers do the last step of these records' main runs again."""
    runs = Run.objects.filter(record__in=records, is_main=True, status=Status.DONE)
    jobs.enqueue(
        Job(kind=Job.Kind.FINISH, run_id=run_id, priority=priority)
        for priority, run_id in enumerate(runs.values_list("pk", flat=True))
    )


@transaction.atomic
def make_main(run: Run) -> None:
    """Let a finished run be the one behind its record's cases and statistics."""
    if run.status != Status.DONE:
        raise Conflict("Only a finished run can be the main one.")
    run.record.lock()
    run.refresh_from_db(fields=["is_main"])
    make_main_locked(run)


def make_main_locked(run: Run) -> None:
    """As `make_main`, for a caller that holds the record's lock and has read the run under it."""
    if not run.is_main:
        run.record.runs.filter(is_main=True).update(is_main=False)
        run.is_main = True
    save_run(run, vf_seconds=findings.vf_seconds(run))
    main_run_changed.send(Run, run=run)


def renew_findings(record: Record) -> None:
    """After its reference, notes or beats have changed. Needs the record's lock."""
    for run in record.runs.filter(status=Status.DONE, summary__isnull=False):
        find_episodes_of(run)


def find_episodes_of(run: Run) -> None:
    """For a finished run, and without raising its cases. Needs the record's lock."""
    findings.find_again(run)
    save_run(run, vf_seconds=findings.vf_seconds(run))


def outdated(user: User, collection: Collection) -> QuerySet[Record]:
    """Records that the user manages, whose main run lacks a detector, version or threshold."""
    records = visible_records(user).filter(collection=collection)
    if not user.is_admin:
        records = records.filter(uploaded_by=user)
    versions: dict[str, Any] = {name: {"version": it.version} for name, it in REGISTRY.items()}
    for name in collection.thresholds.keys() & versions.keys():
        versions[name]["parameters"] = {"threshold": collection.thresholds[name]}
    behind = Run.objects.filter(is_main=True, status=Status.DONE).exclude(
        detectors__contains=versions
    )
    return records.filter(pk__in=behind.values("record"))


def get_run(record: Record, run_id: int | None = None) -> Run:
    """A run of the record: by default, the main one."""
    runs = record.runs.filter(is_main=True) if run_id is None else record.runs.filter(pk=run_id)
    if run := runs.first():
        return run
    raise NotFound(f"This record has no run {run_id}.")


def require_done(run: Run) -> None:
    if run.status != Status.DONE:
        raise Conflict(run.shown_error or "The analysis is not done yet.")


def get_lead(run: Run, lead_index: int) -> StoredSignal:
    if lead_index >= len(run.signals):
        raise NotFound(f"There is no channel {lead_index}; the last is {len(run.signals) - 1}.")
    leads = run.leads()
    if not leads:
        raise Conflict(run.shown_error or "The signal is still being prepared.")
    return leads[lead_index]


def usual_detectors(collection: Collection) -> dict[str, StoredDetector]:
    """Every detector at its defaults, but for the thresholds that the collection has chosen."""
    chosen = {name: {"threshold": value} for name, value in collection.thresholds.items()}
    return _stored_detectors({name: chosen.get(name, {}) for name in REGISTRY})


def _stored_detectors(selection: Parameters) -> dict[str, StoredDetector]:
    described: dict[str, StoredDetector] = {}
    for name, parameters in resolve(selection).items():
        rule = REGISTRY[name].rule(parameters)
        described[name] = {
            "version": REGISTRY[name].version,
            "parameters": parameters,
            "rule": asdict(rule) if rule else None,
        }
    return described
