"""What a record is once opened, and the limits on it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from analysis.records.start_time import StartTime, parse_start_time
from analysis.reference import Reference
from analysis.signal import Reader, Samples, Signal

MAX_DURATION_S = 31 * 86_400
MAX_SIGNALS = 512
MAX_UPLOAD_BYTES = 8 * 2**30
MIN_ECG_FS = 50
MAX_ECG_FS = 20_000
# Files are decoded this much at a time, so that one lead of many costs only its own memory.
CHUNK_BYTES = 2**22
STATED = "stated in the file"


class RecordError(ValueError):
    """A file that cannot be read safely. The message names it, without its folder, and says why."""


class NoEcgError(RecordError):
    """No signal looks like an ECG. `channel_names` lists all of them, by index."""

    def __init__(self, message: str, channel_names: list[str] | None = None) -> None:
        super().__init__(message)
        self.channel_names = channel_names or []


class MissingOptionError(RecordError):
    """A file lacks something that the user must give. `options` names the fields of ReadOptions."""

    def __init__(self, message: str, options: list[str] | None = None) -> None:
        super().__init__(message)
        self.options = options or []


@dataclass(frozen=True)
class Note:
    """A text at a time in a record. A duration of 0 means that none was given."""

    time_s: float
    duration_s: float
    text: str


@dataclass(frozen=True, eq=False)
class Beats:
    """The beats of an annotation file in order, each with its WFDB symbol, such as N or V."""

    time_s: NDArray[np.float64]
    symbols: str

    @property
    def ectopic_s(self) -> tuple[float, ...]:
        """Premature, fusion and escape beats, whether atrial, junctional or ventricular."""
        beats = zip(self.time_s.tolist(), self.symbols, strict=True)
        return tuple(round(time_s, 3) for time_s, symbol in beats if symbol in "aVFJASEjenr")


@dataclass(frozen=True)
class Recording:
    """An open record, as `open_record` returns it. Its samples are read on demand.

    Attributes
    ----------
    name : str
        The name of its first file, without the ending, after any folders that tell it from others.
    format : str
        Such as "WFDB", "EDF+", "ISHNE" or "CSV".
    duration_s : float
        Its length in seconds, gaps included.
    signals : list of Signal
        All signals, in the file's order.
    leads : list of Signal
        The signals that are ECG.
    reference : Reference or None
        Its rhythm labels, or None if it has none.
    warnings : list of str
        What was repaired or assumed. `label_warnings` repeats those that are about labels.
    files : tuple of Path
        The files that it was read from.
    patient_fields : dict of str to str
        Text from its header that can identify a patient.
    simulated : bool
        Whether it comes from vfweb's simulator.
    annotation_fs : float
        The rate in Hz at which a WFDB annotation file for it counts time.
    unknown_notes : dict of str to int
        How often each note occurs that only `ReadOptions.note_labels` can explain. Notes can
        identify a patient too.
    notes : list of Note
        Its timed texts in order, such as shocks and drugs. They may also name a rhythm.
    beats : Beats or None
        The beats that its annotation file marks.
    annotation_file : Path or None
        The annotation file that its labels are from.
    known_from : list of (str, str)
        For each signal, how its rate and its unit were known, in a few words.
    """

    name: str
    format: str
    duration_s: float
    signals: list[Signal]
    reference: Reference | None
    warnings: list[str]
    files: tuple[Path, ...]
    patient_fields: dict[str, str] = field(repr=False)
    simulated: bool
    annotation_fs: float
    unknown_notes: dict[str, int] = field(default_factory=dict, repr=False)
    label_warnings: list[str] = field(default_factory=list)  # those of `warnings` about labels
    notes: list[Note] = field(default_factory=list, repr=False)
    beats: Beats | None = field(default=None, repr=False)
    annotation_file: Path | None = None
    known_from: list[tuple[str, str]] = field(default_factory=list)

    @property
    def leads(self) -> list[Signal]:
        return [signal for signal in self.signals if signal.is_ecg]

    @property
    def start(self) -> StartTime | None:
        """When the record began, or None if its files do not say or give a placeholder."""
        return parse_start_time(self.format, self.patient_fields)


@dataclass(frozen=True)
class SignalSpec:
    """A signal as its file describes it.

    Attributes
    ----------
    name, unit : str
        As the file gives them.
    fs : float
        The sampling rate in Hz.
    n_samples : int
        Its length in samples, gaps included.
    reader : callable
        Takes `start` and `stop`, and returns those samples as float32, with NaN for missing ones.
        A voltage is returned in mV, whatever `unit` says.
    warning, error : str, optional
        What is doubtful about it, or makes it unusable as a lead. Each follows the signal's name.
    is_lead : bool
        True in a format that holds nothing but ECG, whatever the signal's name.
    rate_from, unit_from : str
        How the rate and the unit were known, in a few words.
    """

    name: str
    unit: str
    fs: float
    n_samples: int
    reader: Reader
    warning: str | None = None
    error: str | None = None
    is_lead: bool = False
    rate_from: str = STATED
    unit_from: str = STATED


@dataclass(frozen=True)
class ParsedLabels:
    """What a record's own notes, or an annotation file, say. The fields are as in `Recording`."""

    reference: Reference | None = None
    warnings: Sequence[str] = ()
    unknown_notes: Mapping[str, int] = field(default_factory=dict)
    notes: Sequence[Note] = ()
    beats: Beats | None = None


@dataclass(frozen=True)
class RecordSpec:
    """What a format's reader returns, before the leads are chosen.

    Attributes
    ----------
    format, duration_s, files, patient_fields, simulated
        As in `Recording`.
    signals : list of SignalSpec
        All signals, ECG or not.
    labels : ParsedLabels
        The labels that the record's own notes give.
    annotation_file : Path, optional
        A WFDB annotation file, which overrules `labels`.
    frame_fs : float, optional
        The rate in Hz at which that file counts time. By default it is the first lead's.
    comments : sequence of str
        Header comments, which may give the onset of VF.
    verify : callable
        Reads all samples, and returns warnings of damage.
    """

    format: str
    duration_s: float
    signals: list[SignalSpec]
    files: tuple[Path, ...]
    patient_fields: dict[str, str]
    simulated: bool
    labels: ParsedLabels = field(default_factory=ParsedLabels)
    annotation_file: Path | None = None
    frame_fs: float | None = None
    comments: Sequence[str] = ()
    verify: Callable[[], list[str]] = list


def check_duration(name: str, duration_s: float) -> None:
    if not duration_s <= MAX_DURATION_S:
        raise RecordError(
            f"{name}: claims to last {duration_s / 86_400:.4g} days; "
            f"the limit is {MAX_DURATION_S // 86_400} days"
        )


def check_signal_count(name: str, count: int) -> None:
    if count > MAX_SIGNALS:
        raise RecordError(f"{name}: claims {count:,} signals; the limit is {MAX_SIGNALS}")
    if count < 1:
        raise RecordError(f"{name}: holds no signal")


def nan_samples(count: int) -> Samples:
    return np.full(count, np.nan, dtype=np.float32)
