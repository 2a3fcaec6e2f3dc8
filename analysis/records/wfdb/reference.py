"""The reference that a WFDB annotation file gives, with any VF onset in the header's comments."""

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from analysis.records.labels.intervals import UNLABELLED, build_reference, next_after
from analysis.records.labels.notes import (
    NO_RHYTHM_LABELS,
    UNKNOWN,
    NoteInterpreter,
    intervals_from_notes,
)
from analysis.records.labels.rhythm_names import (
    KNOWN_CODES,
    NoteMeaning,
    interpret_note,
    rhythm_code,
)
from analysis.records.model import Note, ParsedLabels, RecordError
from analysis.records.wfdb.annotations import (
    NO_RHYTHM,
    AnnotationFile,
    AnnotationType,
    WfdbAnnotation,
    read_annotation_file,
)
from analysis.records.wfdb.comments import episodes_from_comments
from analysis.reference import (
    FLUTTER,
    NOISE,
    OTHER,
    UNREADABLE,
    VF,
    VF_LABELS,
    Interval,
    Reference,
    subtract,
)

# As in WFDB's bxb, a quality change with both of these bits starts unreadable signal.
_UNREADABLE_BITS = 0x30
_FLUTTER_CYCLE_S = 0.2
_LONGEST_WAVE_GAP_S = 2

# Beats often carry measurements as their text.
_WORD = re.compile(r"[^\W\d_]{2}")

Change = tuple[float, str]


def labels_from_annotations(
    file: AnnotationFile,
    duration_s: float,
    note_labels: Mapping[str, str],
    comments: Sequence[str] = (),
) -> ParsedLabels:
    """What an annotation file says. `comments` are the header's, which may give the onset of VF.

    It is a reference only if it names a rhythm, or is an .atr of beats: a beat detector's file has
    beats in VF too, and a defibrillator's log is silent about the VF that was shocked.
    """
    interpreter = NoteInterpreter(note_labels)
    changes, meant, others = _changes_and_notes(file, interpreter)
    codes = {mark.code for mark in file.marks}
    # A rhythm change whose name is not understood still shows that someone marked rhythms.
    rhythms = {OTHER if label == UNLABELLED else label for _, label in changes}
    rhythms |= {meaning.label for _, meaning in meant}
    if codes & {AnnotationType.VF_ON, AnnotationType.VF_OFF, AnnotationType.FLUTTER_WAVE}:
        rhythms.add(VF)
    if file.beats and ".atr" in Path(file.name.lower()).suffixes:
        rhythms.add(OTHER)
    beats_s = file.beats.time_s if file.beats else ()
    for note, meaning in interpreter.unexplained_shocks(others, rhythms):
        # The rhythm that was treated began after the last beat.
        before = bisect_left(beats_s, note.time_s) if meaning == UNKNOWN else 0
        meant.append((note, meaning))
        meant += [(replace(note, time_s=float(beats_s[before - 1])), meaning)] if before else []
    warn = interpreter.warnings()
    if rhythms <= NO_RHYTHM_LABELS:
        reference = None
        warn.append(
            f"{file.name} names no rhythm, and is not an .atr file of beats, so it does not say "
            "whether there is VF."
        )
    else:
        reference = _reference(file, changes, meant, duration_s, warn, comments)
    notes = [
        Note(mark.tick / file.fs, 0, text)
        for mark in file.marks
        if mark.code not in (AnnotationType.RHYTHM, *AnnotationType.OWN_SYNTAX)
        and (text := mark.text or file.own_codes.get(mark.code))
        and (mark.code == AnnotationType.COMMENT or _WORD.search(text))
    ]
    return ParsedLabels(reference, warn, interpreter.unknown, notes, file.beats)


