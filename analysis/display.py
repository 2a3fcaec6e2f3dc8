"""How signals are put before a reader: which of them, and through which filters.

None of this reaches a detector. SciPy is imported where it is used, since that takes a while and
workers never need it.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from analysis.signal import Samples, Signal, SignalKind

WANDER_HZ = 0.5
MAINS_HZ = (50, 60)
_NOTCH_QUALITY = 12
# By then the filters have forgotten a step to a thousandth of it, so pages join without a seam.
_MARGIN_S = 4
_LEAST_PRESSURE_SPANS = {"mmhg": 40, "kpa": 5}
_MOST_LEADS, _MOST_PULSES = 3, 2
_LEAD_II = re.compile(r"(?<![a-z])(?:ml|d|lead)? ?ii(?![a-z])|(?<![a-z])(?:ml|d) ?2", re.I)
_CHEST_LEAD = re.compile(r"(?<![a-z])(?:m?v|mcl) ?(?:[1-9]|(?![a-z]))", re.I)


@dataclass(frozen=True)
class DisplayFilters:
    """Zero-phase filters for leads: a 0.5 Hz high-pass, and notches at 50 and 60 Hz."""

    wander: bool = False
    hum: bool = False

    def __str__(self) -> str:
        names = [f"{WANDER_HZ} Hz high-pass"] * self.wander + ["50/60 Hz notch"] * self.hum
        return ", ".join(names) or "unfiltered"

    def apply(self, signal: Signal) -> Signal:
        """The same signal, filtered as it is read. Only leads are filtered."""
        from scipy.signal import sosfiltfilt

        sections = _sections(signal.fs, self.wander, self.hum) if signal.is_ecg else None
        if sections is None:
            return signal
        margin = math.ceil(_MARGIN_S * signal.fs)

        def read(start: int, stop: int) -> Samples:
            first, last = max(0, start - margin), min(signal.n_samples, stop + margin)
            samples = signal.read(first, last)
            if np.isfinite(samples).any():
                padding = min(margin, len(samples) - 1)
                # Mirrored, since turning about a first sample on an R wave would make a step.
                smooth = sosfiltfilt(sections, _bridged(samples), padtype="even", padlen=padding)
                samples = np.where(np.isfinite(samples), smooth, np.nan).astype(np.float32)
            return samples[start - first : stop - first]

        return replace(signal, _reader=read)


def envelope_baseline(low: Samples, high: Samples, step_s: float) -> Samples:
    """The wander of a min/max envelope, whose samples are too many to filter."""
    from scipy.ndimage import median_filter

    middle = (low + high) / 2
    if not np.isfinite(middle).any():
        return middle
    points = max(5, round(1 / (WANDER_HZ * step_s))) | 1
    return median_filter(_bridged(middle), points, mode="nearest").astype(np.float32)


def least_span(signal: Signal, record_span: float) -> float:
    """The least range to draw a pulse signal in, given that of its whole record.

    A pulse that has stopped must look flat, so its noise is not blown up to fill the row.
    """
    if signal.kind == SignalKind.PRESSURE:
        return _LEAST_PRESSURE_SPANS.get(signal.unit.casefold().replace(" ", ""), record_span / 4)
    return record_span / 4 if signal.kind == SignalKind.PLETH else 0


def default_signals(signals: Sequence[Signal], lead: Signal) -> list[Signal]:
    """All leads and pulses if they are few; or else II, a chest lead, `lead` and one pulse."""
    leads = [each for each in signals if each.is_ecg]
    kinds = SignalKind.PRESSURE, SignalKind.PLETH
    # A number that a monitor gives once a second is no pulse wave.
    pulses = [each for each in signals if each.kind in kinds and each.fs >= 10]
    if len(leads) > _MOST_LEADS:
        pulses = pulses if len(pulses) < 2 else [_best_pulse(pulses)]
        limb = next((each for each in leads if _LEAD_II.search(each.name)), leads[0])
        others = [each for each in leads if each != limb]
        chest = next((each for each in others if _CHEST_LEAD.search(each.name)), others[0])
        leads = [each for each in leads if each.index in (limb.index, chest.index, lead.index)]
    return leads + (pulses if len(pulses) <= _MOST_PULSES else [_best_pulse(pulses)])


def _best_pulse(pulses: list[Signal]) -> Signal:
    """Arterial pressure or else pleth, since a venous pressure shows little of each beat."""
    arterial = [each for each in pulses if re.search(r"abp|art|ao", each.name, re.I)]
    return [*arterial, *(each for each in pulses if each.kind == SignalKind.PLETH), *pulses][0]


@cache
def _sections(fs: float, wander: bool, hum: bool) -> NDArray[np.float64] | None:
    from scipy.signal import butter, iirnotch, tf2sos

    parts = [butter(2, WANDER_HZ, "highpass", fs=fs, output="sos")] if wander else []
    if hum:
        parts += [tf2sos(*iirnotch(hz, _NOTCH_QUALITY, fs)) for hz in MAINS_HZ if hz < fs / 2]
    return np.vstack(parts) if parts else None


def _bridged(samples: Samples) -> NDArray[np.floating]:
    valid = np.flatnonzero(np.isfinite(samples))
    if len(valid) == len(samples):
        return samples
    return np.interp(np.arange(len(samples)), valid, samples[valid])
