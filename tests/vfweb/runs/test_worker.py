import errno
from datetime import timedelta

import numpy as np
import pytest
from django.utils import timezone

import analysis
from analysis.records import open_record
from tests.samples import SHORT, simulated
from vfweb.logs import DiscreetFormatter
from vfweb.records import samples
from vfweb.runs import jobs, results, steps, worker
from vfweb.runs.models import Job, ResultBlock, Run


@pytest.fixture
def queued(owner, tmp_path):
    return owner.upload("records/", simulated(tmp_path, "PATIENT-MARKER", SHORT))["id"]


def test_blocks_give_the_numbers_of_the_whole_and_show_as_they_come(owner, tmp_path, monkeypatch):
    monkeypatch.setattr(steps, "BLOCK_S", 50)
    files = simulated(tmp_path, fs=360)
    record = owner.upload("records/", files)["id"]
    worker.work(for_s=0)
    worker.work(for_s=0)
    assert 0 < owner.get(f"records/{record}/")["progress"] < 1
    window = owner.get(f"/api/internal/screen/{record}/window/?start=45&end=55")
    assert window["lanes"]["td"]["marks"] == "999999      "
    worker.work()
    run = Run.objects.get()
    assert run.results.filter(detector="td").count() == 3
    channel = open_record(files[0]).leads[0]
    whole = analysis.analyze(channel.read(0, channel.n_samples), channel.fs)
    stored = results.load(run, run.leads()[0])
    for name in whole.scores:
        np.testing.assert_array_equal(stored.scores[name], whole.scores[name])
        np.testing.assert_array_equal(stored.calls[name], whole.calls[name])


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
    originals, write = stored_files(), samples._write

    def then_full(*arguments):
        write(*arguments)
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(samples, "_write", then_full)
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