def read_episodes(
    path: Path, fs: float, duration_s: float, *, warn: list[str] | None = None
) -> list[Interval]:
    """Read the VF episodes in a detector's WFDB annotation file.

    Parameters
    ----------
    path : Path
        The file, of any name.
    fs : float
        The rate in Hz at which it counts time, unless it states a resolution of its own.
    duration_s : float
        The record's length in seconds, to which the episodes are cut.
    warn : list of str, optional
        A list to which any warnings are added.

    Returns
    -------
    list of Interval
        The episodes of VF or flutter, in seconds and in order.

    Raises
    ------
    RecordError
        If it is not an annotation file, or was cut short.

    Examples
    --------
    >>> read_episodes(Path("cu01.mine"), 250, 508.9)  # doctest: +SKIP
    [Interval(start_s=218.0, end_s=508.9, label='VF')]
    """
    file = read_annotation_file(path, fs)
    if file.is_cut_short:
        raise RecordError(f"{file.name}: is cut short, or is not a WFDB annotation file")
    warn, interpreter = [] if warn is None else warn, NoteInterpreter()
    changes, notes, _ = _changes_and_notes(file, interpreter)
    reference = _reference(file, changes, notes, duration_s, warn, ())
    if interpreter.unknown:
        warn.append(f"{file.name}: {interpreter.unknown.total():,} note(s) were not understood.")
    return reference.vf_episodes()


def _reference(
    file: AnnotationFile,
    changes: list[Change],
    notes: list[tuple[Note, NoteMeaning]],
    duration_s: float,
    warn: list[str],
    comments: Sequence[str],
) -> Reference:
    # "(NOISE" lasts until the next rhythm note, and the rhythm before it goes on beneath it.
    intervals = [each for each in _until_next(changes) if each.label == NOISE]
    changes = [change for change in changes if change[1] != NOISE]
    rhythms = [each for each in _until_next(changes) if each.label != NO_RHYTHM]
    episodes, unstarted = _bracketed(file, changes, warn)
    intervals += unstarted + (
        _apply_brackets(rhythms, episodes, file, warn) if episodes else rhythms
    )

    boundaries = sorted([time_s for time_s, _ in changes] + [each.end_s for each in episodes])
    marked_vf = [each for each in intervals if each.label in VF_LABELS]
    others = _from_notes(notes, boundaries, marked_vf, warn)
    others += _flutter_waves(file, boundaries, marked_vf, warn)
    if episodes and (outside := [each.start_s for each in others if each.label in VF_LABELS]):
        warn.append(
            f"{file.name} marks VF with brackets, so the other signs of VF outside them leave "
            f"their time unlabelled. The first is at {min(outside):.10g} s."
        )
        # Where a file has brackets, only they say when VF holds.
        others = [replace(e, label=UNLABELLED) if e.label in VF_LABELS else e for e in others]
    intervals += others
    intervals += episodes_from_comments(comments, boundaries, intervals, duration_s, warn)
    intervals += _unreadable(file)

    if file.last_s > duration_s + 1:
        warn.append(
            f"{file.name} runs to {file.last_s:.10g} s, past the signal's end at "
            f"{duration_s:.10g} s; the labels there were left out."
        )
    if file.is_cut_short:
        warn.append(f"{file.name} has no end mark, so it may have been cut short.")
        intervals.append(Interval(file.last_s, math.inf, UNLABELLED))
    reference = build_reference(intervals, duration_s)
    exported_as_partial = any(mark.text == f"({UNLABELLED}" for mark in file.marks)
    if exported_as_partial and reference.complete:
        reference = build_reference(intervals, duration_s, complete=False)
    return replace(reference, ectopic_s=file.beats.ectopic_s if file.beats else ())


