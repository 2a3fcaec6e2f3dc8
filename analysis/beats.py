"""Find the QRS complexes of a record, in whichever lead shows them best."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from analysis.detectors.core.block import Segment
from analysis.detectors.core.primitives import FS, Flags, Floats
from analysis.heart_rate import Times
from analysis.signal import Signal

# The detector adapts as it goes, so blocks begin at fixed times, whatever span is asked for.
BLOCK_S = 600
# Its thresholds settle in this time.
_MARGIN_S = 10
_REFRACTORY_S = 0.19
_LONGEST_SILENCE, _SHORTEST_SEARCH = 8 * FS, 3 * FS
# Each piece takes its beats from one lead.
_PIECE_S = 5
_COMPLEX = np.arange(-FS // 10, FS // 10 + 1, 2)
_AROUND = np.arange(-FS // 4, FS // 4 + 1, 2)
_NEAR = np.abs(_COMPLEX) <= 0.05 * FS
_SMALLEST_COMPLEX_MV, _SMALLEST_STEP_MV = 0.05, 0.004
# What is left when the ventricles stop is small, both in itself and beside the usual complex.
_LARGEST_P_WAVE_MV, _SMALLEST_SHARE = 0.2, 0.25
# A wave with less than this share of the slope of those on both sides is a P or T wave.
_SMALLEST_SLOPE_SHARE = 0.2
# Of the mean correlation between complexes: below the first they are noise or VF, above the second
# they are clear, and a later lead must do better than an earlier one by the third.
_UNREADABLE, _CLEAR, _BETTER = 0.6, 0.9, 0.1
# Waves with no baseline between them are hardly steeper than the signal usually is.
_SHARP = 4
# Two leads that count the same heartbeats differ by less than this factor.
_SAME_COUNT = 1.15


def find_beats(leads: Sequence[Signal], start_s: int = 0, end_s: int | None = None) -> Times:
    """The times in seconds of the QRS complexes with start_s <= t < end_s.

    sleepecg's Pan-Tompkins detector searches the leads, and each 5 s takes the beats of the lead
    whose complexes are most alike. Where they are alike in no lead, there are none. Waves of VF can
    pass for beats here: `analysis.episodes` takes those out.

    >>> from analysis.records import simulate
    >>> (samples,) = simulate([("N", 20), ("ASYS", 20)]).samples_mv
    >>> beats_s = find_beats([Signal.from_array(samples, 250)])
    >>> 20 < len(beats_s) < 30, bool(beats_s.max() < 20)
    (True, True)
    """
    last_s = seconds_in(leads)
    end_s = last_s if end_s is None else min(end_s, last_s)
    starts_s = range(max(start_s, 0) // BLOCK_S * BLOCK_S, end_s, BLOCK_S)
    blocks = [_beats_in_block(leads, each, min(each + BLOCK_S, last_s)) for each in starts_s]
    beats_s = np.concatenate([np.empty(0), *blocks])
    return beats_s[(beats_s >= start_s) & (beats_s < end_s)]


def seconds_in(leads: Sequence[Signal]) -> int:
    """The length of the longest lead, rounded up."""
    return math.ceil(max(lead.n_samples / lead.fs for lead in leads) - 1e-6)


def _beats_in_block(leads: Sequence[Signal], start_s: int, end_s: int) -> Times:
    # From one piece earlier, so that a beat on the block's edge is not given twice.
    first_s = max(start_s - _PIECE_S, 0)
    pieces = math.ceil((end_s - first_s) / _PIECE_S)
    best, chosen = np.full(pieces, _UNREADABLE - _BETTER), np.full(pieces, -1)
    found, tallies = [], []
    for position, lead in enumerate(leads):
        if np.mean(best >= _CLEAR) > (0.9 if position > 1 else 0.99):
            break
        time_s, likeness, is_sharp = _complexes(
            lead, max(first_s - _MARGIN_S, 0), end_s + _MARGIN_S
        )
        inside = (time_s >= first_s) & (time_s < end_s)
        piece = ((time_s[inside] - first_s) // _PIECE_S).astype(np.intp)
        counts = np.bincount(piece, minlength=pieces)
        means = np.bincount(piece, likeness[inside], pieces) / np.maximum(counts, 1)
        is_better = means > best + _BETTER
        best[is_better], chosen[is_better] = means[is_better], position
        found.append((time_s[inside], piece))
        tallies.append((counts, np.bincount(piece, is_sharp[inside], pieces) > counts / 2))
    chosen[_is_motion(chosen, *map(np.array, zip(*tallies, strict=True)))] = -1
    kept = [time_s[chosen[piece] == position] for position, (time_s, piece) in enumerate(found)]
    beats_s = np.sort(np.concatenate(kept))
    # Where the lead changes, both may give the same beat.
    return beats_s[(np.diff(beats_s, prepend=-np.inf) >= _REFRACTORY_S) & (beats_s >= start_s)]


def _is_motion(chosen: NDArray[np.intp], counts: NDArray[np.intp], is_sharp: Flags) -> Flags:
    """By piece, whether its lead has smooth waves that outrun another lead's sharp complexes.

    Rhythmic motion is as alike from wave to wave as VT is, but VT shows in every lead.
    """
    own = chosen, np.arange(len(chosen))
    return ~is_sharp[own] & (is_sharp & (_SAME_COUNT * counts < counts[own])).any(axis=0)


def _complexes(lead: Signal, start_s: int, end_s: int) -> tuple[Times, Floats, Flags]:
    """Each complex's time, its best correlation with the three each side, and if it is sharp."""
    segment = Segment(lead, start_s, end_s)
    ecg = segment.amann
    at = _detect(ecg)
    shapes = ecg.take(at[:, None] + _COMPLEX, mode="clip")
    # The detector lowers its thresholds until it finds something, even in a pause.
    sizes = np.ptp(shapes, axis=1)
    usual = np.median(sizes) if len(sizes) else 0
    smallest = np.clip(_SMALLEST_SHARE * usual, _SMALLEST_COMPLEX_MV, _LARGEST_P_WAVE_MV)
    is_qrs = (sizes >= smallest) & _is_steep(shapes)
    is_qrs &= ~np.isnan(segment.resampled[at])
    at, shapes = at[is_qrs], shapes[is_qrs]
    around = np.abs(np.diff(ecg.take(at[:, None] + _AROUND, mode="clip"))).astype(np.float32)
    is_sharp = np.abs(np.diff(shapes)).max(axis=1, initial=0) > _SHARP * np.median(around, axis=1)
    shapes -= shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    likeness = np.zeros(len(at), np.float32)
    for apart in 1, 2, 3:
        correlation = np.einsum("ij,ij->i", shapes[apart:], shapes[:-apart])
        likeness[apart:] = np.maximum(likeness[apart:], correlation)
        likeness[:-apart] = np.maximum(likeness[:-apart], correlation)
    # The detector marks an upward peak, which a negative complex has only at its edge.
    at = at + _COMPLEX[_NEAR][np.abs(shapes[:, _NEAR]).argmax(axis=1)]
    return (start_s * FS + at) / FS, likeness, is_sharp


