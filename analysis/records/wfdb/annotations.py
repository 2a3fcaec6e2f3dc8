"""WFDB annotation files, after annot(5) of the WFDB Applications Guide.

The wfdb package is not used: its reader opens names as URLs and never returns from a file with
an unknown "## " note, and its writer refuses most file names and an empty list.
"""

import math
import re
import struct
import sys
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from analysis.records.folders import display_name, read_whole
from analysis.records.labels.intervals import noise_over, normalize_intervals
from analysis.records.labels.rhythm_names import KNOWN_CODES, interpret_note, rhythm_code
from analysis.records.model import RecordError
from analysis.records.text import decode, decode_field, is_binary, number
from analysis.reference import FLUTTER, NOISE, UNREADABLE, VF, VF_LABELS, Interval, Reference, join

MAX_ANNOTATION_BYTES = 64 * 2**20
_QUALITY, _COMMENT, _RHYTHM, _VF_ON, _VF_OFF = 14, 22, 28, 32, 33
_LAST_CODE, _SKIP, _SUBTYPE, _TEXT = 49, 59, 61, 63
_ALL_UNREADABLE = 0xFF
# As in WFDB's bxb, a quality change with both of these bits starts unreadable signal.
_UNREADABLE_BITS = 0x30
# WFDB has no way to end a rhythm without naming the next, so exports use these two names.
_NO_RHYTHM, _UNLABELLED = "NONE", "UNLABELLED"


@dataclass
class Mark:
    """One annotation, with the type code that annot(5) gives it."""

    tick: int
    code: int
    subtype: int = 0
    text: str = ""


def read_annotations(path: Path, fs: float, duration_s: float, warn: list[str]) -> Reference:
    """The rhythms in a file whose ticks are 1/fs s, unless it states a resolution of its own."""
    name = display_name(path)
    marks, last_tick = _parse(read_whole(path, MAX_ANNOTATION_BYTES, "annotations"), name, warn)
    for mark in marks:
        if mark.code == _COMMENT and (stated := re.match(r"## time resolution: *(\S+)", mark.text)):
            fs = number(stated[1]) or 0
            if not 1e-6 <= fs <= 1e12:
                raise RecordError(f"{name}: its time resolution is not a usable number")
    if last_tick / fs > duration_s + 1:
        warn.append(
            f"{name} runs to {last_tick / fs:.10g} s, past the signal's end at "
            f"{duration_s:.10g} s; the labels there were left out."
        )
    marks.sort(key=lambda mark: mark.tick)
    changes = [(mark.tick / fs, label) for mark in marks if (label := _rhythm(mark))]
    # "(NOISE" lasts until the next rhythm note, and the rhythm before it goes on beneath it.
    noise = _until_next(changes, keep=lambda label: label == NOISE)
    changes = [change for change in changes if change[1] != NOISE]
    rhythms = _until_next(changes, keep=lambda label: label not in (_NO_RHYTHM, _UNLABELLED))
    brackets = [(mark.tick / fs, mark.code) for mark in marks if mark.code in (_VF_ON, _VF_OFF)]
    if episodes := _episodes(brackets, name, warn):
        rhythms = _apply_brackets(rhythms, episodes, name, warn)
    unlabelled = _until_next(changes, keep=lambda label: label == _UNLABELLED)
    rhythms += noise_over(rhythms + unlabelled, noise)
    quality = [
        (mark.tick / fs, UNREADABLE if mark.subtype & _UNREADABLE_BITS == _UNREADABLE_BITS else "")
        for mark in marks
        if mark.code == _QUALITY
    ]
    return Reference(
        normalize_intervals(rhythms + _until_next(quality, keep=bool), duration_s),
        complete=all(label != _UNLABELLED for _, label in changes),
    )


def read_episodes(
    path: Path, fs: float, duration_s: float, *, warn: list[str] | None = None
) -> list[Interval]:
    """The VF episodes in a detector's annotation file. One that was cut short is refused."""
    warn = [] if warn is None else warn
    earlier = len(warn)
    episodes = read_annotations(path, fs, duration_s, warn).vf_episodes()
    if _cut_short(display_name(path)) in warn[earlier:]:
        raise RecordError(f"{display_name(path)}: is cut short, or is not a WFDB annotation file")
    return episodes


