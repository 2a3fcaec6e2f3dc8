"""The Amann and LK prefilters, as finite filters on the signal's steps from sample to sample.

Both block a constant, so both can work on steps. An invalid sample is a step of zero, which holds
the last value; and a filter starts settled, at the record's start as after a long gap. Finite
filters that sum in a fixed order give the same bits wherever a block begins.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from analysis.detectors.core.compiled import strict_kernel
from analysis.detectors.core.primitives import FS, Floats

# After a longer gap the signal's new level is taken as it comes, with no step.
_LONGEST_BRIDGE = FS
# The Amann filter's response is under a millionth of its peak outside these bounds.
_AMANN_PAST, _AMANN_FUTURE = 575, 32
_CHUNK = 1024


class Filter(NamedTuple):
    """out[n] is the sum of taps[k] * steps[n - past + k]."""

    taps: Floats
    past: int

    def apply(self, steps: Floats, start: int, stop: int) -> Floats:
        first = start - self.past
        return correlate(steps[first : stop - self.past + len(self.taps) - 1], self.taps)


@cache
def amann_filter() -> Filter:
    """5-point mean, first-order 1 Hz high-pass, and 30 Hz Butterworth forward and backward."""
    angle = 2 * np.pi * np.fft.rfftfreq(4096)
    average = (1 + 2 * np.cos(angle) + 2 * np.cos(2 * angle)) / 5
    k = np.tan(np.pi / FS)
    high_pass_of_steps = 1 / (1 + k - (1 - k) * np.exp(-1j * angle))
    low_pass = 1 / (1 + (np.tan(angle / 2) / np.tan(np.pi * 30 / FS)) ** 4)
    response = np.fft.irfft(average * high_pass_of_steps * low_pass)
    taps = response[np.arange(_AMANN_PAST, -_AMANN_FUTURE - 1, -1)]
    return Filter(taps.astype(np.float32), _AMANN_PAST)


@lru_cache(maxsize=8)
def lk_filter(short: int, long: int) -> Filter:
    """A short moving average applied twice, less a long one applied twice, centres aligned."""
    distance = np.abs(np.arange(1 - long, long))
    response = np.clip(short - distance, 0, None) / short**2 - (long - distance) / long**2
    return Filter(np.cumsum(response)[-2::-1].astype(np.float32), long - 2)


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
