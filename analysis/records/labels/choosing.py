"""Which labels a record takes: those of an annotation file that fits it, or else its own."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from analysis.records.folders import display_name, size_of, stem
from analysis.records.model import Beats, ParsedLabels, RecordSpec
from analysis.records.options import ReadOptions
from analysis.records.text import plain_words
from analysis.records.wfdb.annotations import read_annotation_file
from analysis.records.wfdb.comments import reference_from_comments
from analysis.records.wfdb.reference import labels_from_annotations
from analysis.signal import Signal

_FEWEST_BEATS, _BEATS_LOOKED_AT = 40, 80
_QRS_REACH_S = 0.1
# The share of beats that are steeper than the signal between them is about a half by chance.
_LEAST_SHARE_ON_QRS = 0.8


def choose_labels(
    spec: RecordSpec, leads: list[Signal], attached: Path | None, options: ReadOptions
) -> tuple[ParsedLabels, Path | None]:
    """The labels, and the annotation file that they are from. An `attached` one comes first."""
    fs = spec.frame_fs or leads[0].fs
    labels, source, warn = spec.labels, None, []
    notes, beats = list(labels.notes), None
    for path in filter(None, (attached, spec.annotation_file)):
        name = display_name(path)
        if not size_of(path):
            warn.append(f"{name} is empty, and was not taken to mean that there is no VF.")
            continue
        file = read_annotation_file(path, fs, options.encoding)
        misses_qrs = file.beats and _miss_the_qrs(file.beats, leads, spec.duration_s)
        cause = "its beats do not lie on the QRS complexes" if misses_qrs else ""
        if path == attached and not is_named_after(path, spec.files):
            if file.last_s > spec.duration_s + 1:
                cause = "it runs past the signal's end"
            if cause:
                warn.append(
                    f"{name} was not used: it seems to be another record's, since {cause}. If it "
                    "labels this record, give it the record's name."
                )
                continue
        if cause:
            warn.append(f"{name} may be another record's, since {cause}.")
        found = labels_from_annotations(file, spec.duration_s, options.note_labels, spec.comments)
        notes += found.notes
        beats = beats or found.beats
        if not (found.reference or found.unknown_notes):
            warn += found.warnings
            continue
        if labels.reference:
            warn.append(f"Labels were taken from {name}, not from the record's own notes.")
        if not spec.frame_fs and len({signal.fs for signal in spec.signals}) > 1:
            warn.append(f"{name} was read at the ECG's {fs:g} Hz, unless it states a rate.")
        labels, source = found, path
        break
    warn = [*labels.warnings, *warn]
    reference = labels.reference or reference_from_comments(spec.comments, spec.duration_s, warn)
    notes = [note for note in notes if note.text and 0 <= note.time_s <= spec.duration_s]
    notes.sort(key=lambda note: note.time_s)
    return replace(labels, reference=reference, warnings=warn, notes=notes, beats=beats), source


def is_named_after(annotations: Path, files: tuple[Path, ...]) -> bool:
    """As "rec.atr" and "rec.edf.atr" are after "rec.edf"."""
    names = {plain_words(name) for each in files for name in (stem(each), each.name)}
    return plain_words(annotations.stem) in names


def _miss_the_qrs(beats: Beats, leads: list[Signal], duration_s: float) -> bool:
    """Whether in every lead the signal is hardly steeper at the beats than halfway between them."""
    times = beats.time_s[(beats.time_s > 1) & (beats.time_s < duration_s - 1)]
    pairs = np.column_stack([times[:-1], (times[:-1] + times[1:]) / 2])
    pairs = pairs[(np.diff(times) > 4 * _QRS_REACH_S) & (np.diff(times) < 2)]
    if len(pairs) < _FEWEST_BEATS:
        return False
    pairs = pairs[:: max(1, len(pairs) // _BEATS_LOOKED_AT)]
    return all(_share_on_qrs(lead, pairs) < _LEAST_SHARE_ON_QRS for lead in leads)


def _share_on_qrs(lead: Signal, pairs: NDArray[np.float64]) -> float:
    reach, step = round(_QRS_REACH_S * lead.fs), max(1, round(0.02 * lead.fs))

    middles = np.rint(pairs * lead.fs).astype(int).clip(reach, lead.n_samples - reach)
    misses = 0
    # A minute is read at once, since a read costs far more than its samples do.
    for near in np.split(middles, np.flatnonzero(np.diff(pairs[:, 0] // 60)) + 1):
        first = int(near.min()) - reach
        samples = lead.read(first, int(near.max()) + reach)
        around = samples[near[..., None] - first + np.arange(-reach, reach)]
        at_beat, between = np.abs(around[..., step:] - around[..., :-step]).max(axis=-1).T
        # Missing or flat signal does not count against the beats.
        misses += int((at_beat < between).sum())
    return 1 - misses / len(pairs)
