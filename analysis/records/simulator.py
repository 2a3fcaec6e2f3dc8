"""Simulated ECG with exact labels, for a first look, for tests and for benchmarks.

Beats are sums of Gaussian waves; VF is a few oscillators that wander in rate and size. It looks
right on paper, but it is no model of the heart, and says nothing of a detector's accuracy.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from analysis.records.wfdb.annotations import write_wfdb_annotations
from analysis.records.wfdb.record import SIMULATED_COMMENT
from analysis.reference import Interval, Reference

Plan = Sequence[tuple[str, float]]
LeadSamples = NDArray[np.float32]

DEFAULT_PLAN: Plan = (("N", 60), ("VT", 20), ("VF", 40), ("N", 60))
LABELS = ("N", "VT", "VF", "VFL", "ASYS", "NOISE", "AFIB")

# Each wave's time from the R peak and its width, in s, then its height in mV in three lead axes.
_P = [(-0.17, 0.024, 0.14, 0.07, 0.09)]
_QRST = [
    (-0.028, 0.008, -0.09, 0.0, -0.12),
    (0.0, 0.011, 1.15, 0.3, 1.45),
    (0.028, 0.011, -0.24, -1.0, -0.3),
    (0.225, 0.05, 0.2, 0.1, 0.25),
    (0.275, 0.032, 0.16, 0.07, 0.2),
]
_WIDE = [
    (0.0, 0.034, 1.3, -1.1, 1.2),
    (0.06, 0.024, -0.25, -0.2, 0.2),
    (0.17, 0.052, -0.6, 0.5, -0.6),
]
_BEAT_SPAN_S = -0.3, 0.45
_LEAD_NAMES = ("II", "V1", "V5")
_GAIN = 1000
# Unit, gain, level with no flow, size of a beat, and delay after the R peak in s.
_PULSES = {"ABP": ("mmHg", 100, 25.0, 62.0, 0.14), "PLETH": ("NU", 10_000, 0.1, 0.55, 0.26)}
_CHUNK = 2**18


@dataclass(frozen=True)
class Simulation:
    """A simulated record, held in memory.

    Attributes
    ----------
    samples_mv : ndarray, shape (n_leads, n_samples)
        The leads in mV.
    fs : float
        The sampling rate in Hz.
    reference : Reference
        The rhythms of the plan.
    pulses : dict of str to ndarray
        ABP in mmHg and PLETH in arbitrary units, if they were asked for.
    """

    samples_mv: LeadSamples
    fs: float
    reference: Reference
    pulses: dict[str, NDArray[np.float32]] = field(default_factory=dict)


def simulate(
    plan: Plan = DEFAULT_PLAN,
    *,
    fs: float = 250,
    seed: int = 0,
    leads: int = 1,
    pulses: Sequence[str] = (),
) -> Simulation:
    """Simulate an ECG with exact rhythm labels.

    Parameters
    ----------
    plan : sequence of (str, float)
        Rhythms in order, each with its length in seconds. The rhythms are N, VT, VF, VFL, ASYS,
        NOISE and AFIB.
    fs : float
        The sampling rate in Hz.
    seed : int
        The same seed gives the same samples.
    leads : int
        The number of leads.
    pulses : sequence of str
        "ABP", "PLETH" or both. They follow the beats, and are flat in VF and asystole.

    Returns
    -------
    Simulation

    Examples
    --------
    >>> simulate([("N", 10), ("VF", 5)], leads=2).samples_mv.shape
    (2, 3750)
    """
    if unknown := set(pulses) - _PULSES.keys():
        raise ValueError(f"cannot simulate {', '.join(sorted(unknown))}; use {', '.join(_PULSES)}")
    if not plan or leads < 1 or fs <= 0:
        raise ValueError("a simulation needs a plan, a lead and a positive sampling rate")
    for label, seconds in plan:
        if label not in LABELS or not seconds > 0:
            raise ValueError(f"cannot simulate {seconds} s of {label}; use {', '.join(LABELS)}")
    rng = np.random.default_rng(seed)
    edges = [0, *(round(end * fs) for end in np.cumsum([seconds for _, seconds in plan]))]
    samples = np.zeros((leads, edges[-1]), dtype=np.float32)
    intervals = []
    strokes = np.zeros(edges[-1] if pulses else 0, dtype=np.float32)
    for (label, _), start, stop in zip(plan, edges, edges[1:], strict=False):
        if start < stop:
            beats = _add_rhythm(samples[:, start:stop], label, fs, rng)
            if pulses:
                strokes[start + beats] = 0.3 if label == "VT" else 1
            intervals.append(Interval(start / fs, stop / fs, label))
    _add_background(samples, fs, rng)
    waves = {name: _pulse_wave(name, strokes, fs, rng) for name in pulses}
    return Simulation(samples, fs, Reference(tuple(intervals)), waves)


def _pulse_wave(
    name: str, strokes: NDArray[np.float32], fs: float, rng: np.random.Generator
) -> NDArray[np.float32]:
    """Each stroke gives a systolic peak, a dicrotic wave and a slow run-off."""
    _, _, level, size, delay_s = _PULSES[name]
    time_s = (np.arange(round(5 * fs)) / fs - delay_s).clip(min=0)
    shape = (1 - np.exp(-((time_s / 0.07) ** 2))) * (
        0.7 * np.exp(-time_s / 1.4)
        + 0.25 * np.exp(-0.5 * ((time_s - 0.12) / 0.06) ** 2)
        + 0.08 * np.exp(-0.5 * ((time_s - 0.38) / 0.04) ** 2)
    )
    wave = 0.002 * rng.standard_normal(len(strokes), dtype=np.float32)
    for at in np.flatnonzero(strokes):
        wave[at : at + len(shape)] += strokes[at] * shape[: len(wave) - at]
    return (level + size * wave).astype(np.float32)


def _add_rhythm(
    out: LeadSamples, label: str, fs: float, rng: np.random.Generator
) -> NDArray[np.intp]:
    """Gives the sample of each R peak."""
    beats = np.empty(0, np.intp)
    if label in ("N", "NOISE"):
        beats = _add_beats(out, fs, rng, _P + _QRST, rng.uniform(0.76, 0.9), 0.015)
    if label == "NOISE":
        for rate_hz, size_mv in ((0.7, 0.6), (2.3, 0.3), (11, 0.15), (23, 0.15)):
            _add_oscillation(out, fs, rng, rate_hz, size_mv, variability=0.5)
        out += 0.08 * rng.standard_normal(out.shape, dtype=np.float32)
    elif label == "AFIB":
        beats = _add_beats(out, fs, rng, _QRST, 0.68, 0.2)
        _add_oscillation(out, fs, rng, 6.5, 0.04, variability=0.2)
    elif label == "VT":
        beats = _add_beats(out, fs, rng, _WIDE, rng.uniform(0.36, 0.4), 0.008)
    elif label == "VFL":
        _add_oscillation(out, fs, rng, rng.uniform(4.2, 4.8), 0.9, variability=0.02)
    elif label == "VF":
        rate_hz = rng.uniform(4.8, 5.6)
        _add_oscillation(out, fs, rng, rate_hz, 0.55, variability=0.11)
        _add_oscillation(out, fs, rng, 1.25 * rate_hz, 0.1, variability=0.2)
        _add_oscillation(out, fs, rng, 1.9 * rate_hz, 0.045, variability=0.2)
    return beats


def _add_beats(
    out: LeadSamples,
    fs: float,
    rng: np.random.Generator,
    waves: Sequence[tuple[float, ...]],
    period_s: float,
    variability: float,
) -> NDArray[np.intp]:
    first, last = (round(edge * fs) for edge in _BEAT_SPAN_S)
    table = np.array(waves)
    bumps = np.exp(-0.5 * ((np.arange(first, last) / fs - table[:, :1]) / table[:, 1:2]) ** 2)
    lead = np.arange(len(out))
    beat = ((table[:, 2 + lead % 3] * 0.9 ** (lead // 3)).T @ bumps).astype(np.float32)
    length = out.shape[1]
    count = int(length / fs / period_s * 1.7) + 2
    breath = np.sin(2 * np.pi * 0.25 * period_s * np.arange(count))
    periods = period_s * (1 + variability * (breath + rng.standard_normal(count))).clip(0.6, 1.8)
    starts = np.rint((np.cumsum(periods) - 0.6 * periods[0]) * fs).astype(int) + first
    for start, size in zip(starts.tolist(), (1 + 0.04 * breath).tolist(), strict=True):
        if start - first >= length:
            break
        begin, end = max(start, 0), min(start + beat.shape[1], length)
        out[:, begin:end] += size * beat[:, begin - start : end - start]
    return starts[starts - first < length] - first


def _add_oscillation(
    out: LeadSamples,
    fs: float,
    rng: np.random.Generator,
    rate_hz: float,
    size_mv: float,
    variability: float,
) -> None:
    """A wave whose rate and size wander by about `variability`, alike in all leads."""
    length = out.shape[1]
    knots = np.arange(0, length + fs, 0.4 * fs)
    rates = rate_hz * np.exp(variability * rng.standard_normal(len(knots)))
    sizes = size_mv * (1 + 2.2 * variability * rng.standard_normal((len(out), len(knots)))).clip(
        0.3, 2
    )
    shifts = rng.uniform(0, 2 * np.pi, len(out))
    turned = 0.0
    for start in range(0, length, _CHUNK):
        at = np.arange(start, min(start + _CHUNK, length))
        phase = turned + 2 * np.pi / fs * np.cumsum(np.interp(at, knots, rates))
        turned = phase[-1]
        fade = (np.minimum(at, length - at) / (0.1 * fs)).clip(max=1)
        for row, size, shift in zip(out, sizes, shifts, strict=True):
            row[start : start + _CHUNK] += fade * np.interp(at, knots, size) * np.sin(phase + shift)


def _add_background(out: LeadSamples, fs: float, rng: np.random.Generator) -> None:
    """Baseline wander from breathing, and amplifier noise."""
    for row in out:
        shift = rng.uniform(0, 2 * np.pi)
        for start in range(0, len(row), _CHUNK):
            part = row[start : start + _CHUNK]
            begin = (2 * np.pi * 0.23 * start / fs + shift) % (2 * np.pi)
            angle = np.arange(len(part), dtype=np.float32) * np.float32(2 * np.pi * 0.23 / fs)
            part += 0.03 * np.sin(angle + np.float32(begin))
            part += 0.007 * rng.standard_normal(len(part), dtype=np.float32)


def write_simulated(
    folder: Path,
    name: str = "simulated",
    plan: Plan = DEFAULT_PLAN,
    *,
    fs: float = 250,
    seed: int = 0,
    leads: int = 1,
    labels: bool = True,
    pulses: Sequence[str] = (),
) -> tuple[Path, ...]:
    """Write a simulated WFDB record, whose header says that it is simulated.

    Parameters
    ----------
    folder : Path
        Where to write. It is created if need be.
    name : str
        The record's name.
    plan, fs, seed, leads, pulses
        As for `simulate`.
    labels : bool
        Whether to write the reference as an annotation file.

    Returns
    -------
    tuple of Path
        The .hea, the .dat and any .atr.

    Examples
    --------
    >>> write_simulated(Path("demo"), plan=[("N", 30), ("VF", 30)])[0]  # doctest: +SKIP
    PosixPath('demo/simulated.hea')
    """
    simulation = simulate(plan, fs=fs, seed=seed, leads=leads, pulses=pulses)
    rows = [*simulation.samples_mv, *simulation.pulses.values()]
    names = [_LEAD_NAMES[at] if at < len(_LEAD_NAMES) else f"ECG {at + 1}" for at in range(leads)]
    specs = [(each, "mV", _GAIN) for each in names]
    specs += [(each, *_PULSES[each][:2]) for each in simulation.pulses]
    gains = np.array([[gain] for _, _, gain in specs], np.float32)
    folder.mkdir(parents=True, exist_ok=True)
    header, signals, annotations = (folder / f"{name}.{end}" for end in ("hea", "dat", "atr"))
    sums = np.zeros(len(rows), dtype=np.int64)
    with signals.open("wb") as file:
        for start in range(0, len(rows[0]), _CHUNK):
            physical = np.array([row[start : start + _CHUNK] for row in rows])
            digital = np.rint(physical * gains).astype("<i2")
            sums += digital.sum(axis=1)
            file.write(digital.T.tobytes())
    lines = [f"{name} {len(rows)} {fs:.12g} {len(rows[0])}"]
    for row, (label, unit, gain), checksum in zip(rows, specs, sums.astype(np.int16), strict=True):
        first = int(np.rint(row[0] * gain))
        lines.append(f"{signals.name} 16 {gain}/{unit} 16 0 {first} {checksum} 0 {label}")
    header.write_text("\n".join([*lines, f"# {SIMULATED_COMMENT}", ""]), encoding="utf-8")
    if not labels:
        return header, signals
    write_wfdb_annotations(annotations, simulation.reference.intervals, fs)
    return header, signals, annotations
