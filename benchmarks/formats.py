"""Time and memory to open and read a simulated Holter in each format, and to refuse bad files.

    python -m benchmarks.formats [--hours 6 24]

Each file has two leads at 250 Hz. It is opened with all checks and read to its end, in a process of
its own. The time is CPU time, so other work on the machine bears little on it.
"""

import argparse
import gzip
import multiprocessing
import shutil
import struct
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from analysis.records import (
    RecordError,
    Signal,
    find_records,
    open_record,
    write_edf,
    write_simulated,
)
from benchmarks.data import table, write

FS = 250
MINUTE = 60 * FS
Digital = NDArray[np.int16]


def simulated_minute(folder: Path) -> Digital:
    """Two leads, in microvolts."""
    header = write_simulated(folder, "minute", (("N", 40), ("VF", 20)), leads=2)[0]
    leads = [lead.read(0, MINUTE) for lead in open_record(header).leads]
    return np.rint(1000 * np.column_stack(leads)).astype("<i2")


def _write(path: Path, head: bytes, parts: Iterator[bytes]) -> Path:
    with path.open("wb") as file:
        file.write(head)
        file.writelines(parts)
    return path


def write_wfdb(folder: Path, minute: Digital, minutes: int) -> Path:
    _write(folder / "a.dat", b"", (minute.tobytes() for _ in range(minutes)))
    sums = minute.sum(axis=0, dtype=np.int64) * minutes % 2**16
    lines = [f"a.dat 16 1000/mV 16 0 0 {total} 0 V{at}\n" for at, total in enumerate(sums, 1)]
    return _write(
        folder / "a.hea", f"a 2 {FS} {minutes * MINUTE}\n".encode(), map(str.encode, lines)
    )


def write_edf_plus(folder: Path, minute: Digital, minutes: int) -> Path:
    leads: list[Signal] = open_record(write_wfdb(folder, minute, minutes)).leads
    write_edf(folder / "b.edf", {lead.name: lead for lead in leads}, [])
    return folder / "b.edf"


def write_gzip(folder: Path, minute: Digital, minutes: int) -> Path:
    path = write_edf_plus(folder, minute, minutes)
    with path.open("rb") as plain, gzip.open(folder / "c.edf.gz", "wb", compresslevel=1) as packed:
        shutil.copyfileobj(plain, packed)
    return folder / "c.edf.gz"


def write_ishne(folder: Path, minute: Digital, minutes: int) -> Path:
    head = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    struct.pack_into("<4i", head, 10, 0, minutes * MINUTE, 522, 522)
    struct.pack_into("<3h", head, 156, 2, 11, 12)
    struct.pack_into("<2h", head, 206, 1000, 1000)
    struct.pack_into("<h", head, 272, FS)
    return _write(folder / "a.ecg", bytes(head), (minute.tobytes() for _ in range(minutes)))


def write_csv(folder: Path, minute: Digital, minutes: int) -> Path:
    rows = "".join(
        f"@{4 * at:05},{a},{b}\n" for at, (a, b) in enumerate(minute[: 10 * FS].tolist())
    )
    rows = rows.replace("@0", "@")
    parts = (rows.replace("@", str(at or "")).encode() for at in range(6 * minutes))
    return _write(folder / "a.csv", b"time (ms),V1 (uV),V2 (uV)\n", parts)


def write_timestamps(folder: Path, minute: Digital, minutes: int) -> Path:
    rows = "".join(f"@:{at / FS:06.3f},{a},{b}\n" for at, (a, b) in enumerate(minute.tolist()))
    stamps = (np.datetime64("2024-03-21T10:30") + at for at in range(minutes))
    parts = (rows.replace("@", str(stamp)).encode() for stamp in stamps)
    return _write(folder / "a.csv", b"time,V1 (uV),V2 (uV)\n", parts)


WRITERS: dict[str, Callable[[Path, Digital, int], Path]] = {
    "WFDB": write_wfdb,
    "EDF+": write_edf_plus,
    "EDF+ under gzip": write_gzip,
    "ISHNE": write_ishne,
    "CSV, times in ms": write_csv,
    "CSV, ISO timestamps": write_timestamps,
}


def past_the_limits(folder: Path, minute: Digital) -> dict[str, Path]:
    long = write_ishne(folder, minute, 1)
    with long.open("r+b") as file:
        file.truncate(32 * 86_400 * FS * 4)
    bomb = gzip.compress(bytes(2**24)) * 64
    return {
        "ISHNE of 32 days": long,
        "gzip of 1 GiB of zeros": _write(folder / "bomb.edf.gz", bomb, iter(())),
        "CSV of one 100 MB line": _write(folder / "line.csv", b"0.1," * 25_000_000, iter(())),
    }


def read_all(path: Path) -> tuple[float, float, float | None]:
    """CPU seconds, the process's peak memory in MB, and the hours read, or None if refused."""
    start = time.process_time()
    with tempfile.TemporaryDirectory() as scratch:
        try:
            record = open_record(find_records([path], Path(scratch))[0])
            for first in range(0, record.leads[0].n_samples, 30 * MINUTE):
                for lead in record.leads:
                    lead.read(first, min(first + 30 * MINUTE, lead.n_samples))
            hours = record.duration_s / 3600
        except RecordError:
            hours = None
    # ru_maxrss would count the parent's memory from before this process was started.
    peak_kb = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return time.process_time() - start, peak_kb / 1024, hours


def measure(name: str, path: Path, hours: float | None) -> list[str]:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        seconds, megabytes, hours_read = pool.apply(read_all, (path,))
    if hours_read != hours:
        raise SystemExit(f"{name}: read {hours_read} hours, not {hours}")
    outcome = f"{hours:g} h" if hours else "refused"
    return [name, outcome, f"{seconds:.2f}", f"{megabytes:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, nargs="+", default=[6, 24])
    parser.add_argument("--write", action="store_true", help="rebuild the table in the docs")
    arguments, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as top:
        minute = simulated_minute(Path(top))
        for name, writer in WRITERS.items():
            for hours in arguments.hours:
                with tempfile.TemporaryDirectory() as folder:
                    rows.append(measure(name, writer(Path(folder), minute, 60 * hours), hours))
        for name, path in past_the_limits(Path(top), minute).items():
            rows.append(measure(name, path, None))
    report = table(("File", "Length", "CPU time (s)", "Peak memory (MB)"), rows)
    print(report)
    if arguments.write:
        write("performance.md", {"formats": report})


if __name__ == "__main__":
    main()
