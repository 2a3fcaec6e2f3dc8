"""A stretch of a record as a WFDB record of its own, written by the wfdb package."""

import math
import re
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from analysis.records.leads import names_an_ecg
from analysis.records.units import unit_as_read
from analysis.records.wfdb.annotations import WfdbAnnotation, annotations_for
from analysis.records.wfdb.record import SIMULATED_COMMENT
from analysis.records.writing import ascii_only, nearest_samples
from analysis.reference import Interval, Reference
from analysis.signal import Samples, Signal

_FULL_SCALE, _INVALID = 32_767, -32_768
_LONGEST_FRAME_S = 2
_RHYTHM_CHANGE = 28


def write_excerpt(
    path: Path,
    signals: Sequence[Signal],
    start_s: float,
    end_s: float,
    reference: Reference | None,
    comments: Sequence[str] = (),
    *,
    simulated: bool = False,
) -> list[Path]:
    """Write `path`.hea, .dat and, with a reference, .atr, in 16 bits and with no patient data.

    Signals keep their rates, so the stretch is widened to whole frames. One whose rate fits no
    frame of up to 2 s takes its nearest sample at the next rate that does.
    """
    import wfdb  # It brings pandas, which is slow to import.

    frame_fs = _frame_rate([signal.fs for signal in signals])
    first, last = math.floor(start_s * frame_fs + 1e-6), math.ceil(end_s * frame_fs - 1e-6)
    last = max(last, first + 1)
    start_s, end_s = first / frame_fs, last / frame_fs
    per_frame = [math.ceil(signal.fs / frame_fs - 1e-6) for signal in signals]
    scaled = [
        _digitised(nearest_samples(signal, count * frame_fs, first * count, last * count))
        for signal, count in zip(signals, per_frame, strict=True)
    ]
    digital = [values for values, _ in scaled]
    notes = [f"Seconds {start_s:.10g} to {end_s:.10g} of a longer record, cut by vfweb.", *comments]
    samples = (
        {"e_d_signal": digital, "samps_per_frame": per_frame}
        if max(per_frame) > 1
        else {"d_signal": np.column_stack(digital)}
    )
    wfdb.wrsamp(
        path.name,
        fs=frame_fs,
        units=[_unit(signal) for signal in signals],
        sig_name=_names(signals),
        fmt=["16"] * len(signals),
        adc_gain=[gain for _, gain in scaled],
        baseline=[0] * len(signals),
        comments=[_one_line(each) for each in notes] + [SIMULATED_COMMENT] * simulated,
        write_dir=str(path.parent),
        **samples,
    )
    paths = [path.with_suffix(".hea"), path.with_suffix(".dat")]
    if reference is not None:
        paths.append(_write_labels(path, reference, start_s, end_s, max(per_frame) * frame_fs))
    return paths


def _write_labels(
    path: Path, reference: Reference, start_s: float, end_s: float, fs: float
) -> Path:
    import wfdb

    inside = [
        Interval(max(each.start_s, start_s) - start_s, min(each.end_s, end_s) - start_s, each.label)
        for each in reference.intervals
        if each.start_s < end_s and each.end_s > start_s
    ]
    marks = annotations_for(inside, fs, complete=reference.complete)
    # The package writes no empty file, and a lone rhythm change says "no VF" just as well.
    marks = marks or [WfdbAnnotation(0, _RHYTHM_CHANGE, text="(NONE")]
    wfdb.wrann(
        path.name,
        "atr",
        np.array([mark.tick for mark in marks]),
        label_store=np.array([mark.code for mark in marks]),
        subtype=np.array([mark.subtype for mark in marks]).astype(np.int8),
        aux_note=[_one_line(mark.text)[:255] for mark in marks],
        fs=fs,
        write_dir=str(path.parent),
    )
    return path.with_suffix(".atr")


def _frame_rate(rates: Sequence[float]) -> float:
    """The highest rate that divides the fastest signal's, and as many of the others as it can."""
    fastest = max(rates)
    samples_a_frame = 1
    for fs in sorted(rates, reverse=True):
        ratio = Fraction(fs / fastest).limit_denominator(100_000)
        needed = math.lcm(samples_a_frame, ratio.denominator)
        if needed <= _LONGEST_FRAME_S * fastest:
            samples_a_frame = needed
    return fastest / samples_a_frame


def _digitised(samples: Samples) -> tuple[NDArray[np.int32], float]:
    """With the gain, which is the largest of three digits that fits."""
    valid = np.isfinite(samples)
    largest = _FULL_SCALE / max(float(np.abs(samples[valid]).max(initial=0)), 1e-3)
    gain = float(f"{0.99 * largest:.3g}")
    return np.where(valid, np.rint(samples.astype(np.float64) * gain), _INVALID).astype("i4"), gain


def _unit(signal: Signal) -> str:
    # To WFDB, no unit means mV.
    unit = "mV" if signal.is_ecg else unit_as_read(signal.unit).replace("°", "deg")
    return re.sub(r"[^\w^?%/-]", "", ascii_only(unit)) or "NU"


def _names(signals: Sequence[Signal]) -> list[str]:
    names: list[str] = []
    for position, signal in enumerate(signals, 1):
        name = _one_line(signal.name)
        if signal.is_ecg and not names_an_ecg(name):
            name = f"ECG {name}".strip()
        names.append(name if name and name not in names else f"{name or 'Signal'} {position}")
    return names


def _one_line(text: str) -> str:
    return ascii_only(" ".join(text.split())).strip()
