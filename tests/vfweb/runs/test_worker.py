import errno
from datetime import timedelta
from importlib import import_module

import numpy as np
import pytest
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.utils import timezone

from analysis.detectors import analyze_record
from analysis.records import open_record
from tests.samples import SHORT, simulated
from vfweb.core.exceptions import Refused
from vfweb.core.logs import DiscreetFormatter
from vfweb.records import signal_storage
from vfweb.runs import jobs, results, services, steps, worker
from vfweb.runs.models import Job, ResultBlock, Run, SurveyBlock


@pytest.fixture
def queued(owner, tmp_path, monkeypatch):
    monkeypatch.setattr(steps, "STRIP_S", 0)
    return owner.upload("records/", simulated(tmp_path, "PATIENT-MARKER", SHORT))["id"]


def test_blocks_give_the_numbers_of_the_whole_and_show_as_they_come(owner, tmp_path, monkeypatch):
    monkeypatch.setattr(steps, "JOB_LENGTH_S", 50)
    files = simulated(tmp_path, fs=360, leads=2)
    record = owner.upload("records/", files)["id"]
    worker.work(for_s=0)
    worker.work(for_s=0)
    assert 0 < owner.get(f"records/{record}/")["progress"] < 1
    window = owner.get(f"/api/internal/screen/{record}/window/?start=45&end=55")
    assert window["lanes"]["td"]["marks"] == "999999      "
    worker.work()
    run = Run.objects.get()
    assert run.results.filter(detector="td").count() == 2 * 3
    stored = [results.load(run, lead) for lead in run.leads()]
    for lead, whole in zip(stored, analyze_record(open_record(files[0])), strict=True):
        for name in whole.scores:
            np.testing.assert_array_equal(lead.scores[name], whole.scores[name])
            np.testing.assert_array_equal(lead.calls[name], whole.calls[name])
    np.testing.assert_array_equal(stored[0].scores["fusion"], stored[1].scores["fusion"])


def test_a_long_lead_gives_the_same_statistics_a_detector_at_a_time(add, owner, monkeypatch):
    route = f"records/{add()}/agreement/"
    at_once = owner.get(route)
    monkeypatch.setattr(results, "_SECONDS_A_QUERY", 50)
    assert owner.get(route) == at_once and at_once["detectors"]["td"]["auc"] > 50


def test_rules_that_change_during_the_analysis_decide_the_cases(add, admin, set_rules, monkeypatch):
    analyse = steps.analyze_record_span

    def change_rules_meanwhile(*args, **kwargs):
        set_rules(queue_whole_records=True)
        return analyse(*args, **kwargs)

    monkeypatch.setattr(steps, "analyze_record_span", change_rules_meanwhile)
    assert [case["kind"] for case in admin.all(f"records/{add()}/cases/")] == ["whole"]


def test_a_strip_is_done_in_one_job_and_a_flat_lead_gets_a_warning(owner, tmp_path):
    header, samples_file = tmp_path / "strip.hea", tmp_path / "strip.dat"
    lines = [f"strip.dat 16 1000/mV 16 0 0 0 0 {name}" for name in ("II", "V")]
    header.write_text("\n".join(["strip 2 250 2250", *lines]))
    wave = 800 * np.sin(np.arange(2250) / 8)
    np.column_stack([wave, 0 * wave]).astype("<i2").tofile(samples_file)
    record = owner.upload("records/", [header, samples_file])["id"]
    worker.work(for_s=0)
    assert owner.get(f"records/{record}/results/")["time_s"] == [8, 9]
    owner.post(f"records/{record}/runs/", detectors=["td"])
    worker.work()
    assert owner.get(f"records/{record}/")["warnings"] == [
        "Lead V is flat for about 100% of its time."
    ]


def as_before_an_upgrade(run):
    del run.detectors["fusion"]
    run.detectors["cnn"]["version"] -= 1
    run.save()


def test_a_run_that_an_upgrade_interrupts_starts_again_with_todays_detectors(
    owner, queued, monkeypatch
):
    monkeypatch.setattr(steps, "JOB_LENGTH_S", 20)
    worker.work(for_s=0)
    worker.work(for_s=0)
    as_before_an_upgrade(Run.objects.get())
    worker.work()
    run = Run.objects.get()
    assert (run.status, run.is_outdated) == ("done", False)
    assert run.results.filter(detector="fusion").count() == run.blocks == 2


