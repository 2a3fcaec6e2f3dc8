"""What a record is once opened, and the limits on it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from analysis.records.start_time import StartTime, parse_start_time
from analysis.reference import Reference
from analysis.signal import Reader, Samples, Signal

if TYPE_CHECKING:
    from analysis.records.folders import Folder

MAX_DURATION_S = 31 * 86_400
MAX_SIGNALS = 512
MAX_UPLOAD_BYTES = 8 * 2**30
MIN_ECG_FS = 50
MAX_ECG_FS = 20_000
# Files are decoded this much at a time, so that one lead of many costs only its own memory.
CHUNK_BYTES = 2**22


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
class Recording:
    """An open record, whose samples are read on demand.

    `unknown_notes` counts, by their text, the notes that may name a rhythm and that only
    `ReadOptions.note_labels` can explain. Like `patient_fields`, they can identify a patient.
    """

    name: str
    format: str
    duration_s: float
    channels: list[Signal]  # read it as `signals`
    reference: Reference | None
    warnings: list[str]
    files: tuple[Path, ...]
    patient_fields: dict[str, str] = field(repr=False)
    simulated: bool
    annotation_fs: float
    unknown_notes: dict[str, int] = field(default_factory=dict, repr=False)
    label_warnings: list[str] = field(default_factory=list)  # those of `warnings` about labels

    @property
    def signals(self) -> list[Signal]:
        return self.channels

    @property
    def leads(self) -> list[Signal]:
        return [signal for signal in self.signals if signal.is_ecg]

    @property
    def start(self) -> StartTime | None:
        """When the record began, or None if its files do not say or give a placeholder."""
        return parse_start_time(self.format, self.patient_fields)

    ecg_channels = leads  # its name in earlier releases


@dataclass(frozen=True)
class RecordSource:
    """The files of one record, header first, or the reason why they are no record."""

    name: str
    files: tuple[Path, ...]
    error: str | None = None
    # Its neighbours as they were listed, so that a large folder is not listed for each record.
    folder: "Folder | None" = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class SignalSpec:
    """A signal as its file describes it. `warning` and `error` matter only if it is used as ECG.

    `is_lead` is for formats that hold nothing but ECG, whatever its name.
    """

    name: str
    unit: str
    fs: float
    n_samples: int
    reader: Reader
    warning: str | None = None
    error: str | None = None
    is_lead: bool = False


@dataclass(frozen=True)
class ParsedLabels:
    """A reference, with the warnings and the unknown notes that reading it gave."""

    reference: Reference | None = None
    warnings: Sequence[str] = ()
    unknown_notes: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class RecordSpec:
    """What a format's reader hands over, before the ECG is chosen.

    `labels` are from the record's own notes, `comments` may give an onset of VF, and `verify`
    reads all samples to give warnings of damage.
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
