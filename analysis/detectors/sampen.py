"""Sample entropy: how seldom two stretches that agree for two samples agree for a third.

Richman and Moorman's measure, which Li, Han, Hu and Meng (2009) applied to VF, as cited by
Thankachan and Krishnan, "Combining parameters for detection of ventricular fibrillation" (2015).

Departures:
- It is taken at 50 Hz, with m = 2 and r = 0.2 standard deviations.
- Where nothing agrees for three samples, one match is assumed, so that the entropy is finite.
"""

import numpy as np
from numpy.typing import NDArray

from analysis.detectors.core.block import Block, windows_at_50_hz
from analysis.detectors.core.compiled import kernel
from analysis.detectors.core.detector import Detector
from analysis.detectors.core.parameters import number, window
from analysis.detectors.core.primitives import Floats, count_bits, variance

Sets = NDArray[np.uint64]


# A set of samples is 8 words. Each stands for 62 samples, and repeats the next word's first two,
# so that moving a set by one or two samples is a plain shift.
_WORDS, _OWN_BITS = 8, 62


def _sample_entropy(block: Block, window_s: int, tolerance: float) -> Floats:
    rows = windows_at_50_hz(block, window_s)
    starts = np.clip(rows.shape[1] - 2 - _OWN_BITS * np.arange(_WORDS), 0, _OWN_BITS)
    may_start = np.tile((1 << starts) - 1, rows.shape[1] - 2).astype(np.uint64)
    return _entropies(rows, rows.argsort(axis=1), may_start, tolerance)


@kernel
def _entropies(rows: Floats, orders: NDArray[np.intp], may_start: Sets, tolerance: float) -> Floats:
    """Stretches i and j agree if j is near i, j + 1 is near i + 1, and so on."""
    out = np.empty(len(rows), np.float32)
    size = rows.shape[1]
    near, lowest = np.empty(size * _WORDS, np.uint64), np.zeros((size + 1, _WORDS), np.uint64)
    for w in range(len(rows)):
        radius = np.float32(tolerance * np.sqrt(variance(rows[w])))
        _find_near(rows[w], orders[w], radius, lowest, near)
        two = three = 2 - size  # every stretch agrees with itself
        for i in range(len(may_start)):
            pairs = may_start[i] & near[i] & (near[i + _WORDS] >> np.uint64(1))
            two += count_bits(pairs)
            three += count_bits(pairs & (near[i + 2 * _WORDS] >> np.uint64(2)))
        out[w] = np.log(max(two, 2) / max(three, 2))
    return out


@kernel
def _find_near(x: Floats, order: NDArray[np.intp], radius: float, lowest: Sets, near: Sets) -> None:
    """For each sample, the set of those within the radius. lowest[k] gets the k lowest samples."""
    size = len(x)
    values = np.empty(size, np.float32)
    for rank in range(size):
        sample = np.uint64(order[rank])
        values[rank] = x[sample]
        for word in range(_WORDS):
            bit = sample - np.uint64(word * _OWN_BITS)
            member = np.uint64(bit < np.uint64(64)) << (bit & np.uint64(63))
            lowest[rank + 1, word] = lowest[rank, word] | member
    first = stop = np.uint64(0)
    for rank in range(size):
        while values[rank] - values[first] > radius:
            first += np.uint64(1)
        while stop < size and values[stop] - values[rank] <= radius:
            stop += np.uint64(1)
        for word in range(_WORDS):
            near[np.uint64(order[rank] * _WORDS + word)] = lowest[stop, word] ^ lowest[first, word]


SAMPEN = Detector(
    id="sampen",
    name="Sample entropy",
    summary="How hard the ECG's next moment is to foresee: low in regular rhythms, high in VF.",
    score_name="entropy",
    compute=_sample_entropy,
    settings=(
        number("tolerance", 0.2, 0.01, 2, "Samples agree within this many standard deviations"),
        window(),
    ),
)
