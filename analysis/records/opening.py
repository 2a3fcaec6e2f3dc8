"""Opening a record of any format."""

import atexit
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from analysis.records.edf.record import read_edf
from analysis.records.finding import find_records
from analysis.records.folders import Folder, display_name, is_header, size_of
from analysis.records.leads import choose_ecg, unique_names
from analysis.records.model import RecordError, Recording, RecordSource, RecordSpec, SignalSpec
from analysis.records.options import ReadOptions
from analysis.records.text import join_names, printable
from analysis.records.units import millivolts_per
from analysis.records.wfdb.annotations import read_annotations
from analysis.records.wfdb.files import locate
from analysis.records.wfdb.record import read_wfdb
from analysis.reference import Reference
from analysis.results import WINDOW_S
from analysis.signal import Signal

_MAX_WARNINGS = 20
# An ECG swings by about 1 mV, so a swing outside these bounds points to a wrong unit or gain.
_PLAUSIBLE_SWING_MV = 0.01, 200
_SWING_SAMPLE_S = 30


def open_record(
    source: RecordSource | Path | str,
    ecg: Sequence[int | str] | None = None,
    options: ReadOptions | None = None,
) -> Recording:
    """Read a record's header and labels; samples are read on demand.

    `ecg` overrules which signals are ECG, by index or name. Raises RecordError.
    """
    if not isinstance(source, RecordSource):
        source = _only_record(Path(source))
    if source.error:
        raise RecordError(source.error)
    path = source.files[0]
    warn: list[str] = []
    if is_header(path):
        stored = read_wfdb(locate(path, Folder(path.parent)), warn)
    else:
        stored = read_edf(path, source.files[1] if len(source.files) > 1 else None, warn)
    if stored.duration_s < WINDOW_S:
        files = join_names(
            [display_name(each) for each in stored.files if each != stored.annotation_file], 3
        )
        raise RecordError(
            f"{files}: too short: {stored.duration_s:g} s of signal, and a decision needs "
            f"{WINDOW_S} s"
        )
    chosen = choose_ecg(display_name(path), stored.signals, ecg, warn)
    signals = [
        Signal(index, name, _unit(s), s.fs, s.n_samples, index in chosen, s.reader)
        for index, (name, s) in enumerate(
            zip(unique_names(stored.signals), stored.signals, strict=True)
        )
    ]
    for index in chosen:
        if doubt := stored.signals[index].doubt or _doubt_scale(signals[index]):
            warn.append(f"{signals[index].name} {doubt}.")
    annotation_fs = stored.frame_fs or signals[chosen[0]].fs
    reference = _reference(stored, annotation_fs, warn)
    return Recording(
        name=source.name,
        format=stored.format,
        duration_s=stored.duration_s,
        channels=signals,
        reference=reference,
        warnings=_shortened(warn),
        files=stored.files,
        patient_fields=stored.patient_fields,
        simulated=stored.simulated,
        annotation_fs=annotation_fs,
    )


def _only_record(path: Path) -> RecordSource:
    scratch = tempfile.TemporaryDirectory(prefix="vfweb-")
    sources = find_records([path], Path(scratch.name))
    if len(sources) == 1 and sources[0].files[0].is_relative_to(scratch.name):
        # Samples are read later, so an unpacked zip has to stay. Only this process removes it.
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
    return "" if spec.fault else printable(spec.unit, 40)


def _doubt_scale(lead: Signal) -> str | None:
    if millivolts_per(lead.unit) is None:
        unit = f"is in {lead.unit}, not a voltage" if lead.unit else "has no unit"
        return f"{unit}; its values are shown as if they were mV"
    samples = lead.read(0, min(lead.n_samples, round(_SWING_SAMPLE_S * lead.fs)))
    samples = samples[np.isfinite(samples)]
    swing = float(samples.max()) - float(samples.min()) if len(samples) else 0
    if swing and not _PLAUSIBLE_SWING_MV[0] <= swing <= _PLAUSIBLE_SWING_MV[1]:
        return f"swings by {swing:.3g} mV at its start, so its unit or gain may be wrong"
    return None


def _reference(stored: RecordSpec, fs: float, warn: list[str]) -> Reference | None:
    path = stored.annotation_file
    if path is None:
        return stored.reference
    if not size_of(path):
        warn.append(
            f"{display_name(path)} is empty, and was not taken to mean that there is no VF."
        )
        return stored.reference
    if stored.reference:
        warn.append(
            f"Labels were taken from {display_name(path)}, not from the record's own notes."
        )
    if not stored.frame_fs and len({signal.fs for signal in stored.signals}) > 1:
        warn.append(
            f"{display_name(path)} was read at the ECG's {fs:g} Hz, unless it states a rate."
        )
    return read_annotations(path, fs, stored.duration_s, warn)


def _shortened(warnings: list[str]) -> list[str]:
    distinct = list(dict.fromkeys(warnings))
    if len(distinct) <= _MAX_WARNINGS:
        return distinct
    return [*distinct[:_MAX_WARNINGS], f"And {len(distinct) - _MAX_WARNINGS:,} more warnings."]
