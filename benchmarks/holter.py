"""Simulated three-lead Holters of 24 hours and 14 days: time, memory, disk, and the pages."""

import os
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from analysis.records import simulate, write_wfdb_annotations
from analysis.reference import Interval
from benchmarks.service import (
    duration,
    fetch_seconds,
    report,
    signed_in,
    wall_seconds,
    warm_service,
)
from tests.service import VFWEB, Service

FS = 250
# Repeated to length. It has an episode of VT and one of VF.
PLAN = (("N", 300), ("VT", 30), ("VF", 60), ("N", 300), ("NOISE", 30))
PLAN_S = 720
WIDTHS_S = (10, 60, 96, 150, 600, 3600, 4900, 21_600, 86_400, 14 * 86_400)


def write_holter(folder: Path, hours: float) -> list[Path]:
    piece = simulate(PLAN, fs=FS, leads=3)
    frames = np.round(1000 * np.asarray(piece.samples_mv).T).astype("<i2").tobytes()
    repeats = round(hours * 3600 / PLAN_S)
    header, signal, labels = (folder / f"holter.{suffix}" for suffix in ("hea", "dat", "atr"))
    with signal.open("wb") as file:
        file.writelines(frames for _ in range(repeats))
    leads = "".join(f"holter.dat 16 1000/mV 16 0 0 0 0 ECG{number}\n" for number in range(3))
    header.write_text(f"holter 3 {FS} {repeats * PLAN_S * FS}\n{leads}# Simulated by vfweb\n")
    intervals = [
        Interval(each.start_s + at, each.end_s + at, each.label)
        for at in range(0, repeats * PLAN_S, PLAN_S)
        for each in piece.reference.intervals
    ]
    write_wfdb_annotations(labels, intervals, FS)
    return [header, signal, labels]


def peak_mb(service: Service) -> float:
    statuses = (Path(f"/proc/{each.pid}/status").read_text() for each in service.processes())
    return max(int(kb) for text in statuses for kb in re.findall(r"VmHWM:\s*(\d+)", text)) / 1024


def stored_mb(service: Service) -> float:
    """Files and tables, without Postgres's write-ahead log."""
    folders = service.data / "files", service.data / "postgres" / "base"
    return sum(each.stat().st_size for folder in folders for each in folder.rglob("*")) / 2**20


def command_line(header: Path) -> str:
    peaks = []

    def run() -> None:
        command = [*VFWEB, "analyze", str(header), "--format=jsonl"]
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
        if status:
            raise SystemExit("vfweb analyze failed.")
        peaks.append(usage.ru_maxrss / 1024)

    return f"{duration(wall_seconds(run))}, {peaks[0]:.0f} MB"


def measure(hours: float) -> list[str]:
    with tempfile.TemporaryDirectory() as folder, warm_service("--workers", 2) as (service, api):
        files, empty_mb = write_holter(Path(folder), hours), stored_mb(service)
        service.add_user("admin", "admin")
        session = signed_in(service, "admin")
        record = api.get("records/")["count"] + 1
        analysis_s = wall_seconds(
            lambda: api.finished(f"records/{api.upload('records/', files)['id']}/", 3600, 0.5)
        )
        screen = f"/api/internal/screen/{record}/"
        scores = "signals=0,1,2&wander=true&scores=moraes-leak,moraes-cm,cnn"
        windows = [
            fetch_seconds(
                session, f"{screen}window/?channel=2&start={start}&end={start + width}&{scores}"
            )
            for width in WIDTHS_S
            for start in [max(0, (hours * 3600 - width) / 2)]
        ]
        pages = [screen, f"/records/{record}/summary/", f"/records/{record}/agreement/", "/review/"]
        return [
            duration(analysis_s),
            duration(max(windows)),
            *(duration(fetch_seconds(session, url)) for url in pages),
            f"{peak_mb(service):.0f} MB",
            f"{stored_mb(service) - empty_mb:.0f} MB",
            command_line(files[0]) if hours <= 24 else "not measured",
        ]


def main() -> None:
    measures = [
        "From upload to done, with two workers",
        f"The slowest of {len(WIDTHS_S)} windows of all leads, from 10 s wide to the whole record",
        "The screen's overview",
        "The summary page",
        "The agreement page",
        "Your worklists",
        "Peak memory of the largest process",
        "Disk for originals, signals and results",
        "`vfweb analyze --format jsonl`, in one process",
    ]
    rows = list(zip(measures, measure(24), measure(14 * 24), strict=True))
    report("holter", ["Three leads at 250 Hz", "24 hours", "14 days"], rows)


if __name__ == "__main__":
    main()
