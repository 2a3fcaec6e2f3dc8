"""ECG paper for print, in millimetres: where leads lie on it, and the strips of a report."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.signal import Samples, Signal

SPEED_MM_S = 25
GAIN_MM_MV = 10
SQUARE_MM = 5
PULSE_HEIGHT_MM = 20
STRIP_S = 10
# A signal in the wrong unit would otherwise ask for metres of paper.
_FURTHEST_MM = 100
_ONSET_BEFORE_S, _ONSET_AFTER_S = 2, 4
_ONSET_HEIGHT_MM = 22


def lead_rows(leads: Sequence[Samples], gain: float) -> tuple[list[tuple[float, float]], int]:
    """Stack leads from the top down, each with the room that it needs at this gain in mm/mV.

    Gives each lead's baseline, as mm above the paper's bottom and as mV, and the paper's height.
    """
    baselines, top_mm = [], 0
    for values in reversed(leads):
        valid = values[np.isfinite(values)]
        low, middle, high = np.quantile(valid, [0, 0.5, 1]) if len(valid) else (0, 0, 0)
        # The calibration pulse of 1 mV stands on the baseline.
        below, above = (
            SQUARE_MM * math.ceil((min(_FURTHEST_MM, gain * reach) + 1) / SQUARE_MM)
            for reach in (middle - low, max(1, high - middle))
        )
        baselines.append((float(top_mm + below), float(middle)))
        top_mm += below + above
    return baselines[::-1], top_mm


@dataclass(frozen=True)
class StripRow:
    """One signal of a strip, as SVG geometry. Leads have a calibration pulse."""

    label: str
    label_y: float
    polylines: list[str]
    baseline_y: float | None


@dataclass(frozen=True)
class Strip:
    height_mm: int
    rows: list[StripRow]
    edges_x: list[str]


def strip(
    signals: Sequence[Signal],
    least_spans: Mapping[int, float],
    start_s: float,
    edges_s: Sequence[float] = (),
) -> Strip:
    """Ten seconds of the leads at 25 mm/s and 10 mm/mV, with the other signals below them."""
    read = {each.index: _read(each, start_s) for each in signals}
    leads = [each for each in signals if each.is_ecg]
    baselines, height_mm = lead_rows([read[each.index] for each in leads], GAIN_MM_MV)
    rows = []
    for lead, (baseline_mm, baseline_mv) in zip(leads, baselines, strict=True):
        baseline_y = height_mm - baseline_mm
        y = baseline_y - GAIN_MM_MV * (read[lead.index] - baseline_mv)
        rows.append(StripRow(lead.name, baseline_y + 3.5, _polylines(y, lead.fs), baseline_y))
    for signal in signals:
        if not signal.is_ecg:
            values = read[signal.index]
            valid = values[np.isfinite(values)]
            low, high = (float(valid.min()), float(valid.max())) if len(valid) else (0, 0)
            height_mm += PULSE_HEIGHT_MM
            span = max(high - low, least_spans[signal.index]) or 1
            y = height_mm - 8 - (PULSE_HEIGHT_MM - 6) * (values - (low + high) / 2) / span
            scale = f"{low:.3g} to {high:.3g} {signal.unit}" if len(valid) else "no signal"
            label_y = height_mm - PULSE_HEIGHT_MM + 3.5
            rows.append(
                StripRow(f"{signal.name}, {scale}", label_y, _polylines(y, signal.fs), None)
            )
    offsets = [each - start_s for each in edges_s]
    edges_x = [f"{each * SPEED_MM_S:.2f}" for each in offsets if 0 <= each <= STRIP_S]
    return Strip(height_mm, rows, edges_x)


def onset_strip(leads: Iterable[Signal], onset_s: float) -> str:
    """The seconds around an onset in the largest lead, as a small SVG image.

    The gain is never above the usual, so that a flat lead looks flat.
    """
    start_s, length_s = max(onset_s - _ONSET_BEFORE_S, 0), _ONSET_BEFORE_S + _ONSET_AFTER_S
    read = [(_read(each, start_s, length_s), each.fs) for each in leads]
    values, fs = max(read, key=lambda each: np.isfinite(each[0]).sum() * (_spread(each[0]) + 1e-6))
    valid = values[np.isfinite(values)]
    low, high = np.quantile(valid, [0.002, 0.998]) if len(valid) else (0, 0)
    gain = min(GAIN_MM_MV, (_ONSET_HEIGHT_MM - 2) / max(high - low, 1e-6))
    y = _ONSET_HEIGHT_MM / 2 - gain * (values - (low + high) / 2)
    lines = "".join(f'<polyline points="{each}"/>' for each in _polylines(y, fs))
    size = f"{length_s * SPEED_MM_S} {_ONSET_HEIGHT_MM}"
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {size}" fill="none">'
        '<rect width="100%" height="100%" fill="#fffafa"/>'
        f'<path d="M{(onset_s - start_s) * SPEED_MM_S:.1f} 0v{_ONSET_HEIGHT_MM}" stroke="#1b5fa8" '
        f'stroke-width=".6" stroke-dasharray="1.5 1"/><g stroke="#17212b" stroke-width=".4">{lines}'
        "</g></svg>"
    )


def _spread(values: Samples) -> float:
    valid = values[np.isfinite(values)]
    return float(valid.std()) if len(valid) else 0


def _read(signal: Signal, start_s: float, length_s: float = STRIP_S) -> Samples:
    ends = (round(each * signal.fs) for each in (start_s, start_s + length_s))
    return signal.read(*(min(each, signal.n_samples) for each in ends))


def _polylines(y: NDArray[np.floating], fs: float) -> list[str]:
    """One for each run of valid samples."""
    valid = np.flatnonzero(np.isfinite(y))
    runs = np.split(valid, np.flatnonzero(np.diff(valid) > 1) + 1)
    return [
        " ".join(f"{at * SPEED_MM_S / fs:.2f},{y[at]:.2f}" for at in run.tolist())
        for run in runs
        if len(run)
    ]