def _changes_and_notes(
    file: AnnotationFile, interpreter: NoteInterpreter
) -> tuple[list[Change], list[tuple[Note, NoteMeaning]], list[Note]]:
    """The changes of rhythm, the other annotations that may bear on it, and the rest."""
    changes, notes, rest = [], [], []
    for mark in file.marks:
        note = Note(mark.tick / file.fs, 0, mark.text)
        code = rhythm_code(mark.text)
        if mark.code == AnnotationType.RHYTHM:
            if label := _rhythm_change(note, interpreter):
                changes.append((note.time_s, label))
        elif code in KNOWN_CODES and (mark.code != AnnotationType.QUALITY or code in VF_LABELS):
            changes.append((note.time_s, code))
        elif meaning := _other_meaning(mark, note, file, interpreter):
            # Unlike a change of rhythm, a remark does not promise that the next one is marked.
            is_remark = meaning.label in VF_LABELS and meaning.relation == "is"
            notes.append((note, replace(meaning, relation="starts") if is_remark else meaning))
        elif mark.text:
            rest.append(note)
    return changes, notes, rest


def _rhythm_change(note: Note, interpreter: NoteInterpreter) -> str | None:
    code = rhythm_code("(" + note.text.removeprefix("("))
    if code in KNOWN_CODES or code in (NO_RHYTHM, UNLABELLED):
        return code
    # Here even an everyday word stands where a rhythm's name should.
    if interpret_note(note.text):
        meaning = interpreter.meaning(note)
    else:
        meaning = interpreter.look_up(replace(note, text=note.text or "(rhythm with no name)"))
    if meaning and meaning.relation in ("ends", "is not"):
        return NO_RHYTHM
    return meaning.label if meaning else None


def _other_meaning(
    mark: WfdbAnnotation, note: Note, file: AnnotationFile, interpreter: NoteInterpreter
) -> NoteMeaning | None:
    if mark.code in file.own_codes:
        described = replace(note, text=mark.text or file.own_codes[mark.code])
        if described.text:
            return interpreter.meaning(described)
        return interpreter.look_up(replace(note, text=f"(annotation code {mark.code})"))
    if mark.code in AnnotationType.OWN_SYNTAX:
        meaning = interpret_note(mark.text)
        return interpreter.meaning(note) if meaning and meaning.label in VF_LABELS else None
    if not mark.text:
        return None
    is_worded = mark.code == AnnotationType.COMMENT or _WORD.search(mark.text)
    return interpreter.meaning(note) if is_worded else None


def _until_next(changes: list[Change]) -> list[Interval]:
    pairs = pairwise([*changes, (math.inf, "")])
    return [Interval(start_s, end_s, label) for (start_s, label), (end_s, _) in pairs]


def _bracketed(
    file: AnnotationFile, changes: list[Change], warn: list[str]
) -> tuple[list[Interval], list[Interval]]:
    """The episodes between brackets, and the unlabelled time before a first "]" with no "["."""
    episodes, unstarted = [], []
    start_s = None
    for mark in file.marks:
        time_s = mark.tick / file.fs
        if mark.code == AnnotationType.VF_ON:
            start_s = time_s if start_s is None else start_s
        elif mark.code == AnnotationType.VF_OFF and start_s is not None:
            episodes.append(Interval(start_s, time_s))
            start_s = None
        elif mark.code == AnnotationType.VF_OFF and not episodes:
            before = bisect_left(changes, (time_s, ""))
            unstarted.append(Interval(changes[before - 1][0] if before else 0, time_s, UNLABELLED))
            warn.append(
                f"{file.name}: the VF end mark at {time_s:g} s has no start, so the time before it "
                "is unlabelled."
            )
    return episodes if start_s is None else [*episodes, Interval(start_s, math.inf)], unstarted


