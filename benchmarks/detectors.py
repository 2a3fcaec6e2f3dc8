"""The cost of each detector, in units of one 2,000-sample FFT. Exits 1 if the bank is too slow."""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from os import environ

import numpy as np
import scipy.fft

from analysis import Stream
from analysis.detectors import REGISTRY, analyze_signal, lk_trace, warm_up
from analysis.detectors.core.block import Block, whole_seconds
from analysis.records import simulate
from analysis.results import WINDOW_S
from analysis.signal import ArraySignal
from benchmarks.data import cpu_seconds, database, samples_of

LIMIT_UNITS = 50
REPEATS = 7
CLASSICAL = [name for name, each in REGISTRY.items() if not each.learned]


def fft_unit() -> float:
    batch = np.random.default_rng(0).standard_normal((256, 2000))
    return cpu_seconds(partial(scipy.fft.rfft, batch), repeats=30) / len(batch)


def load(name: str, records: int | None = None) -> list[ArraySignal]:
    channels = [each.ecg_channels[0] for each in database(name)[:records]]
    return [ArraySignal(samples_of(each), each.fs) for each in channels]


def count_windows(signal: ArraySignal) -> int:
    return whole_seconds(signal.n_samples, signal.fs) - WINDOW_S + 1


def cost(signals: list[ArraySignal], names: list[str]) -> float:
    """Seconds a window, from samples in memory to decisions."""
    total = sum(cpu_seconds(partial(analyze_signal, each, names), REPEATS) for each in signals)
    return total / sum(map(count_windows, signals))


def costs_in_turn(signals: list[ArraySignal]) -> dict[str, float]:
    """What each detector adds to those before it, whose intermediate results it may use."""
    totals = np.zeros(1 + len(REGISTRY))
    for signal in signals:
        rounds = []
        for _ in range(REPEATS):
            marks = [time.process_time()]
            block = Block(signal, WINDOW_S - 1, WINDOW_S - 1 + count_windows(signal))
            _ = block.amann, block.usable()
            marks.append(time.process_time())
            for detector in REGISTRY.values():
                detector.scores(block)
                marks.append(time.process_time())
            rounds.append(np.diff(marks))
        totals += np.min(rounds, axis=0)
    return dict(
        zip(["prefilter", *REGISTRY], totals / sum(map(count_windows, signals)), strict=True)
    )


def report_live_use(signal: ArraySignal) -> None:
    def feed() -> None:
        stream = Stream(signal.fs, CLASSICAL)
        for packet in np.array_split(signal.samples_mv, 10 * count_windows(signal)):
            stream.push(packet)

    each_second = cpu_seconds(feed, 3) / count_windows(signal)
    print(f"Stream, 10 packets a second: {1e3 * each_second:.1f} ms for each second of signal")
    print(f"lk_trace of 10 s: {1e3 * cpu_seconds(partial(lk_trace, signal, 100, 110), 20):.2f} ms")


def report_day() -> None:
    day = simulate([("N", 3480), ("VT", 60), ("VF", 60)] * 24)
    work = partial(analyze_signal, ArraySignal(day.samples_mv[0], day.fs), CLASSICAL)
    seconds = cpu_seconds(work)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"A simulated 24 h lead: {seconds:.1f} s, and {peak / 1e6:.0f} MB beyond the samples")


def report_start() -> None:
    command = [sys.executable, "-c", "import analysis.detectors as d; d.warm_up()"]
    with tempfile.TemporaryDirectory() as cache:
        for state in ("empty", "full"):
            start = time.perf_counter()
            subprocess.run(command, env=environ | {"NUMBA_CACHE_DIR": cache}, check=True)
            print(f"A new process, with the cache {state}: {time.perf_counter() - start:.1f} s")


def main() -> None:
    warm_up()
    cudb = load("cudb")
    in_turn = costs_in_turn(cudb)
    # The unit is timed all through the run, and its best time counts: a slow one would flatter us.
    unit, alone = fft_unit(), {}
    for name in REGISTRY:
        alone[name] = cost(cudb[::5], [name])
        unit = min(unit, fft_unit())
    banks = {"CUDB": cost(cudb, CLASSICAL), "MITDB": cost(load("mitdb", 8), CLASSICAL)}
    unit = min(unit, fft_unit())

    print(f"One unit: {1e6 * unit:.2f} microseconds\n\n{'':12} {'in turn':>8} {'alone':>8}")
    for name, added in in_turn.items():
        print(f"{name:12} {added / unit:8.1f} {alone.get(name, added) / unit:8.1f}")
    for name, each in banks.items():
        print(
            f"{len(CLASSICAL)} classical detectors and measures on {name}: {each / unit:.1f} units,"
            f" {1e6 * each:.0f} microseconds a window, {1 / each:,.0f} x real time"
        )
    report_live_use(cudb[0])
    report_day()
    report_start()
    if max(banks.values()) > LIMIT_UNITS * unit:
        sys.exit(f"The bank costs more than {LIMIT_UNITS} units.")


if __name__ == "__main__":
    main()
