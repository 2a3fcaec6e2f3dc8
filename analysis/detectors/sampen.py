"""Sample entropy: how seldom two stretches that agree for two samples agree for a third.

Richman and Moorman's measure, https://doi.org/10.1152/ajpheart.2000.278.6.H2039,
which Li, Han, Hu and Meng (2009) applied to VF, as cited by
Thankachan and Krishnan, "Combining parameters for detection of ventricular fibrillation" (2015).

Departures:
- It is taken at 50 Hz, with m = 2 and r = 0.2 standard deviations.
- Where nothing agrees for three samples, one match is assumed, so that the entropy is finite.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from analysis.detectors.core.block import Block, windows_at_50_hz
from analysis.detectors.core.compiled import kernel
from analysis.detectors.core.detector import Detector
from analysis.detectors.core.parameters import number, window
from analysis.detectors.core.primitives import Floats, Ints, count_bits, variance

Sets = NDArray[np.uint64]
Keys = NDArray[np.int64]


# A set of samples is 8 words. Each stands for 62 samples, and repeats the next word's first two,
# so that moving a set by one or two samples is a plain shift.
_WORDS, _OWN_BITS = 8, 62


def _sample_entropy(block: Block, window_s: int, tolerance: float) -> Floats:
    rows = windows_at_50_hz(block, window_s)
    keys = _sort_keys(rows.view(np.int32))
    keys.sort(axis=1)
    return _entropies(rows, keys, *_sets(rows.shape[1]), tolerance)


@cache
def _sets(size: int) -> tuple[Sets, Sets]:
    """The set of each sample alone; and, once for each such sample, those that start a stretch."""
    bit = np.arange(size)[:, None] - _OWN_BITS * np.arange(_WORDS)
    alone = ((bit >= 0) & (bit < 64)).astype(np.uint64) << (bit % 64).astype(np.uint64)
    starts = np.bitwise_or.reduce(alone[:-2]) & np.uint64(2**_OWN_BITS - 1)
    return alone, np.tile(starts, size - 2)


@kernel
def _sort_keys(bits: Ints) -> Keys:
    """Whole numbers that sort as the floats do, and end in their index: 4 times argsort's speed."""
    keys = np.empty(bits.shape, np.int64)
    for w in range(len(bits)):
        for i in range(bits.shape[1]):
            keys[w, i] = (bits[w, i] ^ ((bits[w, i] >> 31) & 0x7FFFFFFF)) << 16 | i
    return keys


@kernel
def _entropies(rows: Floats, keys: Keys, alone: Sets, starts: Sets, tolerance: float) -> Floats:
    """Stretches i and j agree if j is near i, j + 1 is near i + 1, and so on."""
    out = np.empty(len(rows), np.float32)
    size = rows.shape[1]
    near, lowest = np.empty(size * _WORDS, np.uint64), np.zeros((size + 1, _WORDS), np.uint64)
    for w in range(len(rows)):
        radius = np.float32(tolerance * np.sqrt(variance(rows[w])))
        _find_near(rows[w], keys[w], radius, alone, lowest, near.reshape(size, _WORDS))
        two = three = 2 - size  # every stretch agrees with itself
        for i in range(len(starts)):
            pairs = starts[i] & near[i] & (near[i + _WORDS] >> np.uint64(1))
            two += count_bits(pairs)
            three += count_bits(pairs & (near[i + 2 * _WORDS] >> np.uint64(2)))
        out[w] = np.log(max(two, 2) / max(three, 2))
    return out


@kernel
def _find_near(
    x: Floats, keys: Keys, radius: np.float32, alone: Sets, lowest: Sets, near: Sets
) -> None:
    """For each sample, the set of those within the radius. `lowest` gets the k lowest samples."""
    size = len(x)
    values = np.empty(size + 1, np.float32)
    for rank in range(size):
        sample = keys[rank] & 0xFFFF
        values[rank] = x[sample]
        for word in range(_WORDS):
            lowest[rank + 1, word] = lowest[rank, word] | alone[sample, word]
    values[size] = 1e38
    # Two ranks chase each other upwards, with no branch to mispredict.
    firsts, stops = np.empty((2, size + 1), np.uint32)
    low = high = np.uint64(0)
    for _ in range(2 * size):
        firsts[high], stops[low] = low, high
        within = values[high] - values[low] <= radius
        low, high = low + np.uint64(not within), high + np.uint64(within)
    for rank in range(size):
        sample, first, stop = keys[rank] & 0xFFFF, firsts[rank], stops[rank]
        for word in range(_WORDS):
            near[sample, word] = lowest[stop, word] ^ lowest[first, word]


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
