"""Whether a blood pressure or a pleth shows a regular pulse up to the end of each window."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.detectors.core.block import SLOW_FS, Block, shared, windows_at_50_hz
from analysis.detectors.core.compiled import kernel
from analysis.detectors.core.primitives import FS, Flags, Floats, running_mean
from analysis.results import WINDOW_S
from analysis.signal import Signal, SignalKind

MIN_PULSE_FS = 12
FASTEST_PER_MINUTE = 190
# A pressure that rises less in a tenth of a second is a vein's or an atrium's, and VF leaves those.
SMALLEST_RISE_MMHG = 4
_MMHG_PER = {"mmhg": 1.0, "torr": 1.0, "kpa": 7.5}
_WINDOW_S = 6
_ABOVE_JITTER = 5
# In samples at 50 Hz.
_RISE, _BEFORE, _AFTER = 5, 10, 14
# Shorter than a cycle of flutter or tremor, or every other one would pass for a pulse.
_REFRACTORY = 8
# The newest beat may be this late, as its upstroke has to be over before it is seen.
_LATENCY = 12
# A pleth's upstroke can follow its QRS complex by this much, with the monitor's own delay.
_LONGEST_DELAY = 40
# How many times sharper a lead is before each upstroke than at other times: from the first figure
# it may show the pulse's beats, and from the second it surely does.
QRS_CONTRAST = 2.5, 3.5
_STILL_MV = 0.001


class Pulse(NamedTuple):
    """For each window: how surely there is a pulse, from 0 to 1, and its beats a minute."""

    strength: Floats
    rate: Floats


def shows_pulse(signal: Signal) -> bool:
    return signal.kind in (SignalKind.PRESSURE, SignalKind.PLETH) and signal.fs >= MIN_PULSE_FS


def find_pulse(block: Block) -> Pulse:
    """A pulse is a train of upstrokes, alike in shape and evenly spaced, with no pause."""
    strength, rate, _ = _upstroke_trains(block)
    return Pulse(strength * block.usable(_WINDOW_S), rate)


def find_pulse_with_beats(block: Block, leads: Sequence[Block]) -> Pulse:
    """A pulse, so far as some lead has a QRS complex at a fixed time before its upstrokes.

    Motion and chest compressions make regular upstrokes too, but no such complexes.
    """
    strength, rate = find_pulse(block)
    upstrokes = _upstroke_trains(block)[2]
    contrast = np.max([_contrasts(_sharpness(lead), upstrokes) for lead in leads], axis=0)
    return Pulse(strength * np.interp(contrast, QRS_CONTRAST, (0, 1)).astype(np.float32), rate)


@shared
def _upstroke_trains(block: Block) -> tuple[Floats, Floats, Flags]:
    rows = windows_at_50_hz(block, _WINDOW_S)
    mmhg_per_unit = _MMHG_PER.get(block.signal.unit.casefold().replace(" ", ""))
    smallest_rise = SMALLEST_RISE_MMHG / mmhg_per_unit if mmhg_per_unit else 0.0
    rises = rows[:, _RISE:] - rows[:, :-_RISE]
    return _pulses(rises, np.maximum(_jitter(block), np.float32(smallest_rise)))


@shared
def _sharpness(lead: Block) -> Floats:
    """The greatest curvature in 60 ms, at 50 Hz, from the longest delay before the first window."""
    x, step = lead.amann, FS // SLOW_FS
    first = (WINDOW_S - _WINDOW_S) * FS - _LONGEST_DELAY * step
    curvature = np.abs(x[first:] - 2 * x[first - 4 : -4] + x[first - 8 : -8])
    peaks = np.maximum.reduce([curvature[offset::step] for offset in range(step)])
    return np.maximum.reduce([peaks[:-2], peaks[1:-1], peaks[2:]])


@kernel
def _contrasts(sharpness: Floats, upstrokes: Flags) -> Floats:
    """The geometric mean of the sharpness before the upstrokes, at its best delay over its usual.

    Unlike a plain mean, it is not made by one spike.
    """
    out = np.zeros(len(upstrokes), np.float32)
    logs = np.log(sharpness + np.float32(_STILL_MV))
    by_delay = np.empty(_LONGEST_DELAY, np.float32)
    for w in range(len(upstrokes)):
        by_delay[:] = count = 0
        for at in range(upstrokes.shape[1]):
            if upstrokes[w, at]:
                count += 1
                for k in range(_LONGEST_DELAY):
                    by_delay[k] += logs[w * SLOW_FS + at + k]
        if count:
            out[w] = np.exp((by_delay.max() - np.median(by_delay)) / count)
    return out


def _jitter(block: Block) -> Floats:
    """Each window's smallest believable rise. A dead sensor's last bit can flicker in rhythm."""
    steps = np.abs(np.diff(block.resampled.reshape(-1, FS)))
    by_second = np.nan_to_num(steps).mean(axis=1, dtype=np.float32)[WINDOW_S - _WINDOW_S :]
    return _ABOVE_JITTER * running_mean(by_second, _WINDOW_S)


@kernel
def _pulses(rises: Floats, smallest_rises: Floats) -> tuple[Floats, Floats, Flags]:
    upstrokes = np.zeros(rises.shape, np.bool_)
    strength, rate = np.zeros(len(rises), np.float32), np.zeros(len(rises), np.float32)
    beats = np.empty(rises.shape[1], np.int64)
    for w in range(len(rises)):
        count, typical = _upstrokes(rises[w], smallest_rises[w], beats)
        # The second, stricter pass drops dicrotic waves that are nearly as steep as the beats.
        for share in (0.4, 0.75):
            count = _keep_above(rises[w], share * typical, beats[:count])
            found = _regularity(rises[w], beats[:count])
            if found > strength[w]:
                strength[w] = found
                rate[w] = 60 * SLOW_FS * (count - 1) / (beats[count - 1] - beats[0])
                upstrokes[w] = False
                for at in beats[:count]:
                    upstrokes[w, at] = True
    return strength, rate, upstrokes


@kernel
def _regularity(rise: Floats, beats: NDArray[np.int64]) -> float:
    intervals = len(beats) - 1
    if intervals < 2:
        return 0.0
    period = (beats[-1] - beats[0]) / intervals
    pause = max(beats[0], len(rise) - beats[-1] - _LATENCY)
    if pause > 1.5 * period or period < 60 * SLOW_FS / FASTEST_PER_MINUTE:
        return 0.0
    scatter = likeness = 0.0
    for k in range(intervals):
        scatter += abs(beats[k + 1] - beats[k] - period) / period / intervals
        likeness += _likeness(rise, beats[k], beats[k + 1]) / intervals
    # Beats that are much alike may be less even, as they are in atrial fibrillation.
    return min(max((likeness - 0.4 * scatter - 0.78) / 0.12, 0.0), 1.0)


@kernel
def _keep_above(rise: Floats, lowest: float, beats: NDArray[np.int64]) -> int:
    kept = 0
    for at in beats:
        if rise[at] >= lowest:
            beats[kept] = at
            kept += 1
    return kept


@kernel
def _upstrokes(rise: Floats, smallest_rise: float, beats: NDArray[np.int64]) -> tuple[int, float]:
    """Write where the steepest rises are, and give their number and the second largest."""
    count, highest, second = 0, 0.0, 0.0
    for i in range(1, len(rise) - 1):
        if rise[i] > smallest_rise and rise[i - 1] < rise[i] >= rise[i + 1]:
            is_peak = True
            for near in range(max(i - _REFRACTORY, 0), min(i + _REFRACTORY + 1, len(rise))):
                is_peak &= rise[near] < rise[i] or (rise[near] == rise[i] and near >= i)
            if is_peak:
                beats[count] = i
                count += 1
                highest, second = max(highest, rise[i]), max(second, min(highest, rise[i]))
    return count, second


@kernel
def _likeness(rise: Floats, earlier: int, later: int) -> float:
    """1 for two beats of the same shape and size, and 0 for unrelated ones."""
    product = energy = 0.0
    for offset in range(max(-_BEFORE, -earlier), min(_AFTER, len(rise) - later)):
        a, b = rise[earlier + offset], rise[later + offset]
        product += 2 * a * b
        energy += a * a + b * b
    return product / (energy + 1e-30)