def _apply_brackets(
    rhythms: list[Interval], episodes: list[Interval], file: AnnotationFile, warn: list[str]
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
                result.append(replace(rhythm, label=UNLABELLED))
                warn.append(
                    f"{file.name} marks VF with brackets, so the time after the VF rhythm note "
                    f"outside them, at {rhythm.start_s:g} s, is unlabelled."
                )
        elif rhythm.label == UNLABELLED:
            result.append(rhythm)
        else:
            # What the rhythm was before an episode says nothing of what it is afterwards.
            limit_s = next_after(starts, rhythm.start_s)
            result.append(replace(rhythm, end_s=min(rhythm.end_s, limit_s)))
    for episode, notes in zip(episodes, named, strict=True):
        edges = [episode.start_s, *(each.start_s for each in notes[1:]), episode.end_s]
        labels = [each.label for each in notes] or [VF]
        result += map(Interval, edges, edges[1:], labels)
    return result


def _from_notes(
    notes: list[tuple[Note, NoteMeaning]],
    boundaries: list[float],
    marked_vf: list[Interval],
    warn: list[str],
) -> list[Interval]:
    """What comments and codes of the file's own add. Each holds until the next change of rhythm."""
    in_vf = Reference(tuple(marked_vf)).vf_at([note.time_s + 1e-9 for note, _ in notes])
    notes = [each for each, inside in zip(notes, in_vf, strict=True) if not inside]
    if not notes:
        return []
    mapped = {meaning.label for _, meaning in notes if meaning.relation == "is mapped"}
    ends = [(Note(each, 0, ""), NoteMeaning(OTHER)) for each in boundaries if each < math.inf]
    # A comment such as "VT" may be about three beats, so it does not replace the marked rhythm.
    named = {meaning.label for _, meaning in notes} | {OTHER}
    ignored = named - {*VF_LABELS, UNLABELLED, *(mapped - {OTHER})}
    return [each for each in intervals_from_notes(ends + notes, warn) if each.label not in ignored]


def _flutter_waves(
    file: AnnotationFile, boundaries: list[float], marked_vf: list[Interval], warn: list[str]
) -> list[Interval]:
    """Runs of "!" outside marked VF. Flutter may decay into VF, which has no waves to mark."""
    runs = list(_wave_runs(file))
    waves = subtract((Interval(first, last + 1e-9, FLUTTER) for first, last, _ in runs), marked_vf)
    unmarked = [each.start_s for each in waves if each.end_s - each.start_s > 1e-6 or not marked_vf]
    intervals = []
    for first_s, last_s, beat_s in runs:
        if next_after(unmarked, first_s - 1e-9) <= last_s:
            known_s = min(beat_s, next_after(boundaries, last_s))
            intervals.append(Interval(first_s, min(last_s + _FLUTTER_CYCLE_S, known_s), FLUTTER))
            if known_s - last_s > _LONGEST_WAVE_GAP_S:
                intervals.append(Interval(last_s, known_s, UNLABELLED))
    if unmarked:
        warn.append(
            f"{file.name} has flutter waves outside any marked episode, first at "
            f"{unmarked[0]:.10g} s. Time after them is unlabelled until a beat or a "
            "rhythm is marked."
        )
    return subtract(intervals, marked_vf)


def _wave_runs(file: AnnotationFile) -> Iterator[tuple[float, float, float]]:
    """The first and last wave of each run, and the beat that follows it."""
    first_s, last_s = None, 0.0
    for mark in file.marks:
        time_s = mark.tick / file.fs
        is_wave, is_beat = (
            mark.code == AnnotationType.FLUTTER_WAVE,
            mark.code in AnnotationType.BEATS,
        )
        is_late = is_wave and time_s - last_s > _LONGEST_WAVE_GAP_S
        if first_s is not None and (is_beat or is_late):
            yield first_s, last_s, time_s
            first_s = None
        if is_wave:
            first_s, last_s = time_s if first_s is None else first_s, time_s
    if first_s is not None:
        yield first_s, last_s, math.inf


def _unreadable(file: AnnotationFile) -> list[Interval]:
    quality = [
        (
            mark.tick / file.fs,
            UNREADABLE if mark.subtype & _UNREADABLE_BITS == _UNREADABLE_BITS else "",
        )
        for mark in file.marks
        if mark.code == AnnotationType.QUALITY
    ]
    return [each for each in _until_next(quality) if each.label]
