"""Li: VF when a wavelet QRS detector finds no complexes, or more than five a second.

Li, Zheng and Tai (1995), https://doi.org/10.1109/10.362922, as given by
Amann, Tratnig and Unterkofler, "Reliability of old and new ventricular fibrillation detection
algorithms for automated external defibrillators" (2005),
https://doi.org/10.1186/1475-925X-4-60

Departures (the method is reconstructed):
- The transform is undecimated, with h = [1, 3, 3, 1] / 8 and g = [2, -2], at scales 2^1 to 2^4.
- A line is a modulus maximum at 2^4 that can be followed, with its sign, down to 2^1. At every
  scale it must pass 0.3 of the running height of complexes, which starts as the window's peak.
- A complex is two lines of opposite sign within 120 ms. Li's test of regularity is left out.
- Searching back looks only at scale 2^3, with half its threshold.
"""

import numpy as np

from analysis.detectors.core.block import Block, window_ends
from analysis.detectors.core.compiled import kernel
from analysis.detectors.core.detector import Detector, Scored
from analysis.detectors.core.parameters import number, threshold, window
from analysis.detectors.core.primitives import (
    FS,
    Floats,
    Ints,
    count_windows,
    largest_magnitude,
    local_maxima,
    within,
)
from analysis.detectors.core.wavelets import detail_response

_LOW, _HIGH = np.array([1, 3, 3, 1]) / 8, np.array([2.0, -2.0])
_SCALES = 4
# From one scale to the next finer, a line may move by this many samples.
_DRIFTS = 2, 4, 8
_REACH = sum(_DRIFTS) + 1
_PAIR = round(0.12 * FS)
_MISSED = 1.5


def _count(block: Block, window_s: int, level: float, blanking_s: float) -> Scored:
    responses = (detail_response(_LOW, _HIGH, scale + 1) for scale in range(_SCALES))
    scales = np.stack([window_ends(block.amann_through(each), window_s) for each in responses])
    counts = _counts(scales, window_s * FS, level, round(blanking_s * FS))
    return Scored(counts / window_s, ruled_in=counts == 0)


@kernel
def _counts(scales: Floats, length: int, level: float, blanking: int) -> Floats:
    out = np.empty(count_windows(scales[0], length), np.float32)
    origins = local_maxima(np.abs(scales[-1]))
    places, heights = _follow_lines(scales, origins)
    typical = np.empty(_SCALES, np.float32)
    for w in range(len(out)):
        for scale in range(_SCALES):
            typical[scale] = largest_magnitude(scales[scale, w * FS : w * FS + length])
        first, stop = within(origins, w * FS + _REACH, w * FS + length - _REACH)
        out[w] = _count_pairs(places[first:stop], heights[first:stop], typical, level, blanking)
    return out


@kernel
def _follow_lines(scales: Floats, origins: Ints) -> tuple[Ints, Floats]:
    """Each line's place at the finest scale, signed as the line is, and its height at each."""
    places = origins.copy()
    heights = np.zeros((len(origins), _SCALES), np.float32)
    for line in range(len(origins)):
        place = int(origins[line])
        if _REACH <= place < scales.shape[1] - _REACH:
            sign = np.float32(1 if scales[-1, place] > 0 else -1)
            heights[line, -1] = sign * scales[-1, place]
            for scale in range(_SCALES - 2, -1, -1):
                height = np.float32(0)
                for near in range(place - _DRIFTS[scale], place + _DRIFTS[scale] + 1):
                    value = sign * scales[np.uint64(scale), np.uint64(near)]
                    place = near if value > height else place
                    height = max(height, value)
                heights[line, scale] = height
            places[line] = place if sign > 0 else -place
    return places, heights


@kernel
def _count_pairs(
    places: Ints, heights: Floats, typical: Floats, level: float, blanking: int
) -> int:
    complexes = first_beat = last_beat = 0
    strong = weak = search_back = -1
    for line in range(len(places)):
        place = abs(places[line])
        overdue = (place - last_beat) * (complexes - 1) > _MISSED * (last_beat - first_beat)
        if search_back >= 0 and complexes > 1 and overdue:
            complexes, last_beat, search_back = complexes + 1, abs(places[search_back]), -1
        faint = heights[line, 2] <= level / 2 * typical[2]
        if faint or (complexes > 0 and place - last_beat < blanking):
            continue
        passes = True
        for scale in range(_SCALES):
            passes &= heights[line, scale] > level * typical[scale]
        if passes and strong >= 0 and _are_pair(places[strong], places[line]):
            for scale in range(_SCALES):
                height = max(heights[strong, scale], heights[line, scale])
                if height < 2 * typical[scale]:
                    typical[scale] += (height - typical[scale]) / 8
            last_beat = abs(places[strong])
            first_beat = first_beat if complexes else last_beat
            complexes += 1
            strong = weak = search_back = -1
            continue
        strong = line if passes else strong
        paired = weak >= 0 and _are_pair(places[weak], places[line])
        if paired and (search_back < 0 or heights[weak, 2] > heights[search_back, 2]):
            search_back = weak
        weak = line
    return complexes


@kernel
def _are_pair(earlier: int, later: int) -> bool:
    """Whether two signed places are of opposite sign, and near."""
    return (earlier > 0) != (later > 0) and abs(earlier + later) <= _PAIR


LI = Detector(
    id="li",
    name="Li wavelet beat count",
    summary="Counts QRS complexes by their steep edges: VF gives none, or over 300 a minute.",
    score_name="complexes a second",
    compute=_count,
    settings=(
        threshold(5, 0, 100, "VF above this many complexes a second"),
        number("level", 0.3, 0, 1, "Height that an edge needs, as a share of recent complexes"),
        number("blanking_s", 0.2, 0, 1, "Seconds after a complex in which no other counts"),
        window(),
    ),
)
