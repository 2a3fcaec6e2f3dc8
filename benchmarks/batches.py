"""Batches from submission to done, on one worker and on two, and after faults."""

from pathlib import Path

from analysis.detectors import analyze, resolve, warm_up
from analysis.learning import trained_on, unseen_by
from benchmarks.data import database, samples_of
from benchmarks.service import (
    duration,
    files_of,
    new_collection,
    report,
    wall_seconds,
    warm_service,
)
from tests.faults import FAULTS, HARSHER_FAULTS
from tests.service import Api, Service, wait_for

TRIES = 2


def submit(api: Api, files: list[Path]) -> str:
    return f"batches/{api.upload('batches/', files, collection=new_collection(api))['id']}/"


def batch_seconds(api: Api, files: list[Path]) -> float:
    def whole() -> None:
        if api.finished(submit(api, files), 600, every_s=0.25)["counts"]["failed"]:
            raise SystemExit("A record failed.")

    return wall_seconds(whole)


def recovery_seconds(service: Service, api: Api, files: list[Path], fault: object) -> float:
    """From the fault until the whole batch is done, which is more than until work resumes."""
    batch = submit(api, files)
    wait_for(lambda: api.get(batch)["counts"]["done"], "a first record")
    return wall_seconds(lambda: (fault(service), api.finished(batch)))


def main() -> None:
    cudb, mitdb = files_of("cudb"), files_of("mitdb")
    faults = FAULTS + HARSHER_FAULTS
    # With the models that the workers take for training records, which cost more than the usual.
    leads = [
        (samples_of(lead), lead.fs, unseen_by(resolve(), trained_on(lead)))
        for each in database("mitdb")
        for lead in each.leads
    ]
    warm_up()
    with (
        warm_service("--workers", 1) as (_, single),
        warm_service("--workers", 2) as (service, api),
    ):
        # In turns, so that a slow spell of the machine bears on all alike.
        rounds = [
            (
                wall_seconds(lambda: [analyze(*lead) for lead in leads]),
                batch_seconds(single, mitdb),
                batch_seconds(api, mitdb),
                batch_seconds(api, cudb),
            )
            for _ in range(TRIES)
        ]
        bare, one, two, small = map(min, zip(*rounds, strict=True))
        recovery = max(recovery_seconds(service, api, cudb, fault) for fault in faults)
    rows = [
        ["CUDB (4.9 lead-hours), two workers", duration(small), "25 s"],
        ["MITDB (48 lead-hours), the bare detectors on one core", duration(bare), ""],
        ["MITDB, one worker", f"{duration(one)}: {one / bare:.2f} × bare", "1.5 ×"],
        ["MITDB, two workers", f"{duration(two)}: {one / two:.2f} × as fast", "1.7 ×"],
        [f"CUDB, from the worst of {len(faults)} faults until done", duration(recovery), "60 s"],
    ]
    report("batches", ["Batch", "Time", "Target"], rows)


if __name__ == "__main__":
    main()
