"""Pooling stored counts, reading a large score table, and a paired comparison of two tables."""

import argparse
import resource
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from analysis.detectors import analyze_record
from analysis.evaluation import Method, Pool, RecordCounts, count_record, score_points
from analysis.evaluation.detector_table import read_detector_table
from analysis.evaluation.known_records import KnownRecord
from benchmarks.data import cpu_seconds, database, folder_of, reference_of, table, write

RECORDS = 10_000
ROWS = 1_000_000
ROWS_A_RECORD = 2000
VERSIONS = {"old": "td", "new": "hilb"}


def pooling() -> list[list[str]]:
    """Every detector on CUDB's records of 8 minutes, repeated."""
    method = Method(points=score_points(RECORDS))
    analysed = [(each, analyze_record(each)) for each in database("cudb")]

    def counted(method: Method) -> list[RecordCounts]:
        return [
            count_record(leads, reference_of(it), it.duration_s, method, leads=it.leads)
            for it, leads in analysed
        ]

    def areas(method: Method) -> list[float | None]:
        summary = Pool(((str(at), it) for at, it in enumerate(counted(method))), method).summary()
        return [each["auc"] for each in summary["detectors"].values()]

    originals = [each.to_bytes() for each in counted(method)]
    stored = [(str(at), originals[at % len(originals)]) for at in range(RECORDS)]

    def seconds(rows: list[tuple[str, bytes]], detectors: list[str] | None = None) -> str:
        def pool() -> None:
            counts = ((key, RecordCounts.from_bytes(each)) for key, each in rows)
            Pool(counts, method).summary(detectors)

        return f"{cpu_seconds(pool, 2):.1f} s"

    exact, sketched = areas(Method()), areas(method)
    error = np.abs(np.subtract(exact, sketched)).max()
    return [
        ["The stored counts of one record", f"{np.mean(list(map(len, originals))) / 1000:.0f} kB"],
        [f"Largest error in a ROC area, with {method.points} scores kept", f"{error:.2f} points"],
        [f"Pooling {RECORDS:,} records, {len(exact)} detectors", seconds(stored)],
        ["The same, for 3 of the detectors", seconds(stored, ["td", "cnn", "fusion"])],
        [f"A subgroup of {RECORDS // 5:,}, {len(exact)} detectors", seconds(stored[::5])],
    ]


def read_once(path: Path, records: int) -> tuple[float, float]:
    """Seconds, and the peak megabytes of a process that does nothing else."""
    known = [KnownRecord(str(at), f"r{at}", ROWS_A_RECORD + 8, {0: "II"}) for at in range(records)]
    seconds = cpu_seconds(lambda: read_detector_table(path, path.name, known))
    # Unlike getrusage's, this peak is not inherited from the parent.
    peak_kb = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return seconds, int(peak_kb) / 1024


def reading(folder: Path, rows: int, kind: str) -> list[str]:
    path, records, random = folder / "large.csv", rows // ROWS_A_RECORD, np.random.default_rng(0)
    with path.open("w") as file:
        file.write("record,time_s,score\n" if kind == "scores" else "record,start_s,end_s\n")
        for record in range(records):
            for second, value in enumerate(random.random(ROWS_A_RECORD).tolist(), 8):
                last = value if kind == "scores" else f"{second + 0.1 + value / 2:.4f}"
                file.write(f"r{record},{second},{last}\n")
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        seconds, peak_mb = process.submit(read_once, path, records).result()
    return [f"Reading {rows:,} rows of {kind}", f"{seconds:.1f} s, {peak_mb:.0f} MB at the peak"]


def comparing(folder: Path) -> list[str]:
    lines = {name: ["record,time_s,score"] for name in VERSIONS}
    for record in database("cudb") + database("vfdb"):
        lead = analyze_record(record, VERSIONS.values())[0]
        for name, id_ in VERSIONS.items():
            scores = zip(lead.time_s, lead.scores[id_], strict=True)
            lines[name] += [f"{record.name},{t},{it}" for t, it in scores if np.isfinite(it)]
    command = [Path(sys.executable).with_name("vfweb"), "evaluate", "--paired=old,new"]
    for name, rows in lines.items():
        (folder / f"{name}.csv").write_text("\n".join(rows))
        command += [f"--scores={name}={folder / name}.csv", f"--set={name}.threshold=0.15"]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(
        [*command, folder_of("cudb"), folder_of("vfdb")], check=True, capture_output=True
    )
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return ["`vfweb evaluate --paired`, two tables on CUDB and VFDB", f"{seconds:.1f} s"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="rebuild the table in the docs")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = [
            *pooling(),
            reading(folder, ROWS // 10, "scores"),
            reading(folder, ROWS, "scores"),
            reading(folder, ROWS, "episodes"),
            comparing(folder),
        ]
    report = table(["Work", "Processor time, or size"], rows)
    print(report)
    if arguments.write:
        write("performance.md", {"evaluation": report})


if __name__ == "__main__":
    main()
