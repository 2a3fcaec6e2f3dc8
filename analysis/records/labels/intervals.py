"""From marks in time to rhythm intervals that never overlap."""

import heapq
import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from analysis.reference import (
    NOISE,
    OTHER,
    UNREADABLE,
    VF_LABELS,
    Interval,
    Reference,
    join,
    subtract,
)
from analysis.results import WINDOW_S

# Labels that only the readers use. No Reference holds them.
UNLABELLED = "UNLABELLED"
_OPEN_ONSET = "OPEN ONSET"


def next_after(times: Sequence[float], time_s: float) -> float:
    """The first of the sorted times that is later than `time_s`, or infinity."""
    at = bisect_right(times, time_s)
    return times[at] if at < len(times) else math.inf


def open_onset(onset_s: float, known_s: float, label: str, warn: list[str]) -> list[Interval]:
    """VF with no end: one window of it, and then unlabelled time until `known_s`."""
    warn.append(
        f"VF starts at {onset_s:.10g} s and no end is given, so after its first {WINDOW_S} s the "
        "time is unlabelled."
    )
    return [
        Interval(onset_s, onset_s, _OPEN_ONSET),
        Interval(onset_s, min(onset_s + WINDOW_S, known_s), label),
        Interval(onset_s, known_s, UNLABELLED),
    ]


def build_reference(
    intervals: Iterable[Interval], duration_s: float, *, complete: bool = True
) -> Reference:
    """A reference from intervals that may overlap, and may be UNLABELLED.

    VF wins over UNLABELLED, and that over every other rhythm. Noise is UNREADABLE where it lies on
    any of those. If `complete`, time outside all intervals is free of VF.
    """
    given = list(intervals)

    def having(*labels: str) -> list[Interval]:
        return [each for each in given if each.label in labels]

    vf, noise = having(*VF_LABELS), having(NOISE)
    unlabelled = normalize_intervals(subtract(having(UNLABELLED), vf), duration_s)
    special = {*VF_LABELS, NOISE, UNREADABLE, UNLABELLED, _OPEN_ONSET}
    rhythms = vf + subtract((each for each in given if each.label not in special), unlabelled)
    bare_noise = subtract(noise, [*rhythms, *unlabelled])
    unreadable = having(UNREADABLE) + join(subtract(noise, bare_noise), UNREADABLE)
    rhythms += bare_noise
    if complete and unlabelled:
        rhythms += subtract([Interval(0, duration_s, OTHER)], [*rhythms, *unlabelled])
    onsets = sorted({max(each.start_s, 0) for each in having(_OPEN_ONSET)})
    return Reference(
        normalize_intervals(rhythms + unreadable, duration_s),
        complete and not unlabelled,
        tuple(each for each in onsets if each < duration_s),
    )


def normalize_intervals(intervals: Iterable[Interval], duration_s: float) -> tuple[Interval, ...]:
    """Cut to the record. Where rhythms overlap, VF wins, and then the one that began later."""
    cut = (
        replace(each, start_s=max(0.0, each.start_s), end_s=min(duration_s, each.end_s))
        for each in intervals
    )
    kept = sorted(each for each in cut if each.start_s < each.end_s)
    unreadable = join((each for each in kept if each.label == UNREADABLE), UNREADABLE)
    return tuple(sorted(_flatten([each for each in kept if each.label != UNREADABLE]) + unreadable))


def _flatten(ordered: list[Interval]) -> list[Interval]:
    edges = sorted({edge for each in ordered for edge in (each.start_s, each.end_s)})
    flat: list[Interval] = []
    active: list[tuple[bool, int]] = []
    upcoming, previous = 0, -1
    for start, end in pairwise(edges):
        while upcoming < len(ordered) and ordered[upcoming].start_s <= start:
            heapq.heappush(active, (ordered[upcoming].label not in VF_LABELS, -upcoming))
            upcoming += 1
        while active and ordered[-active[0][1]].end_s <= start:
            heapq.heappop(active)
        if active:
            top = -active[0][1]
            begin = flat.pop().start_s if top == previous else start
            flat.append(Interval(begin, end, ordered[top].label))
            previous = top
    return flat
