"""Constants and small loops that kernels in any file may use."""

import numpy as np
from numpy.typing import NDArray

from analysis.detectors.core.compiled import kernel

Floats = NDArray[np.float32]
Ints = NDArray[np.int32]
Flags = NDArray[np.bool_]

FS = 250
_WORD = 64
_GATHER_BYTES = np.uint64(0x0102040810204080)


@kernel
def count_bits(word: np.uint64) -> int:
    """The usual sum of ever wider fields, which the compiler turns into one instruction."""
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + ((word >> np.uint64(2)) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int(np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56)))


@kernel
def count_windows(x: Floats, length: int) -> int:
    """How many windows, one second apart, the samples hold."""
    return (len(x) - length) // FS + 1


@kernel
def extremes(x: Floats) -> tuple[np.float32, np.float32]:
    low = high = x[0]
    for i in range(len(x)):
        low = x[i] if x[i] < low else low
        high = x[i] if x[i] > high else high
    return low, high


@kernel
def largest_magnitude(x: Floats) -> np.float32:
    low, high = extremes(x)
    return max(-low, high)


@kernel
def mean(x: Floats) -> np.float32:
    total = np.float32(0)
    for i in range(len(x)):
        total += x[i]
    return total / np.float32(len(x))


@kernel
def variance(x: Floats) -> np.float32:
    centre, squares = mean(x), np.float32(0)
    for i in range(len(x)):
        squares += (x[i] - centre) * (x[i] - centre)
    return squares / np.float32(len(x))


@kernel
def first_index(x: Floats, value: np.float32) -> int:
    """Where a value first occurs. It has no early exit, so that it is vectorised."""
    size = first = np.int32(len(x))
    for i in range(len(x)):
        first = min(first, np.int32(i) if x[i] == value else size)
    return int(first)


@kernel
def new_flags(length: int) -> Flags:
    """False flags, padded to the whole words that `find_flags` reads."""
    return np.zeros((length // _WORD + 1) * _WORD, np.bool_)


@kernel
def find_flags(flags: Flags, positions: Ints) -> int:
    """Write the positions of the true flags and return their number, taking 64 flags a step."""
    octets = flags.view(np.uint64)
    found = 0
    for word in range(len(flags) // _WORD):
        bits = np.uint64(0)
        for octet in range(8):
            packed = (octets[np.uint64(8 * word + octet)] * _GATHER_BYTES) >> np.uint64(56)
            bits |= packed << np.uint64(8 * octet)
        while bits:
            positions[np.uint64(found)] = _WORD * word + count_bits(~bits & (bits - np.uint64(1)))
            found += 1
            bits &= bits - np.uint64(1)
    return found


@kernel
def local_maxima(x: Floats) -> Ints:
    """Where the signal stops rising. The first and last samples are never maxima."""
    flags = new_flags(len(x))
    for i in range(len(x) - 2):
        flags[i + 1] = (x[i + 1] > x[i]) & (x[i + 1] >= x[i + 2])
    positions = np.empty(len(x) // 2 + 1, np.int32)
    return positions[: find_flags(flags, positions)]


@kernel
def within(positions: Ints, start: int, stop: int) -> tuple[int, int]:
    """The range of indices at which sorted positions lie in [start, stop)."""
    return _count_below(positions, start), _count_below(positions, stop)


@kernel
def _count_below(positions: Ints, limit: int) -> int:
    low, high = 0, len(positions)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if positions[middle] < limit else (low, middle)
    return low


@kernel
def leakage(x: Floats, half_period: int | np.int64) -> float:
    """What is left when a signal is added to itself half a period later: 0 for a sine, up to 1."""
    early, late = x[: max(len(x) - half_period, 0)], x[half_period:]
    left = whole = np.float32(0)
    for i in range(len(late)):
        left += abs(late[i] + early[i])
        whole += abs(late[i]) + abs(early[i])
    return float(left / whole) if whole > 0 else 1.0


def running_mean(x: Floats, count: int) -> Floats:
    """Means of `count` neighbours, each summed in the same order wherever it lies."""
    size = len(x) - count + 1
    return sum((x[k : k + size] for k in range(1, count)), x[:size]) / np.float32(count)