def _detect(ecg: Floats) -> NDArray[np.intp]:
    """A tall artefact can blind the detector for good, so it starts afresh in each long silence."""
    from sleepecg import detect_heartbeats  # slow to import

    moving = np.flatnonzero(np.abs(np.diff(ecg)) >= _SMALLEST_STEP_MV)
    found, silences = [np.empty(0, np.intp)], [(0, len(ecg))]
    while silences:
        start, stop = silences.pop()
        # It learns its thresholds from the first 2 s, which must be there and hold signal.
        first = moving[moving.searchsorted(start) :][:1]
        if not len(first) or stop - first[0] < _SHORTEST_SEARCH:
            continue
        start = max(int(first[0]) - FS // 2, start)
        at = start + detect_heartbeats(ecg[start:stop].astype(np.float64), FS)
        found.append(at)
        edges = np.r_[start, at, stop]
        for gap in np.flatnonzero(np.diff(edges) > _LONGEST_SILENCE):
            skipped = FS // 2 if gap else _SHORTEST_SEARCH
            silences.append((edges[gap] + skipped, edges[gap + 1] - FS // 4))
    return np.sort(np.concatenate(found))


def _is_steep(shapes: Floats) -> Flags:
    slopes = np.abs(np.diff(shapes)).max(axis=1)
    pairs = sliding_window_view(np.pad(slopes, 2), 2).max(axis=1)
    return slopes >= _SMALLEST_SLOPE_SHARE * np.minimum(pairs[:-3], pairs[3:])
