"""A record, or a stretch of it, as a WFDB record. The wfdb package would hold it all in memory."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from analysis.records.leads import names_an_ecg
from analysis.records.units import unit_as_read
from analysis.records.wfdb.annotations import write_wfdb_annotations
from analysis.records.wfdb.record import SIMULATED_COMMENT
from analysis.records.writing import ascii_only, nearest_samples
from analysis.reference import Interval, Reference
from analysis.signal import Signal

_FULL_SCALE, _INVALID = 32_767, -32_768
_SAMPLES_AT_ONCE = 2**20


def write_record(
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

    A frame is one sample of the fastest lead, since the wfdb package by default reads one value a
    frame. Other signals repeat their nearest sample, to fill a whole number of places in it.
    """
    frame_fs = max(signal.fs for signal in [each for each in signals if each.is_ecg] or signals)
    first, last = math.floor(start_s * frame_fs + 1e-6), math.ceil(end_s * frame_fs - 1e-6)
    last = max(last, first + 1)
    start_s, end_s = first / frame_fs, last / frame_fs
    per_frame = [math.ceil(signal.fs / frame_fs - 1e-6) for signal in signals]
    gains = [_gain(each, start_s, end_s) for each in signals]
    paths = [path.with_suffix(".hea"), path.with_suffix(".dat")]
    initial, sums = _write_samples(paths[1], signals, gains, per_frame, frame_fs, first, last)
    lines = [f"{path.name} {len(signals)} {frame_fs:.12g} {last - first}"]
    for at, (signal, name) in enumerate(zip(signals, _names(signals), strict=True)):
        layout = f"16x{per_frame[at]}" if per_frame[at] > 1 else "16"
        checksum = (sums[at] - _INVALID) % 2**16 + _INVALID
        scale = f"{np.format_float_positional(gains[at], trim='0')}(0)/{_unit(signal)}"
        lines.append(f"{paths[1].name} {layout} {scale} 16 0 {initial[at]} {checksum} 0 {name}")
    is_whole = not first and all(each.n_samples <= (end_s + 1e-6) * each.fs + 1 for each in signals)
    cut = f"Seconds {start_s:.10g} to {end_s:.10g} of a longer record, cut by vfweb."
    notes = [*comments] if is_whole else [cut, *comments]
    notes += [
        f"{name} was recorded at {signal.fs:g} Hz, and repeats its samples here."
        for name, signal, count in zip(_names(signals), signals, per_frame, strict=True)
        if not math.isclose(signal.fs, count * frame_fs)
    ]
    lines += [f"# {_one_line(each)}" for each in notes + [SIMULATED_COMMENT] * simulated]
    paths[0].write_text("\n".join([*lines, ""]), encoding="ascii")
    if reference is not None:
        inside = [
            Interval(each.start_s - start_s, min(each.end_s, end_s) - start_s, each.label)
            for each in reference.intervals
        ]
        paths.append(path.with_suffix(".atr"))
        write_wfdb_annotations(paths[-1], inside, frame_fs, complete=reference.complete)
    return paths


def _gain(signal: Signal, start_s: float, end_s: float) -> float:
    """The largest of three digits at which every sample fits."""
    first = max(int(start_s * signal.fs) - 1, 0)
    stop = min(math.ceil(end_s * signal.fs) + 1, signal.n_samples)
    largest = 1e-3
    for start in range(first, stop, _SAMPLES_AT_ONCE):
        samples = signal.read(start, min(start + _SAMPLES_AT_ONCE, stop))
        largest = float(np.abs(samples[np.isfinite(samples)]).max(initial=largest))
    return float(f"{0.99 * _FULL_SCALE / largest:.3g}")


def _write_samples(
    path: Path,
    signals: Sequence[Signal],
    gains: Sequence[float],
    per_frame: Sequence[int],
    frame_fs: float,
    first: int,
    last: int,
) -> tuple[list[int], list[int]]:
    """Gives the first value of each signal, and the sum of its values, for the header."""
    initial: list[int] = []
    sums, step = [0] * len(signals), max(_SAMPLES_AT_ONCE // sum(per_frame), 1)
    with path.open("wb") as file:
        for start in range(first, last, step):
            stop, columns = min(start + step, last), []
            for signal, gain, count in zip(signals, gains, per_frame, strict=True):
                samples = nearest_samples(signal, count * frame_fs, start * count, stop * count)
                scaled = np.rint(samples.astype(np.float64) * gain)
                columns.append(
                    np.where(np.isfinite(scaled), scaled, _INVALID).astype("<i2").reshape(-1, count)
                )
            file.write(np.hstack(columns).tobytes())
            initial = initial or [int(each[0, 0]) for each in columns]
            sums = [total + int(each.sum()) for total, each in zip(sums, columns, strict=True)]
    return initial, sums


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
