"""Run detectors over a lead, a block of windows at a time."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analysis.detectors.core.block import Block, check_rate, whole_seconds
from analysis.detectors.core.primitives import Floats
from analysis.detectors.registry import REGISTRY, Selection, resolve
from analysis.results import WINDOW_S, Analysis, Call
from analysis.signal import Signal

_log = logging.getLogger(__name__)
# Long enough to hide the margins and Python's overhead, short enough for the processor's cache.
BLOCK_S = 600

Chosen = Mapping[str, Mapping[str, Any]]
Progress = Callable[[float], None]


def analyze(samples_mv: ArrayLike, fs: float, detectors: Selection = None) -> Analysis:
    """A score and a decision at each whole second from 8 s, for one lead in millivolts.

    NaN marks invalid samples. `detectors` is None for all, some ids, or ids with parameters.
    """
    check_rate(fs)
    signal = Signal.from_array(as_lead(samples_mv), fs)
    if whole_seconds(signal.n_samples, fs) < WINDOW_S:
        raise ValueError(
            f"A decision needs {WINDOW_S} s of signal, and there are {signal.n_samples / fs:g} s."
        )
    return analyze_signal(signal, detectors)


def analyze_signal(
    signal: Signal, detectors: Selection = None, progress: Progress | None = None
) -> Analysis:
    """A whole lead, read a block at a time. `progress` gets the seconds that were just done."""
    check_rate(signal.fs)
    duration_s = signal.n_samples / signal.fs
    analysis = run_span(signal, 0, int(duration_s) + 1, resolve(detectors), progress)
    if progress:
        progress(duration_s - len(analysis.time_s))
    return analysis


def analyze_span(
    signal: Signal, start_s: int, stop_s: int, detectors: Selection = None
) -> Analysis:
    """The decisions at start_s < t <= stop_s, which are just those that the whole lead gives."""
    check_rate(signal.fs)
    return run_span(signal, start_s, stop_s, resolve(detectors))


def warm_up() -> None:
    """Compile every kernel, or load it from the cache. Call it before workers fork."""
    fs = 360
    analyze(np.sin(np.arange(10 * fs) / 12), fs)


def as_lead(samples_mv: ArrayLike) -> Floats:
    if isinstance(samples_mv, np.ma.MaskedArray):
        samples_mv = np.ma.filled(samples_mv.astype(np.float32), np.nan)
    samples = np.asarray(samples_mv, np.float32)
    if samples.ndim != 1:
        raise ValueError(
            f"Samples must be one lead in one dimension, not of shape {samples.shape}."
        )
    return samples


def run_span(
    signal: Signal, start_s: int, stop_s: int, chosen: Chosen, progress: Progress | None = None
) -> Analysis:
    start_s = max(int(start_s), WINDOW_S - 1)
    stop_s = min(int(stop_s), whole_seconds(signal.n_samples, signal.fs))
    time_s = np.arange(start_s + 1, stop_s + 1, dtype=np.int64)
    analysis = Analysis(
        time_s,
        {name: np.empty(len(time_s), np.float32) for name in chosen},
        {name: np.empty(len(time_s), np.int8) for name in chosen},
        {name: rule for name in chosen if (rule := REGISTRY[name].rule(chosen[name]))},
    )
    for first in range(start_s, stop_s, BLOCK_S):
        block = Block(signal, first, min(first + BLOCK_S, stop_s))
        _run_block(block, chosen, analysis, slice(first - start_s, first - start_s + block.count))
        if progress:
            progress(block.count)
    for name in analysis.errors:
        analysis.scores[name][:] = np.nan
        analysis.calls[name][:] = Call.NONE
    return analysis


def _run_block(block: Block, chosen: Chosen, into: Analysis, place: slice) -> None:
    for name, params in chosen.items():
        if name in into.errors:
            continue
        try:
            into.scores[name][place], into.calls[name][place] = REGISTRY[name].run(block, params)
        except MemoryError:
            raise  # the machine's fault, and worth another try
        except Exception as error:
            _log.exception("Detector %s failed", name)
            into.errors[name] = f"{type(error).__name__}: {error}"
