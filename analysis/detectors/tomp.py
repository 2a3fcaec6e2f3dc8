"""Tompkins (TOMP): VF when Pan and Tompkins's detector finds too many QRS complexes, or too few.

Pan and Tompkins (1985), https://doi.org/10.1109/TBME.1985.325532, as given by
Amann, Tratnig and Unterkofler, "Reliability of old and new ventricular fibrillation detection
algorithms for automated external defibrillators" (2005),
https://doi.org/10.1186/1475-925X-4-60

Departures:
- There is no refractory period, as Amann describes none, and that gives his specificity of under
  50%. Pan and Tompkins's own 0.2 s is `refractory_s`: it seldom lets the count pass 32.
- The band-pass filter keeps its lengths in seconds, as it was designed for 200 Hz.
- Only the integrated signal has thresholds. They are learned afresh from each window's first 2 s.
- The score is the count, and the threshold its upper limit. Amann varies the lower one.
"""

from functools import cache

import numpy as np

from analysis.detectors.core.block import Block, window_ends
from analysis.detectors.core.compiled import kernel
from analysis.detectors.core.detector import Detector, Scored
from analysis.detectors.core.filters import correlate
from analysis.detectors.core.parameters import integer, number, threshold, window
from analysis.detectors.core.primitives import (
    FS,
    Floats,
    Ints,
    count_windows,
    extremes,
    local_maxima,
    mean,
    within,
)

_INTEGRATION = 37
_LEARNING = 2 * FS
_MISSED = 1.66


@cache
def _slope_filter() -> Floats:
    low_pass = np.convolve(np.ones(8), np.ones(8)) / 64
    high_pass = (np.arange(41) == 20) - 1 / 41
    derivative = np.array([1, 2, 0, -2, -1]) / 8
    return np.convolve(np.convolve(low_pass, high_pass), derivative).astype(np.float32)


def _count(block: Block, window_s: int, fewest: int, refractory_s: float) -> Scored:
    slope = block.amann_through(_slope_filter(), extra=_INTEGRATION // 2)
    energy = correlate(slope * slope, np.full(_INTEGRATION, 1 / _INTEGRATION, np.float32))
    counts = _counts(window_ends(energy, window_s), window_s * FS, round(refractory_s * FS))
    return Scored(counts, ruled_in=counts < fewest)


@kernel
def _counts(energy: Floats, length: int, refractory: int) -> Floats:
    out = np.empty(count_windows(energy, length), np.float32)
    peaks = local_maxima(energy)
    heights = energy[peaks]
    for w in range(len(out)):
        first, stop = within(peaks, w * FS + 1, w * FS + length - 1)
        learning = energy[w * FS : w * FS + _LEARNING]
        signal, noise = float(extremes(learning)[1]) / 3, float(mean(learning)) / 2
        out[w] = _count_beats(peaks[first:stop], heights[first:stop], signal, noise, refractory)
    return out


@kernel
def _count_beats(peaks: Ints, heights: Floats, signal: float, noise: float, refractory: int) -> int:
    """`signal` and `noise` are running levels of the peaks taken for beats, and of the others."""
    beats = first_beat = last_beat = 0
    search_back_peak = -1
    for k in range(len(peaks)):
        peak_threshold = noise + (signal - noise) / 4
        interval = (last_beat - first_beat) / max(beats - 1, 1)
        overdue = beats > 1 and peaks[k] - last_beat > _MISSED * interval
        if overdue and search_back_peak >= 0 and heights[search_back_peak] > peak_threshold / 2:
            signal += (heights[search_back_peak] - signal) / 4
            beats, last_beat, search_back_peak = beats + 1, peaks[search_back_peak], -1
        if beats > 0 and peaks[k] - last_beat < refractory:
            continue
        if heights[k] > peak_threshold:
            signal += (heights[k] - signal) / 8
            first_beat = first_beat if beats else peaks[k]
            beats, last_beat, search_back_peak = beats + 1, peaks[k], -1
        else:
            noise += (heights[k] - noise) / 8
            if search_back_peak < 0 or heights[k] > heights[search_back_peak]:
                search_back_peak = k
    return beats


TOMP = Detector(
    id="tomp",
    name="Pan-Tompkins beat count",
    summary="Counts steep deflections as a beat detector would: VF gives too many, or none.",
    score_name="complexes",
    compute=_count,
    settings=(
        threshold(32, 0, 1000, "VF above this many complexes in the window"),
        integer("fewest", 2, 0, 40, "VF also with fewer complexes than this"),
        number("refractory_s", 0, 0, 1, "Seconds after a complex in which no other counts"),
        window(),
    ),
)
