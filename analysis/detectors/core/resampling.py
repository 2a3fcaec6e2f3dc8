"""Any sampling rate to 250 Hz, by a polyphase filter that gives the same bits for any span."""

import math
from functools import lru_cache

import numpy as np

from analysis.detectors.core.compiled import kernel, strict_kernel
from analysis.detectors.core.primitives import FS, Floats

# A multiple of 250, so that every whole-number rate falls on a phase exactly.
_PHASES = 500
_ZERO_CROSSINGS = 10
_KAISER_BETA = 5.0
# With the LK filter's 0.8 s, this keeps the look-ahead under a second.
_MAX_REACH_S = 0.15


def resample(native: Floats, fs: float, native_start: int, start: int, stop: int) -> Floats:
    """Samples [start, stop) at 250 Hz, from native samples that begin at index `native_start`.

    A sample is NaN if the nearest native one is NaN or absent.
    """
    if fs == FS:
        return native[start - native_start : stop - native_start]
    taps = _phase_table(fs)
    margin = np.full(taps.shape[1], np.nan, np.float32)
    padded = np.concatenate([margin, native, margin])
    return _resample(padded, taps, fs / FS, native_start - len(margin), start, stop)


@lru_cache(maxsize=8)
def _phase_table(fs: float) -> Floats:
    """A Kaiser-windowed sinc for each offset from the nearest native sample, at unit gain."""
    decimation = max(fs / FS, 1.0)
    reach = min(_ZERO_CROSSINGS * decimation, _MAX_REACH_S * fs)
    half = math.ceil(reach)
    offsets = np.arange(_PHASES) / _PHASES - 0.5
    distance = np.arange(-half, half + 1) - offsets[:, None]
    inside = np.clip(1 - (distance / reach) ** 2, 0, None)
    taps = np.sinc(distance / decimation) * np.i0(_KAISER_BETA * np.sqrt(inside)) * (inside > 0)
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


@strict_kernel
def _resample(
    native: Floats, taps: Floats, ratio: float, native_start: int, start: int, stop: int
) -> Floats:
    width = taps.shape[1]
    half = width // 2
    invalid_before = np.zeros(len(native) + 1, np.int32)
    for i in range(len(native)):
        invalid_before[i + 1] = invalid_before[i] + np.isnan(native[i])
    held = np.empty(width, np.float32)
    out = np.empty(stop - start, np.float32)
    for i in range(len(out)):
        nearest, phase = divmod(math.floor(((start + i) * ratio + 0.5) * _PHASES + 0.5), _PHASES)
        first = nearest - native_start - half
        if first < 0 or first + width > len(native) or np.isnan(native[first + half]):
            out[i] = np.nan
        elif invalid_before[first + width] == invalid_before[first]:
            out[i] = _weigh(native, first, taps, phase)
        else:
            _hold_outwards(native[first : first + width], held)
            out[i] = _weigh(held, 0, taps, phase)
    return out


@kernel
def _weigh(native: Floats, first: int, taps: Floats, phase: int) -> np.float32:
    """Taken about the centre sample, so that a flat line stays exactly flat at any offset."""
    centre = native[first + taps.shape[1] // 2]
    total = np.float32(0)
    for k in range(taps.shape[1]):
        total += (native[np.uint64(first + k)] - centre) * taps[np.uint64(phase), k]
    return centre + total


@strict_kernel
def _hold_outwards(native: Floats, held: Floats) -> None:
    """Copy, giving each invalid sample the value of its neighbour on the centre's side."""
    half = len(native) // 2
    held[half] = native[half]
    for k in range(1, half + 1):
        held[half + k] = held[half + k - 1] if np.isnan(native[half + k]) else native[half + k]
        held[half - k] = held[half - k + 1] if np.isnan(native[half - k]) else native[half - k]
