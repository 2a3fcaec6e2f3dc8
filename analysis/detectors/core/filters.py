"""The Amann and LK prefilters, which work on the signal's steps from sample to sample.

Both block a constant, so steps are all that they need. An invalid sample is a step of zero, which
holds the last value; and a filter starts settled, at the record's start as after a long gap.
Recursions start afresh each second, and sums keep a fixed order: so the bits are the same
wherever a block begins.
"""

import math
from functools import cache

import numpy as np

from analysis.detectors.core.compiled import kernel, strict_kernel
from analysis.detectors.core.primitives import FS, Floats

# After a longer gap the signal's new level is taken as it comes, with no step.
_LONGEST_BRIDGE = FS
# Beyond these numbers of samples, each filter's response is about a millionth of its peak.
_SMOOTHING_REACH, _HIGH_PASS_MEMORY = 29, 544
_K = math.tan(math.pi / FS)
_POLE = (1 - _K) / (1 + _K)
_CHUNK = 1024


def amann_filter(steps: Floats, start: int, stop: int) -> Floats:
    """5-point mean, first-order 1 Hz high-pass, and 30 Hz Butterworth forward and backward."""
    needed = steps[start - _HIGH_PASS_MEMORY - _SMOOTHING_REACH : stop + _SMOOTHING_REACH]
    smoothing, decay = _amann_taps()
    return _leaky_sum(correlate(needed, smoothing), decay)


def lk_filter(steps: Floats, start: int, stop: int, short: int, long: int) -> Floats:
    """A short moving average applied twice, less a long one applied twice, centres aligned."""
    return _double_averages(steps[start - long - 1 : stop + long - 1], short, long)


@cache
def _amann_taps() -> tuple[Floats, Floats]:
    angle = 2 * np.pi * np.fft.rfftfreq(1024)
    average = (1 + 2 * np.cos(angle) + 2 * np.cos(2 * angle)) / 5
    low_pass = 1 / (1 + (np.tan(angle / 2) / np.tan(np.pi * 30 / FS)) ** 4)
    response = np.fft.irfft(average * low_pass) / (1 + _K)
    smoothing = response[np.arange(-_SMOOTHING_REACH, _SMOOTHING_REACH + 1)]
    decay = _POLE ** np.arange(_HIGH_PASS_MEMORY)[::-1]
    return smoothing.astype(np.float32), decay.astype(np.float32)


@kernel
def _leaky_sum(steps: Floats, decay: Floats) -> Floats:
    """The high-pass: y[n] = pole * y[n - 1] + steps[n]. The first len(decay) steps prime it."""
    out = np.empty(len(steps) - len(decay), np.float32)
    for start in range(0, len(out), FS):
        past, now, second = steps[start:], steps[start + len(decay) :], out[start : start + FS]
        level = np.float32(0)
        for i in range(len(decay)):
            level += decay[i] * past[i]
        for i in range(len(second)):
            level = np.float32(_POLE) * level + now[i]
            second[i] = level
    return out


@strict_kernel
def _double_averages(steps: Floats, short: int, long: int) -> Floats:
    """A moving average applied twice is a second difference of the signal summed twice."""
    out = np.empty(len(steps) - 2 * long, np.float32)
    sums = np.empty(FS + 2 * long)
    near, far = 1 / short**2, 1 / long**2
    for start in range(0, len(out), FS):
        source, second = steps[start:], out[start : start + FS]
        level = once = twice = 0.0
        for i in range(len(sums)):
            level += source[i]
            once += level
            twice += once
            sums[i] = twice
        early, centre, late, last = (
            sums[long - short :],
            sums[long:],
            sums[long + short :],
            sums[2 * long :],
        )
        for i in range(len(second)):
            middle = 2 * centre[i]
            second[i] = near * (early[i] - middle + late[i]) - far * (sums[i] - middle + last[i])
    return out


@strict_kernel
def bridged_steps(x: Floats) -> Floats:
    """Each valid sample less the valid one before it, and zero elsewhere."""
    steps = np.zeros(len(x), np.float32)
    last_valid, level = -_LONGEST_BRIDGE - 1, np.float32(0)
    for i in range(len(x)):
        if not np.isnan(x[i]):
            if i - last_valid <= _LONGEST_BRIDGE:
                steps[i] = x[i] - level
            last_valid, level = i, x[i]
    return steps


@kernel
def without_spikes(steps: Floats) -> Floats:
    """The steps of the signal less its spikes of one or two samples, such as a pacemaker's.

    A sample becomes the median of five if it lies much further from it than the samples some way
    off do from theirs. So hum and hiss stay as they are, and a QRS complex loses only its tip.
    """
    size, zero = len(steps), np.float32(0)
    to_median = np.zeros(size, np.float32)
    inner = to_median[2:]
    for i in range(size - 4):
        a, b = -(steps[i + 1] + steps[i + 2]), -steps[i + 2]
        c, d = steps[i + 3], steps[i + 3] + steps[i + 4]
        low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
        inner[i] = max(min(low, high), min(max(low, high), zero))
    moves = np.zeros(size, np.float32)
    inner = moves[7:]
    for i in range(size - 14):
        around = zero
        for k in range(4):
            around = max(around, max(abs(to_median[i + k]), abs(to_median[i + 11 + k])))
        inner[i] = to_median[i + 7] if abs(to_median[i + 7]) > np.float32(3) * around else zero
    return _add_moves(steps, moves)


@strict_kernel
def _add_moves(steps: Floats, moves: Floats) -> Floats:
    out = steps.copy()
    later = out[1:]
    for i in range(len(later)):
        later[i] += moves[i + 1] - moves[i]
    return out


@strict_kernel
def correlate(x: Floats, taps: Floats) -> Floats:
    """Like np.correlate, but each sum is taken in one fixed order, and faster."""
    out = np.zeros(len(x) - len(taps) + 1, np.float32)
    grouped = len(taps) - len(taps) % 4
    for start in range(0, len(out), _CHUNK):
        chunk = out[start : start + _CHUNK]
        for k in range(0, grouped, 4):
            a, b, c, d = taps[k], taps[k + 1], taps[k + 2], taps[k + 3]
            source = x[start + k :]
            for i in range(len(chunk)):
                near = a * source[i] + b * source[i + 1]
                chunk[i] += near + (c * source[i + 2] + d * source[i + 3])
        for k in range(grouped, len(taps)):
            a, source = taps[k], x[start + k :]
            for i in range(len(chunk)):
                chunk[i] += a * source[i]
    return out
