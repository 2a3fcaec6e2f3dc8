"""Lempel-Ziv (1976) complexity of a signal turned into zeros and ones, after Zhang et al. (1999).

The string is parsed as runs of equal symbols, with an index of the runs seen so far. So the work
follows the number of runs, where the textbook scan takes time quadratic in the string's length.
"""

import numpy as np
from numpy.typing import NDArray

from analysis.detectors.core.compiled import kernel
from analysis.detectors.core.primitives import (
    FS,
    Flags,
    Floats,
    Ints,
    count_windows,
    extremes,
    find_flags,
    mean,
    new_flags,
)


@kernel
def complexities(x: Floats, length: int, hysteresis: float) -> Floats:
    """C(n) of each window. `hysteresis` is a share of the positive peak."""
    out = np.empty(count_windows(x, length), np.float32)
    flags = new_flags(length)
    edges = np.empty(length + 1, np.int32)
    index = np.empty((4, length + 1), np.int16)
    links = np.empty(length + 1, np.int32)
    for w in range(len(out)):
        window = x[w * FS : w * FS + length]
        level, peak = _level_and_peak(window)
        runs = _find_runs(window, level, np.float32(hysteresis * peak), flags, edges)
        out[w] = count_phrases(edges[: runs + 1], index, links) * np.log2(length) / length
    return out


@kernel
def _level_and_peak(x: Floats) -> tuple[np.float32, np.float32]:
    """The level that parts ones from zeros, moved off a baseline that holds most samples."""
    centre = mean(x)
    low, high = extremes(x)
    trough, peak = low - centre, high - centre
    floor, ceiling = np.float32(0.1) * trough, np.float32(0.1) * peak
    just_above = just_below = np.int32(0)
    for i in range(len(x)):
        value = x[i] - centre
        just_above = np.int32(just_above + ((value > 0) & (value < ceiling)))
        just_below = np.int32(just_below + ((value < 0) & (value > floor)))
    if just_above + just_below < 0.4 * len(x):
        return centre, peak
    return centre + np.float32(0.2) * (peak if just_above < just_below else trough), peak


@kernel
def _find_runs(x: Floats, level: np.float32, margin: np.float32, flags: Flags, edges: Ints) -> int:
    """Write where each run starts, and then the string's length. Returns the number of runs."""
    upper, lower = level + margin, level - margin
    flags[0] = True
    for i in range(len(x) - 1):
        rises, falls = (x[i] < upper) & (x[i + 1] >= upper), (x[i] >= lower) & (x[i + 1] < lower)
        flags[i + 1] = rises | falls
    runs, symbol = 1, x[0] >= level
    for k in range(1, find_flags(flags, edges)):
        edges[runs] = edges[k]
        reached = x[edges[k]] >= level
        runs += reached != symbol
        symbol = reached
    edges[runs] = len(x)
    return runs


@kernel
def count_phrases(edges: Ints, index: NDArray[np.int16], links: Ints) -> int:
    """c(n) of the string whose run k is [edges[k], edges[k + 1]). The rest is scratch space.

    A phrase is the longest copy of earlier text, and one more symbol. To outlast the run in which
    it starts, a copy must begin as far before the end of an earlier run of the same symbol.
    """
    runs, size = len(edges) - 1, edges[-1]
    index[:] = 0
    # For each symbol and length: the longest run that followed a run at least that long,
    # and the last run of just that length, from which `links` leads to the ones before.
    longest_after, last_of_length = index[:2], index[2:]
    phrases = position = run = 0
    while position < size:
        while edges[run + 1] <= position:
            length = edges[run + 1] - edges[run]
            links[run] = last_of_length[run & 1, length]
            last_of_length[run & 1, length] = run
            if run > 0:
                before, row = edges[run] - edges[run - 1], longest_after[(run - 1) & 1]
                while before > 0 and row[before] < length:
                    row[before] = length
                    before -= 1
            run += 1
        rest = edges[run + 1] - position
        follower = longest_after[run & 1, rest]
        if follower == 0:
            copied = rest
            if position == edges[run]:
                while copied > 0 and longest_after[run & 1, copied] == 0:
                    copied -= 1
        elif run + 1 == runs:
            copied = rest
        else:
            wanted = edges[run + 2] - edges[run + 1]
            copied = rest + min(follower, wanted)
            match = last_of_length[(run + 1) & 1, wanted]
            while match > 0:
                if edges[match] - edges[match - 1] >= rest:
                    copied = max(copied, rest + _common_length(edges, match, run + 1))
                match = links[match]
        position += copied + 1
        phrases += 1
    return phrases


@kernel
def _common_length(edges: Ints, early: int, late: int) -> int:
    """For how many symbols the strings that start with two runs of one symbol agree."""
    common = 0
    for k in range(len(edges) - 1 - late):
        first, second = (
            edges[early + k + 1] - edges[early + k],
            edges[late + k + 1] - edges[late + k],
        )
        common += min(first, second)
        if first != second:
            break
    return common
