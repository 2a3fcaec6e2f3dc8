"""The cost of each detector, in units of one 2,000-sample FFT. Exits 1 if the bank is too slow."""

import argparse
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Sequence
from functools import partial
from os import environ
from typing import NamedTuple

import numpy as np
import scipy.fft

from analysis import Stream
from analysis.detectors import REGISTRY, analyze_signal, warm_up
from analysis.detectors.core.block import RecordBlock, whole_seconds
from analysis.records import simulate
from analysis.results import WINDOW_S
from analysis.signal import Signal
from benchmarks.data import cpu_seconds, database, samples_of, table, write

REPEATS = 7
CLASSICAL = tuple(name for name, each in REGISTRY.items() if not each.learned)


class DetectorSet(NamedTuple):
    title: str
    names: tuple[str, ...]
    limit_units: int


DETECTOR_SETS = (
    DetectorSet("Classical detectors and measures", CLASSICAL, 20),
    DetectorSet("All detectors and measures", tuple(REGISTRY), 25),
)


def fft_unit() -> float:
    batch = np.random.default_rng(0).standard_normal((256, 2000))
    return cpu_seconds(partial(scipy.fft.rfft, batch), repeats=30) / len(batch)


def load(name: str, records: int | None = None) -> list[Signal]:
    channels = [each.leads[0] for each in database(name)[:records]]
    return [Signal.from_array(samples_of(each), each.fs) for each in channels]


def count_windows(signal: Signal) -> int:
    return whole_seconds(signal.n_samples, signal.fs) - WINDOW_S + 1


def cost(signals: list[Signal], names: Sequence[str]) -> float:
    """Seconds a window, from samples in memory to decisions."""
    total = sum(cpu_seconds(partial(analyze_signal, each, names), REPEATS) for each in signals)
    return total / sum(map(count_windows, signals))


def costs_in_turn(signals: list[Signal]) -> dict[str, float]:
    """What each detector adds to those before it, whose intermediate results it may use."""
    totals = np.zeros(1 + len(REGISTRY))
    for signal in signals:
        rounds = []
        for _ in range(REPEATS):
            marks = [time.process_time()]
            record = RecordBlock([signal], WINDOW_S - 1, WINDOW_S - 1 + count_windows(signal))
            block = record.leads[0]
            _ = block.amann, block.usable()
            marks.append(time.process_time())
            for detector in REGISTRY.values():
                detector.scores(record if detector.reads_record else block)
                marks.append(time.process_time())
            rounds.append(np.diff(marks))
        totals += np.min(rounds, axis=0)
    return dict(
        zip(["prefilter", *REGISTRY], totals / sum(map(count_windows, signals)), strict=True)
    )


def live_use(signal: Signal) -> str:
    def feed() -> None:
        stream = Stream(signal.fs)
        for packet in np.array_split(samples_of(signal), 10 * count_windows(signal)):
            stream.push(packet)

    return f"{1e3 * cpu_seconds(feed, 3) / count_windows(signal):.1f} ms for each second of signal"


def whole_day() -> str:
    day = simulate([("N", 3480), ("VT", 60), ("VF", 60)] * 24)
    work = partial(analyze_signal, Signal.from_array(day.samples_mv[0], day.fs))
    seconds = cpu_seconds(work, 2)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds:.1f} s, and {peak / 1e6:.0f} MB beyond the samples"


def start_times() -> list[float]:
    """Processor seconds until a new process is ready: the first time, and at best after that."""
    script = "import time, analysis.detectors as d; d.warm_up(); print(time.process_time())"
    with tempfile.TemporaryDirectory() as cache:
        # Python's own bytecode is kept too, as it is in any ordinary installation.
        env = environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPYCACHEPREFIX": cache}
        env.pop("PYTHONDONTWRITEBYTECODE", None)
        command = [sys.executable, "-c", script]
        first, *later = (float(subprocess.check_output(command, env=env)) for _ in range(4))
    return [first, min(later)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="rebuild the tables in the docs")
    arguments = parser.parse_args()
    warm_up()
    databases = {"CUDB": load("cudb"), "MITDB": load("mitdb", 8)}
    cudb = databases["CUDB"]
    in_turn = costs_in_turn(cudb)
    # The unit is timed all through the run, and its best time counts: a slow one would flatter us.
    unit, alone = fft_unit(), {}
    for name in REGISTRY:
        alone[name] = cost(cudb[::5], [name])
        unit = min(unit, fft_unit())
    costs = {
        detector_set: [cost(each, detector_set.names) for each in databases.values()]
        for detector_set in DETECTOR_SETS
    }
    unit = min(unit, fft_unit())

    set_rows = [
        [
            f"{detector_set.title} ({len(detector_set.names)})",
            *(f"{each / unit:.1f} units, {1 / each:,.0f} × real time" for each in seconds),
        ]
        for detector_set, seconds in costs.items()
    ]
    each_rows = [
        [f"`{name}`", f"{added / unit:.1f}", f"{alone.get(name, added) / unit:.1f}"]
        for name, added in in_turn.items()
    ]
    first_s, later_s = start_times()
    other_rows = [
        ["`Stream`, 10 packets a second", live_use(cudb[0])],
        ["A simulated 24 h lead", whole_day()],
        ["The first start, which compiles", f"{first_s:.0f} s"],
        ["Each later start", f"{later_s:.1f} s"],
    ]
    report = "\n\n".join(
        [
            f"One unit took {1e6 * unit:.2f} microseconds.",
            table(("Cost of a window", *databases), set_rows),
            table(("With all detectors", "Cost"), other_rows),
        ]
    )
    print(report, end="\n\n")
    print(table(("Units on CUDB", "Added to those above", "Alone"), each_rows))
    if arguments.write:
        write("performance.md", {"speed": report})
    for detector_set, seconds in costs.items():
        if seconds[0] > detector_set.limit_units * unit:
            sys.exit(f"{detector_set.title} cost over {detector_set.limit_units} units on CUDB.")


if __name__ == "__main__":
    main()
