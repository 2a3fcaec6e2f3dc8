"""What must hold for any detector. The built-in ones are tested with the same checks."""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analysis.detectors.core.block import RecordBlock, whole_seconds
from analysis.detectors.core.detector import Detector, DetectorOutput
from analysis.detectors.core.primitives import FS, Floats
from analysis.detectors.plugins import from_function
from analysis.detectors.registry import REGISTRY, resolve
from analysis.records.simulator import simulate
from analysis.results import WINDOW_S
from analysis.signal import Signal

_PLAN = ("N", 12), ("VT", 10), ("VF", 14), ("NOISE", 10), ("AFIB", 8), ("ASYS", 6), ("VFL", 6)


class ConformanceError(AssertionError):
    """The message has a line for each check that failed."""


def check_detector(detector: str | Detector | Callable[..., Any]) -> None:
    """Try a detector on simulated and odd signals. It takes an installed id, or a plain function.

    Raises
    ------
    ConformanceError
        If it fails any of `CHECKS`.

    Examples
    --------
    >>> check_detector("td")
    """
    if isinstance(detector, str):
        resolve([detector])
        detector = REGISTRY[detector]
    elif not isinstance(detector, Detector):
        detector = from_function(detector, getattr(detector, "__name__", "detector"))
    failures, cause = [], None
    for check in CHECKS:
        try:
            check(detector)
        except Exception as error:
            is_verdict = isinstance(error, ConformanceError)
            failures.append(f"{check.__name__}: {error if is_verdict else repr(error)}")
            cause = cause or (None if is_verdict else error)
    if failures:
        raise ConformanceError("\n".join([f"{detector.id} fails:", *failures])) from cause


def scores_every_second(detector: Detector) -> None:
    scores = _run(detector, _simulated(_PLAN)).scores
    _require(np.isfinite(scores).all(), "some windows of a clean signal got no score")
    _require(len(set(scores)) > 1, "every rhythm got the same score")


def points_towards_vf(detector: Detector) -> None:
    if detector.is_measure:
        return
    sinus, vf = (np.median(_run(detector, _simulated(((it, 40),))).scores) for it in ("N", "VF"))
    _require(
        vf > sinus if detector.vf_above else vf < sinus,
        f"VF scores {vf:g} and sinus rhythm {sinus:g}, but vf_above is {detector.vf_above}",
    )


def is_the_same_in_any_blocks(detector: Detector) -> None:
    samples = _simulated(_PLAN)
    later_first = reversed(list(pairwise([WINDOW_S - 1, 8, 21, 37, len(samples) // FS])))
    parts = [_run(detector, samples, span).scores for span in later_first]
    _require(
        np.array_equal(np.concatenate(parts[::-1]), _run(detector, samples).scores, equal_nan=True),
        "the same window got another score; it must keep no state, and seed any randomness",
    )


def reads_only_nearby_signal(detector: Detector) -> None:
    samples = _simulated(_PLAN)
    changed = np.random.default_rng(0).normal(0, 100, len(samples))
    changed[18 * FS : 31 * FS] = samples[18 * FS : 31 * FS]
    first, second = (_run(detector, each).scores[30 - WINDOW_S] for each in (samples, changed))
    _require(first == second, "a score changed with signal far from its window")


def bears_gaps(detector: Detector) -> None:
    samples = _simulated(_PLAN).copy()
    samples[20 * FS : 26 * FS] = np.nan
    undecided = WINDOW_S + np.flatnonzero(np.isnan(_run(detector, samples).scores))
    _require(
        undecided.tolist() == [25, 26, 27, 28, 29],
        "a gap must cost the windows that it mostly fills, and no others",
    )


def bears_odd_signals(detector: Detector) -> None:
    ecg = _simulated(_PLAN)
    n = np.arange(len(ecg))
    signals: dict[str, ArrayLike] = {
        "a clipped signal": np.clip(ecg, np.quantile(ecg, 0.3), np.quantile(ecg, 0.7)),
        "a faint signal": ecg * 1e-6,
        "steps": n // 1999 % 2,
        "lone spikes": n % 1999 == 0,
        "a ramp": n / 1024,
        "a square wave": n % 2,
        "white noise": np.random.default_rng(0).standard_normal(len(n)),
    }
    for name, samples in signals.items():
        is_scored = np.isfinite(_run(detector, samples).scores)
        _require(is_scored.mean() > 0.95, f"it gave no score for {name}")


CHECKS = (
    scores_every_second,
    points_towards_vf,
    is_the_same_in_any_blocks,
    reads_only_nearby_signal,
    bears_gaps,
    bears_odd_signals,
)


def _require(holds: bool | np.bool_, problem: str) -> None:
    if not holds:
        raise ConformanceError(problem)


@cache
def _simulated(plan: tuple[tuple[str, int], ...]) -> Floats:
    return simulate(plan, seed=1).samples_mv[0]


def _run(
    detector: Detector, samples: ArrayLike, span: tuple[int, int] | None = None
) -> DetectorOutput:
    lead = Signal.from_array(samples, FS)
    record = RecordBlock([lead], *(span or (WINDOW_S - 1, whole_seconds(lead.n_samples, FS))))
    return detector.run(record if detector.reads_record else record.leads[0], detector.check({}))
