"""Signal comparison (SCA): does a cosine or a sinus beat fit better between the signal's peaks?

Amann, Tratnig and Unterkofler, "Reliability of old and new ventricular fibrillation detection
algorithms for automated external defibrillators" (2005),
https://doi.org/10.1186/1475-925X-4-60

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
_FLOOR = np.float32(0.2)
_REFERENCES = 4
# The R, S, T, P and Q waves of three beats: their places and widths in RR intervals, and heights.
_SINUS_BEATS = (
    ((0, 0.04, 0.33, 0.8, 0.96), (0.015, 0.015, 0.06, 0.03, 0.012), (1, -0.25, 0.25, 0.12, -0.1)),
    ((0, 0.08, 0.38, 0.78, 0.93), (0.03, 0.03, 0.08, 0.04, 0.02), (1, -0.2, 0.15, 0.06, -0.05)),
    ((0, 0.05, 0.33, 0.8, 0.95), (0.02, 0.02, 0.09, 0.03, 0.015), (1, -0.15, 0.55, 0.1, -0.1)),
)


@cache
def references() -> Floats:
    """A cosine and three sinus beats, each from peak to peak, with mean 0 and peak 1."""
    phase = np.arange(_PHASES) / _PHASES
    shapes = [np.cos(2 * np.pi * phase)]
    for place, width, height in np.array(_SINUS_BEATS)[..., None]:
        distance = (phase - place + 0.5) % 1 - 0.5
        beat = (height * np.exp(-0.5 * (distance / width) ** 2)).sum(axis=0)
        shapes.append((beat - beat.mean()) / (beat[0] - beat.mean()))
    return np.array(shapes, np.float32)


def _misfit_ratio(block: Block, window_s: int) -> Floats:
    x = window_ends(block.amann, window_s)
    upright, flipped = (_ratios(each, window_s * FS, references()) for each in (x, -x))
    return np.maximum(upright, flipped)


@kernel
def _ratios(x: Floats, length: int, shapes: Floats) -> Floats:
    out = np.empty(count_windows(x, length), np.float32)
    places = local_maxima(x)
    heights, valleys = _heights_and_valleys(x, places)
    # The fit between two peaks is the same in each window that chooses both, so it is kept.
    fitted_to = np.zeros(len(places), np.int32)
    fits = np.empty((len(places), 2 * _REFERENCES + 1), np.float32)
    sums, chosen = np.empty(2 * _REFERENCES + 1, np.float32), np.empty(length, np.int32)
    misfits = np.empty(_REFERENCES, np.float32)
    for w in range(len(out)):
        first, stop = within(places, w * FS + 1, w * FS + length - 1)
        count = _choose_peaks(places[first:stop], heights[first:stop], valleys[first:stop], chosen)
        out[w] = _NO_FIT
        if count < 2:
            continue
        sums[:] = 0
        for k in range(count - 1):
            peak, following = first + chosen[k], first + chosen[k + 1]
            if fitted_to[peak] != following:
                _fit(x[places[peak] : places[following] + 1], shapes, fits[peak])
                fitted_to[peak] = following
            for j in range(len(sums)):
                sums[j] += fits[np.uint64(peak), j]
        rate = 60 * FS * count / (places[first + chosen[count - 1]] - places[first + chosen[0]])
        r = 2.0 if rate > 280 else 0.9 if rate < 180 else 1.0
        for j in range(_REFERENCES):
            misfits[j] = sums[j] / min(sums[-1], sums[_REFERENCES + j])
        best_sinus = min(misfits[1], misfits[2], misfits[3])
        if best_sinus > 0:
            out[w] = min(2 / r * misfits[0] / best_sinus, _NO_FIT)
    return out


@kernel
def _heights_and_valleys(x: Floats, places: Ints) -> tuple[Floats, Floats]:
    """Each maximum, and the lowest value since the one before."""
    heights, valleys = np.empty(len(places), np.float32), np.empty(len(places), np.float32)
    for k in range(len(places)):
        heights[k] = low = x[places[k]]
        for i in range(places[max(k - 1, 0)], places[k]):
            low = min(low, x[np.uint64(i)])
        valleys[k] = low
    return heights, valleys


@kernel
def _fit(x: Floats, shapes: Floats, sums: Floats) -> None:
    """From one peak to the next: sum|E - R| for each reference, then each sum|R|, then sum|E|."""
    n = len(x) - 1
    slope, step = (x[n] - x[0]) / np.float32(n), (_PHASES << 22) // n + 1
    e0 = e1 = e2 = e3 = r0 = r1 = r2 = r3 = size = np.float32(0)
    for i in range(n):
        height, phase = x[0] + slope * np.float32(i), np.uint64((i * step) >> 22)
        a, b = height * shapes[0, phase], height * shapes[1, phase]
        c, d = height * shapes[2, phase], height * shapes[3, phase]
        e0, e1 = e0 + abs(x[i] - a), e1 + abs(x[i] - b)
        e2, e3 = e2 + abs(x[i] - c), e3 + abs(x[i] - d)
        r0, r1, r2, r3, size = r0 + abs(a), r1 + abs(b), r2 + abs(c), r3 + abs(d), size + abs(x[i])
    for j, value in enumerate((e0, e1, e2, e3, r0, r1, r2, r3, size)):
        sums[j] = value


@kernel
def _choose_peaks(places: Ints, heights: Floats, valleys: Floats, chosen: Ints) -> int:
    """Steps 1 to 4. Writes indices of maxima, in order of time, and returns their number."""
    if len(places) < 2:
        return 0
    min_height, count = _FLOOR * extremes(heights)[1], 0
    for k in range(len(heights)):
        chosen[count] = k
        count += heights[k] > min_height
    if count < 2:
        return 0
    # The height of each candidate, which becomes 0 when it is dropped.
    candidates = np.empty(count, np.float32)
    for k in range(count):
        candidates[k] = heights[chosen[k]]
    order = _tallest_first(candidates)
    _keep_one_a_wave(chosen, candidates, order, heights, valleys)
    _keep_apart(chosen, candidates, order, places)
    left = 0
    for k in range(count):
        chosen[left] = chosen[k]
        left += candidates[k] > 0
    return left


@kernel
def _tallest_first(heights: Floats) -> Ints:
    """A stable sort by counting, which has no branches and is the fastest for a few dozen."""
    order = np.empty(len(heights), np.int32)
    for k in range(len(heights)):
        rank = 0
        for j in range(len(heights)):
            rank += (heights[j] > heights[k]) | ((heights[j] == heights[k]) & (j < k))
        order[rank] = k
    return order


@kernel
def _keep_one_a_wave(
    chosen: Ints, candidates: Floats, order: Ints, heights: Floats, valleys: Floats
) -> None:
    """Step 2: a peak drops the lower ones until the signal falls to 0.2 of its height."""
    for k in order:
        height = candidates[k]
        for step in (-1, 1):
            other, maximum = k + step, chosen[k] + step
            while height > 0 and 0 <= other < len(candidates) and heights[maximum] <= height:
                if valleys[max(maximum, maximum - step)] <= _FLOOR * height:
                    break
                if maximum == chosen[other]:
                    candidates[other] = 0
                    other += step
                maximum += step


@kernel
def _keep_apart(chosen: Ints, candidates: Floats, order: Ints, places: Ints) -> None:
    """Steps 3 and 4: a peak drops the lower ones within 0.4 of the mean interval."""
    count = earliest = latest = 0
    for k in range(len(candidates)):
        if candidates[k] > 0:
            latest = places[chosen[k]]
            earliest = earliest if count else latest
            count += 1
    nearest = 0.4 * (latest - earliest) / count
    for k in order:
        for step in (-1, 1):
            other = k + step
            while candidates[k] > 0 and 0 <= other < len(candidates):
                if abs(places[chosen[other]] - places[chosen[k]]) >= nearest:
                    break
                candidates[other] = 0
                other += step


SCA = Detector(
    id="sca",
    name="Signal comparison",
    summary="Fits model sinus beats and a cosine between the ECG's peaks: in VF the cosine wins.",
    score_name="misfit ratio",
    compute=_misfit_ratio,
    vf_above=False,
    settings=(threshold(1, 0, _NO_FIT, "VF below this ratio of cosine to sinus misfit"), window()),
)
