"""From marks in time to rhythm intervals that never overlap."""

import heapq
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from analysis.records.labels.rhythm_names import KNOWN_CODES, NoteMeaning, interpret_note
from analysis.reference import NOISE, OTHER, UNREADABLE, VF_LABELS, Interval, join, subtract


@dataclass(frozen=True)
class Note:
    """An EDF+ annotation. A duration of 0 means that none was given."""

    time_s: float
    duration_s: float
    text: str


def normalize_intervals(intervals: Iterable[Interval], duration_s: float) -> tuple[Interval, ...]:
    """Cut to the record. Where rhythms overlap, VF wins, and then the one that began later."""
    cut = (
        replace(each, start_s=max(0.0, each.start_s), end_s=min(duration_s, each.end_s))
        for each in intervals
    )
    kept = sorted(each for each in cut if each.start_s < each.end_s)
    unreadable = join((each for each in kept if each.label == UNREADABLE), UNREADABLE)
    return tuple(sorted(_flatten([each for each in kept if each.label != UNREADABLE]) + unreadable))


def noise_over(rhythms: Iterable[Interval], noise: Iterable[Interval]) -> list[Interval]:
    """Noise as UNREADABLE where it lies on a rhythm, and as NOISE where no rhythm is named."""
    noisy = list(noise)
    bare = subtract(noisy, rhythms)
    return bare + join(subtract(noisy, bare), UNREADABLE)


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


def intervals_from_notes(notes: Sequence[Note], warn: list[str]) -> list[Interval]:
    """A rhythm with no duration lasts until its end note or the next rhythm, or else for ever."""
    intervals: list[Interval] = []
    unclear: list[float] = []
    # Rhythm and signal quality run side by side: an artefact does not end VF.
    running: dict[bool, Interval] = {}

    bracketed_noise = False

    def close(quality: bool, time_s: float) -> None:
        if current := running.pop(quality, None):
            intervals.append(replace(current, end_s=time_s))

    said = [(note, meaning) for note in notes if (meaning := _meaning(note))]
    # At one instant, the old rhythm ends before the new one starts.
    said.sort(key=lambda each: (each[0].time_s, each[1].relation != "ends"))
    for note, meaning in said:
        label, says = meaning.label, meaning.relation
        quality = label in (NOISE, UNREADABLE)
        if not quality and says in ("is", "starts") and bracketed_noise:
            close(True, note.time_s)
        if quality or says in ("is", "starts"):
            bracketed_noise = note.text.startswith("(NOISE")
        if says in ("ends", "is not"):
            current = running.get(quality)
            if current and (current.label == label or {current.label, label} <= VF_LABELS):
                close(quality, note.time_s)
            elif says == "ends" and label in VF_LABELS and not _ends_near(intervals, note.time_s):
                unclear.append(note.time_s)
        elif says == "unclear":
            if label in VF_LABELS:
                unclear.append(note.time_s)
        elif note.duration_s:
            close(quality, note.time_s)
            intervals.append(Interval(note.time_s, round(note.time_s + note.duration_s, 7), label))
        elif says == "starts" or not quality:
            close(quality, note.time_s)
            running[quality] = Interval(note.time_s, math.inf, label)
    if (last := running.get(False)) and last.label in VF_LABELS:
        warn.append(f"The VF note at {last.start_s:g} s has no end; it runs to the record's end.")
    if unclear:
        # Only times are given: a note's words may identify the patient.
        warn.append(
            f"{len(unclear)} note(s) mention VF without clearly marking an episode, and were not "
            f"used. The first is at {unclear[0]:g} s."
        )
    intervals += running.values()
    rhythms = [each for each in intervals if each.label != NOISE]
    named = (each for each in rhythms if each.label != UNREADABLE)
    return rhythms + noise_over(named, (each for each in intervals if each.label == NOISE))


def _meaning(note: Note) -> NoteMeaning | None:
    # With no duration, a bare "N" is a beat.
    if note.duration_s and note.text in KNOWN_CODES:
        return NoteMeaning(note.text)
    meaning = interpret_note(note.text)
    if meaning and meaning.relation == "is not" and meaning.label in VF_LABELS and note.duration_s:
        return NoteMeaning(OTHER)
    return meaning


def _ends_near(intervals: list[Interval], time_s: float) -> bool:
    return any(each.label in VF_LABELS and abs(each.end_s - time_s) <= 1 for each in intervals[-3:])