def _cut_short(name: str) -> str:
    return f"{name} has no end mark, so it may have been cut short."


def is_text(data: bytes) -> bool:
    """An annotation file ends in a zero word, which no text does."""
    return bool(data) and not data.endswith(b"\0\0") and not is_binary(decode(data[:4096]))


def _parse(data: bytes, name: str, warn: list[str]) -> tuple[list[Mark], int]:
    """The annotations that can bear on rhythm, and the latest tick of any."""
    if len(data) > 16 and is_text(data):
        raise RecordError(f"{name}: is text, not a WFDB annotation file")
    words = array("H", data[: len(data) // 2 * 2])
    if sys.byteorder == "big":
        words.byteswap()
    marks: list[Mark] = []
    at = tick = last_tick = code = untyped = 0
    current: Mark | None = None
    while at < len(words) and words[at]:
        kind, value = divmod(words[at], 1024)
        at += 1
        if kind <= _LAST_CODE:
            tick, code, current = tick + value, kind, None
            last_tick = max(tick, last_tick)
            untyped += not code
            if code in (_QUALITY, _VF_ON, _VF_OFF):
                marks.append(current := Mark(tick, code))
        elif kind < _SKIP:
            raise RecordError(f"{name}: is damaged, or is not a WFDB annotation file")
        elif kind == _SKIP:
            if at + 2 <= len(words):
                tick += ((words[at] << 16 | words[at + 1]) ^ 2**31) - 2**31
            at += 2
        elif kind == _SUBTYPE and current:
            current.subtype = value & 0xFF
        elif kind == _TEXT:
            if current is None:
                marks.append(current := Mark(tick, code))
            length = value & 0xFF
            current.text = decode_field(data[2 * at : 2 * at + length].split(b"\0")[0]).strip()
            at += (length + 1) // 2
    # Small numbers, as in a signal file, look like annotations that have no type.
    if untyped > max(16, at / 4):
        raise RecordError(f"{name}: is not a WFDB annotation file; it may hold samples")
    if at >= len(words):
        warn.append(_cut_short(name))
    elif data[2 * at :].strip(b"\0\x1a\r\n"):
        raise RecordError(f"{name}: is damaged, or is not a WFDB annotation file in MIT format")
    return marks, last_tick


def _rhythm(mark: Mark) -> str | None:
    code = rhythm_code(mark.text)
    if mark.code != _RHYTHM:
        return code if code in KNOWN_CODES and mark.code != _QUALITY else None
    if code or not mark.text:
        return code
    if mark.text.upper() in KNOWN_CODES:
        return mark.text.upper()
    # Whatever a rhythm change says, the rhythm before it is over.
    meaning = interpret_note(mark.text)
    return meaning.label if meaning and meaning.relation in ("is", "starts") else _NO_RHYTHM


def _until_next(changes: list[tuple[float, str]], keep: Callable[[str], bool]) -> list[Interval]:
    ends = [time_s for time_s, _ in changes[1:]] + [math.inf]
    return [
        Interval(start, end, label)
        for (start, label), end in zip(changes, ends, strict=False)
        if keep(label)
    ]


def _episodes(brackets: list[tuple[float, int]], name: str, warn: list[str]) -> list[Interval]:
    episodes = []
    start = None
    for time_s, code in brackets:
        if code == _VF_ON:
            start = time_s if start is None else start
        elif start is not None:
            episodes.append(Interval(start, time_s))
            start = None
        elif not episodes:
            warn.append(f"{name}: the VF end mark at {time_s:g} s has no start, and was not used.")
    return episodes if start is None else [*episodes, Interval(start, math.inf)]


def _apply_brackets(
    rhythms: list[Interval], episodes: list[Interval], name: str, warn: list[str]
) -> list[Interval]:
    """Brackets alone say when VF holds; rhythm notes within them only tell flutter from VF."""
    starts = [each.start_s for each in episodes]
    ends = [each.end_s for each in episodes]
    result: list[Interval] = []
    named: list[list[Interval]] = [[] for _ in episodes]
    for rhythm in rhythms:
        if rhythm.label in VF_LABELS:
            touched = range(bisect_right(ends, rhythm.start_s), bisect_left(starts, rhythm.end_s))
            for index in touched[:1]:
                named[index].append(rhythm)
            if not touched and rhythm.start_s < rhythm.end_s:
                warn.append(
                    f"{name} marks VF with brackets, so the VF rhythm note outside them, at "
                    f"{rhythm.start_s:g} s, was not used."
                )
        else:
            # What the rhythm was before an episode says nothing of what it is afterwards.
            following = bisect_right(starts, rhythm.start_s)
            limit = starts[following] if following < len(starts) else math.inf
            result.append(replace(rhythm, end_s=min(rhythm.end_s, limit)))
    for episode, notes in zip(episodes, named, strict=True):
        edges = [episode.start_s, *(each.start_s for each in notes[1:]), episode.end_s]
        labels = [each.label for each in notes] or [VF]
        result += map(Interval, edges, edges[1:], labels)
    return result


def write_wfdb_annotations(
    path: Path, intervals: Sequence[Interval], fs: float, *, complete: bool = True
) -> None:
    """Write each rhythm as a rhythm note, and VF between brackets too, which EC57 tools count.

    Times are rounded to 1/fs s. Unless `complete`, time between intervals is marked unlabelled.
    """
    resolution = Mark(0, _COMMENT, text=f"## time resolution: {fs:.12g}")
    path.write_bytes(_encode([resolution, *annotation_marks(intervals, fs, complete=complete)]))


def annotation_marks(
    intervals: Sequence[Interval], fs: float, *, complete: bool = True
) -> list[Mark]:
    """The annotations that `write_wfdb_annotations` writes for these intervals, in order."""
    ticked = (Interval(round(i.start_s * fs), round(i.end_s * fs), i.label) for i in intervals)
    flat = normalize_intervals(ticked, math.inf)
    rhythms = [each for each in flat if each.label != UNREADABLE]
    marks: list[Mark] = []
    for episode in join(each for each in rhythms if each.label in (VF, FLUTTER)):
        marks += Mark(int(episode.start_s), _VF_ON), Mark(int(episode.end_s), _VF_OFF)
    between = _NO_RHYTHM if complete else _UNLABELLED
    changes = {} if complete else {0: between}
    for each in rhythms:
        changes |= {int(each.start_s): each.label, int(each.end_s): between}
    for tick, label in changes.items():
        # Alone, "(NOISE" would let the rhythm before it go on.
        names = (_NO_RHYTHM, NOISE) if label == NOISE else (label,)
        marks += [Mark(tick, _RHYTHM, text=f"({name}") for name in names]
    for each in flat:
        if each.label == UNREADABLE:
            marks.append(Mark(int(each.start_s), _QUALITY, _ALL_UNREADABLE))
            marks.append(Mark(int(each.end_s), _QUALITY))
    return sorted(marks, key=lambda mark: mark.tick)


def _encode(marks: list[Mark]) -> bytes:
    data = bytearray()
    tick = 0
    for mark in marks:
        while mark.tick - tick > 1023:
            skip = min(mark.tick - tick, 2**31 - 1)
            data += struct.pack("<3H", _SKIP << 10, skip >> 16, skip & 0xFFFF)
            tick += skip
        data += struct.pack("<H", mark.code << 10 | mark.tick - tick)
        tick = mark.tick
        if mark.subtype:
            data += struct.pack("<H", _SUBTYPE << 10 | mark.subtype)
        if text := mark.text.encode("ascii", errors="replace")[:255]:
            data += struct.pack("<H", _TEXT << 10 | len(text)) + text + b"\0" * (len(text) % 2)
    return bytes(data + b"\0\0")
