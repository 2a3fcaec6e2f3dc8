"""What a record is once opened, and the limits on it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from analysis.reference import Reference

MAX_DURATION_S = 31 * 86_400
MAX_SIGNALS = 512
MAX_UPLOAD_BYTES = 8 * 2**30
MIN_ECG_FS = 50
MAX_ECG_FS = 20_000
# Files are decoded this much at a time, so that one lead of many costs only its own memory.
CHUNK_BYTES = 2**22

Samples = NDArray[np.float32]
Reader = Callable[[int, int], Samples]


class RecordError(ValueError):
    """A file that cannot be read safely. The message names it, without its folder, and says why."""


class NoEcgError(RecordError):
    """No signal looks like an ECG. `channel_names` lists all of them, by index."""

    def __init__(self, message: str, channel_names: list[str] | None = None) -> None:
        super().__init__(message)
        self.channel_names = channel_names or []


@dataclass(frozen=True)
class Channel:
    """One signal, read from its file a window at a time."""

    index: int
    name: str
    unit: str
    fs: float
    n_samples: int
    is_ecg: bool
    _reader: Reader = field(repr=False, compare=False)

    def read(self, start: int, stop: int) -> Samples:
        """Samples [start, stop) in mV, or in `unit` if that is no voltage. NaN marks no signal."""
        if not 0 <= start <= stop <= self.n_samples:
            raise IndexError(f"samples {start} to {stop} are outside 0 to {self.n_samples}")
        return self._reader(int(start), int(stop))


@dataclass(frozen=True)
class Recording:
    """An open record. It holds no samples and no open files."""

    name: str
    format: str
    duration_s: float
    channels: list[Channel]
    reference: Reference | None
    warnings: list[str]
    files: tuple[Path, ...]
    patient_fields: dict[str, str] = field(repr=False)
    simulated: bool
    annotation_fs: float

    @property
    def ecg_channels(self) -> list[Channel]:
        return [channel for channel in self.channels if channel.is_ecg]


@dataclass(frozen=True)
class RecordSource:
    """The files of one record, header first, or the reason why they are no record."""

    name: str
    files: tuple[Path, ...]
    error: str | None = None


@dataclass(frozen=True)
class StoredSignal:
    """A signal as its file describes it. `doubt` and `fault` matter only if it is used as ECG."""

    name: str
    unit: str
    fs: float
    n_samples: int
    reader: Reader
    doubt: str | None = None
    fault: str | None = None


@dataclass(frozen=True)
class StoredRecord:
    """What a format's reader hands over, before the ECG is chosen."""

    format: str
    duration_s: float
    signals: list[StoredSignal]
    files: tuple[Path, ...]
    patient_fields: dict[str, str]
    simulated: bool
    reference: Reference | None = None
    annotation_file: Path | None = None
    frame_fs: float | None = None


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


def no_signal(count: int) -> Samples:
    return np.full(count, np.nan, dtype=np.float32)
