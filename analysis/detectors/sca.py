"""Signal comparison (SCA): does a cosine or a sinus beat fit better between the signal's peaks?

Amann, Tratnig and Unterkofler, "Reliability of old and new ventricular fibrillation detection
algorithms for automated external defibrillators" (2005).

Departures (the method is reconstructed):
- Step 1 keeps maxima above 0.2 of the largest. Step 3 is a rate of 60 N / (t_max - t_min).
  Step 4 drops the lower of two peaks that are closer than 24 / rate seconds.
- A reference R misfits the signal E by V = sum|E - R| / min(sum|E|, sum|R|), and
  t = (2 / r) V(cosine) / V(sinus). The score is the largest t of 3 beats and 2 polarities.
- The authors' three sinus beats are not published. Ours are sums of Gaussian waves.
- The window's mean is not removed again, as the prefilter has done that.
- With fewer than two peaks nothing can be fitted, which is not VF.
"""

from functools import cache

import numpy as np

from analysis.detectors.core.block import Block, window_ends
from analysis.detectors.core.compiled import kernel
from analysis.detectors.core.detector import Detector
from analysis.detectors.core.parameters import threshold, window
from analysis.detectors.core.primitives import (
    FS,
    Floats,
    Ints,
    count_windows,
    extremes,
    local_maxima,
    within,
)

_PHASES = 1024
_NO_FIT = 10.0
# Waves R, S, T, P and Q as (place, width, height), in shares of the RR interval and of the R wave.
_SINUS_BEATS = (
    (
        (0, 0.015, 1),
        (0.04, 0.015, -0.25),
        (0.33, 0.06, 0.25),
        (0.8, 0.03, 0.12),
        (0.96, 0.012, -0.1),
    ),
    ((0, 0.03, 1), (0.08, 0.03, -0.2), (0.38, 0.08, 0.15), (0.78, 0.04, 0.06), (0.93, 0.02, -0.05)),
    ((0, 0.02, 1), (0.05, 0.02, -0.15), (0.33, 0.09, 0.55), (0.8, 0.03, 0.1), (0.95, 0.015, -0.1)),
)


@cache
def references() -> Floats:
    """[phase, reference]: a cosine and three sinus beats, peak to peak, with mean 0 and peak 1."""
    phase = np.arange(_PHASES) / _PHASES
    shapes = [np.cos(2 * np.pi * phase)]
    for waves in _SINUS_BEATS:
        place, width, height = np.array(waves).T[:, :, None]
        beat = (height * np.exp(-0.5 * (((phase - place + 0.5) % 1 - 0.5) / width) ** 2)).sum(
            axis=0
        )
        shapes.append((beat - beat.mean()) / (beat[0] - beat.mean()))
    return np.array(shapes, np.float32).T.copy()


def _misfit_ratio(block: Block, window_s: int) -> Floats:
    x = window_ends(block.amann, window_s)
    upright, flipped = (_ratios(each, window_s * FS, references()) for each in (x, -x))
    return np.maximum(upright, flipped)


@kernel
def _ratios(x: Floats, length: int, shapes: Floats) -> Floats:
    out = np.full(count_windows(x, length), _NO_FIT, np.float32)
    maxima = local_maxima(x)
    # The fit between two peaks is the same in each window that chooses both, so it is kept.
    fitted_to = np.zeros(len(maxima), np.int32)
    fits = np.empty((len(maxima), 9), np.float32)
    chosen, order = np.empty((2, length), np.int32)
    sums = np.empty(9, np.float32)
    for w in range(len(out)):
        count = _choose_peaks(x, maxima, w * FS, length, chosen, order)
        if count < 2:
            continue
        sums[:] = 0
        for k in range(count - 1):
            this, following = chosen[k], chosen[k + 1]
            if fitted_to[this] != following:
                _fit(x[maxima[this] : maxima[following] + 1], shapes, fits[this])
                fitted_to[this] = following
            for j in range(9):
                sums[j] += fits[this, j]
        rate = 60 * FS * count / (maxima[chosen[count - 1]] - maxima[chosen[0]])
        r = 2.0 if rate > 280 else 0.9 if rate < 180 else 1.0
        best_sinus = min(_misfit(sums, 1), _misfit(sums, 2), _misfit(sums, 3))
        if best_sinus > 0:
            out[w] = min(2 / r * _misfit(sums, 0) / best_sinus, _NO_FIT)
    return out


@kernel
def _misfit(sums: Floats, reference: int) -> float:
    return sums[reference] / min(sums[8], sums[4 + reference])


@kernel
def _fit(x: Floats, shapes: Floats, sums: Floats) -> None:
    """From one peak to the next: sum|E - R| for each reference, then each sum|R|, then sum|E|."""
    n = len(x) - 1
    sums[:] = 0
    slope, step = (x[n] - x[0]) / np.float32(n), (_PHASES << 20) // n + 1
    for i in range(n):
        height, phase = x[0] + slope * np.float32(i), np.uint64((i * step) >> 20)
        for j in range(4):
            sums[j] += abs(x[i] - height * shapes[phase, j])
            sums[4 + j] += abs(height * shapes[phase, j])
        sums[8] += abs(x[i])


@kernel
def _choose_peaks(
    x: Floats, maxima: Ints, start: int, length: int, chosen: Ints, order: Ints
) -> int:
    """Steps 1 to 4. Writes indices into `maxima`, in order of time, and returns their number."""
    first, stop = within(maxima, start + 1, start + length - 1)
    largest = np.float32(0)
    for k in range(first, stop):
        largest = max(largest, x[maxima[k]])
    count = 0
    for k in range(first, stop):
        chosen[count] = k
        count += x[maxima[k]] > np.float32(0.2) * largest
    for k in range(count):
        rank = k
        while rank > 0 and x[maxima[chosen[order[rank - 1]]]] < x[maxima[chosen[k]]]:
            order[rank] = order[rank - 1]
            rank -= 1
        order[rank] = k
    alive = np.ones(count, np.bool_)
    for k in order[:count]:
        if alive[k]:
            at = maxima[chosen[k]]
            for step in (-1, 1):
                other = k + step
                while 0 <= other < count:
                    there = maxima[chosen[other]]
                    low, high = extremes(x[min(at, there) : max(at, there) + 1])
                    if low <= np.float32(0.2) * x[at] or high > x[at]:
                        break
                    alive[other] = False
                    other += step
    left, earliest, latest = 0, len(x), 0
    for k in range(count):
        if alive[k]:
            left += 1
            earliest, latest = min(earliest, maxima[chosen[k]]), maxima[chosen[k]]
    if left < 2:
        return 0
    nearest = 0.4 * (latest - earliest) / left
    for k in order[:count]:
        if alive[k]:
            for step in (-1, 1):
                other = k + step
                while (
                    0 <= other < count and abs(maxima[chosen[other]] - maxima[chosen[k]]) < nearest
                ):
                    alive[other] = False
                    other += step
    left = 0
    for k in range(count):
        chosen[left] = chosen[k]
        left += alive[k]
    return left


SCA = Detector(
    id="sca",
    name="Signal comparison",
    summary="Fits model sinus beats and a cosine between the ECG's peaks: in VF the cosine wins.",
    score_name="misfit ratio",
    compute=_misfit_ratio,
    vf_above=False,
    settings=(threshold(1, 0, _NO_FIT, "VF below this ratio of cosine to sinus misfit"), window()),
)
