"""Opening a record of any format."""

import atexit
import os
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from analysis.records.file_format import find_sidecar
from analysis.records.finding import find_records
from analysis.records.folders import Folder, display_name, is_header, size_of
from analysis.records.formats import format_of
from analysis.records.labels.notes import NoteInterpreter
from analysis.records.leads import choose_ecg, unique_names
from analysis.records.model import (
    ParsedLabels,
    RecordError,
    Recording,
    RecordSource,
    RecordSpec,
    SignalSpec,
)
from analysis.records.options import ReadOptions
from analysis.records.scale import scale_warning
from analysis.records.text import join_names, printable
from analysis.records.wfdb.comments import reference_from_comments
from analysis.records.wfdb.reference import read_annotations
from analysis.results import WINDOW_S
from analysis.signal import Signal

_MAX_WARNINGS = 20


def open_record(
    source: RecordSource | Path | str,
    ecg: Sequence[int | str] | None = None,
    options: ReadOptions | None = None,
    *,
    annotations: Path | None = None,
    verify: bool = True,
) -> Recording:
    """Open a record of any format, with its reference labels. Samples are read on demand.

    Parameters
    ----------
    source : RecordSource, Path or str
        A path that stands for one record, or a result of `find_records`.
    ecg : sequence of int or str, optional
        The signals to take as ECG leads, by index or name. By default they are recognised.
    options : ReadOptions, optional
        What the files may leave unsaid, such as the sampling rate of a CSV file.
    annotations : Path, optional
        A WFDB annotation file to use in place of the record's own labels.
    verify : bool
        Whether to read the samples now, to warn of a wrong checksum or unit.

    Returns
    -------
    Recording
        Its `warnings` say what was repaired or assumed.

    Raises
    ------
    RecordError
        If the record cannot be used. The message names the file and the cause.

    Examples
    --------
    >>> record = open_record("cudb/cu01.hea")  # doctest: +SKIP
    >>> record.leads[0].read(0, 250)  # the first second, in mV  # doctest: +SKIP
    """
    if not isinstance(source, RecordSource):
        source = _only_record(Path(source))
    if source.error:
        raise RecordError(source.error)
    path, options = source.files[0], options or ReadOptions()
    folder = source.folder or Folder(path.parent)
    warn: list[str] = []
    spec = format_of(path).read(path, folder, options, warn)
    if not is_header(path) and (sidecar := find_sidecar(path, folder)):
        spec = replace(spec, files=(*spec.files, sidecar), annotation_file=sidecar)
    if spec.duration_s < WINDOW_S:
        files = [display_name(each) for each in spec.files if each != spec.annotation_file]
        raise RecordError(
            f"{join_names(files, 3)}: too short: {spec.duration_s:g} s of signal, and a decision "
            f"needs {WINDOW_S} s"
        )
    chosen = choose_ecg(display_name(path), spec.signals, ecg, warn)
    signals = [
        Signal(index, name, _unit(s), s.fs, s.n_samples, index in chosen, s.reader)
        for index, (name, s) in enumerate(
            zip(unique_names(spec.signals), spec.signals, strict=True)
        )
    ]
    for index in chosen:
        if warning := spec.signals[index].warning or (
            verify and scale_warning(signals[index], len(chosen))
        ):
            warn.append(f"{signals[index].name} {warning}.")
    if verify:
        warn += spec.verify()
    annotation_fs = spec.frame_fs or signals[chosen[0]].fs
    labels = _labels(spec, annotations or spec.annotation_file, annotation_fs, options)
    label_warnings = _shortened(labels.warnings)
    return Recording(
        name=source.name,
        format=spec.format,
        duration_s=spec.duration_s,
        channels=signals,
        reference=labels.reference,
        warnings=_shortened(warn) + label_warnings,
        files=spec.files,
        patient_fields=spec.patient_fields,
        simulated=spec.simulated,
        annotation_fs=annotation_fs,
        unknown_notes=dict(labels.unknown_notes),
        label_warnings=label_warnings,
    )


def _only_record(path: Path) -> RecordSource:
    scratch = tempfile.TemporaryDirectory(prefix="vfweb-")
    sources = find_records([path], Path(scratch.name))
    # Files that were only pointed out do not make it several records.
    sources = [source for source in sources if not source.error] or sources[:1]
    if len(sources) == 1 and any(each.is_relative_to(scratch.name) for each in sources[0].files):
        # Samples are read later, so an unpacked archive has to stay. Only this process removes it.
        owner = os.getpid()
        atexit.register(lambda: scratch.cleanup() if os.getpid() == owner else None)
    else:
        scratch.cleanup()
    if len(sources) > 1:
        names = join_names([source.name for source in sources], 5)
        raise RecordError(f"{display_name(path)}: holds {len(sources)} records ({names}); name one")
    return sources[0]


def _unit(spec: SignalSpec) -> str:
    # Values with no valid scale must not pass for the unit that the file claims.
    return "" if spec.error else printable(spec.unit, 40)


def _labels(spec: RecordSpec, path: Path | None, fs: float, options: ReadOptions) -> ParsedLabels:
    """From the annotation file if there is one, or else from the record's own notes or comments."""
    if path is None or not size_of(path):
        warn = list(spec.labels.warnings)
        if path:
            warn.append(
                f"{display_name(path)} is empty, and was not taken to mean that there is no VF."
            )
        reference = spec.labels.reference or reference_from_comments(
            spec.comments, spec.duration_s, warn
        )
        return ParsedLabels(reference, warn, spec.labels.unknown_notes)
    name, warn = display_name(path), []
    if spec.labels.reference:
        warn.append(f"Labels were taken from {name}, not from the record's own notes.")
    if not spec.frame_fs and len({signal.fs for signal in spec.signals}) > 1:
        warn.append(f"{name} was read at the ECG's {fs:g} Hz, unless it states a rate.")
    interpreter = NoteInterpreter(options.note_labels)
    reference = read_annotations(
        path,
        fs,
        spec.duration_s,
        warn,
        interpreter,
        encoding=options.encoding,
        comments=spec.comments,
    )
    return ParsedLabels(reference, interpreter.warnings() + warn, interpreter.unknown)


def _shortened(warnings: Sequence[str]) -> list[str]:
    distinct = list(dict.fromkeys(warnings))
    if len(distinct) <= _MAX_WARNINGS:
        return distinct
    return [*distinct[:_MAX_WARNINGS], f"And {len(distinct) - _MAX_WARNINGS:,} more warnings."]