def test_the_migration_restarts_runs_whose_jobs_were_by_the_lead(owner, queued, monkeypatch):
    monkeypatch.setattr(steps, "JOB_LENGTH_S", 20)
    worker.work(for_s=0)
    worker.work(for_s=0)
    migration = import_module("vfweb.runs.migrations.0004_jobs_by_the_record")
    then = MigrationLoader(connection).project_state(("runs", "0004_jobs_by_the_record"))
    with connection.cursor() as cursor:
        cursor.execute("ALTER TABLE runs_job RENAME priority TO turn")
        migration.restart_unfinished_runs(then.apps, None)
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE")
        cursor.execute("ALTER TABLE runs_job RENAME turn TO priority")
    SurveyBlock.objects.all().delete()  # That release had none.
    assert (ResultBlock.objects.count(), Job.objects.get().kind) == (0, "store")
    worker.work()
    assert owner.get(f"records/{queued}/")["status"] == "done"


def test_a_finished_run_keeps_its_results_and_is_out_of_date(owner, add, set_rules):
    record = add(plan=SHORT)
    run = Run.objects.get()
    as_before_an_upgrade(run)
    before = owner.get(f"records/{record}/results/")
    set_rules(panel=["td", "etd"])
    worker.work()
    assert owner.get(f"records/{record}/results/") == before
    assert [*services.outdated(owner.user, run.record.collection)] == [run.record]
    assert Run.objects.get().is_outdated


def test_a_worker_that_is_behind_refuses_a_newer_run(queued):
    run = Run.objects.get()
    run.detectors["cnn"]["version"] += 1
    with pytest.raises(Refused, match="another version of cnn"):
        services.renew_detectors(run)


def test_a_job_whose_worker_died_is_taken_up_again(owner, queued):
    jobs.claim()
    jobs.release()
    worker.work()
    assert owner.get(f"records/{queued}/")["status"] == "done"


def test_a_worker_that_was_given_up_for_dead_stores_nothing(owner, queued):
    worker.work(for_s=0)
    slow = jobs.claim()
    jobs.release()
    worker.work()
    rows = ResultBlock.objects.count()
    with pytest.raises(jobs.Superseded):
        steps.analyse(slow)
    assert ResultBlock.objects.count() == rows > 0


def test_an_unexpected_error_is_tried_again_and_kept_out_of_the_log(
    owner, queued, monkeypatch, caplog
):
    def broken(job):
        raise KeyError(job.run.record.name)

    monkeypatch.setitem(steps.STEPS, Job.Kind.ANALYSE, broken)
    caplog.handler.setFormatter(DiscreetFormatter())
    for _ in range(worker.MAX_ATTEMPTS):
        assert owner.get(f"records/{queued}/")["status"] != "failed"
        Job.objects.update(not_before=timezone.now() - timedelta(seconds=1))
        worker.work()
    assert "failed 4 times (KeyError)" in owner.get(f"records/{queued}/")["error"]
    assert "(analyse, run" in caplog.text
    assert "PATIENT-MARKER" not in caplog.text


def test_a_full_disk_fails_the_record_cleanly(owner, queued, monkeypatch, stored_files):
    originals, write = stored_files(), signal_storage._write

    def then_full(*arguments):
        write(*arguments)
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(signal_storage, "_write", then_full)
        worker.work()
    assert "disk is full" in owner.get(f"records/{queued}/")["error"]
    assert stored_files() == originals
    owner.post(f"records/{queued}/runs/")
    worker.work()
    assert owner.get(f"records/{queued}/")["status"] == "done"


def test_failing_to_raise_cases_again_keeps_the_results(owner, add, set_rules, monkeypatch):
    def full(job):
        raise OSError(errno.ENOSPC, "No space left on device")

    route = f"records/{add(plan=SHORT)}/results/"
    before = owner.get(route)
    set_rules(panel=["td", "etd"])
    monkeypatch.setitem(steps.STEPS, Job.Kind.FINISH, full)
    worker.work()
    assert owner.get(route) == before
