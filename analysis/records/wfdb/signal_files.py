"""WFDB signal files, after signal(5) of the WFDB Applications Guide.

The wfdb package is not used: it needs a faultless header on disk, opens names through fsspec,
which takes URLs, and imports pandas. The tests hold this module to its values.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.records.folders import display_name, open_for_reading, read_at, size_of
from analysis.records.model import CHUNK_BYTES, RecordError, nan_samples
from analysis.records.wfdb.header import SignalLine
from analysis.records.wfdb.matlab import matrix_bytes
from analysis.signal import Samples

Integers = NDArray[np.signedinteger]

# Bytes and samples in the smallest whole group.
_GROUPS = {8: (1, 1), 80: (1, 1), 16: (2, 1), 61: (2, 1), 160: (2, 1), 24: (3, 1), 32: (4, 1)}
_GROUPS |= {212: (3, 2), 310: (4, 3), 311: (4, 3)}
# The lowest value of this many bits marks an invalid sample.
_BITS = {80: 8, 508: 8, 310: 10, 311: 10, 212: 12, 16: 16, 61: 16, 160: 16, 516: 16}
_BITS |= {24: 24, 524: 24, 32: 32}
_FLAC_BITS = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}
_NOT_SAMPLES = (b"<!doctype html", b"<html", b"<?xml", b"version https://git-lfs")
_NUMBERS_AS_TEXT = re.compile(rb"[-+0-9eE.,;\s]{512}")


def unpack(data: bytes, code: int) -> Integers:
    """The samples in whole groups of bytes."""
    if code in (8, 16, 61, 32):
        return np.frombuffer(data, {8: "i1", 16: "<i2", 61: ">i2", 32: "<i4"}[code])
    if code in (80, 160):
        unsigned = np.frombuffer(data, "u1" if code == 80 else "<u2")
        return unsigned.astype(np.int32) - (1 << _BITS[code] - 1)
    if code == 212:
        # In 16 bits, which is several times faster. Two samples share a byte for their top bits.
        first, shared, second = np.frombuffer(data, np.uint8).reshape(-1, 3).T
        tops = shared.view(np.int8).astype(np.int16)
        return np.stack([tops << 12 >> 4 | first, tops >> 4 << 8 | second], axis=1).ravel()
    if code == 24:
        low, middle, high = np.frombuffer(data, np.uint8).reshape(-1, 3).T.astype(np.int32)
        parts = [low | middle << 8 | high << 16]
    else:
        word = np.frombuffer(data, "<i4")
        if code == 311:
            parts = [word, word >> 10, word >> 20]
        else:
            parts = [word >> 1, word >> 17, (word >> 11 & 0x1F) | (word >> 27 & 0x1F) << 5]
    spare = 32 - _BITS[code]
    return np.stack(parts, axis=1).ravel() << spare >> spare


class SignalFile(ABC):
    """The signals that share one file, in frames."""

    n_frames: int

    def __init__(self, path: Path, lines: Sequence[SignalLine]) -> None:
        self.path = path
        self.lines = lines
        self.format = lines[0].format
        self.width = sum(line.per_frame for line in lines)
        self.chunk_frames = max(1, CHUNK_BYTES // (4 * self.width))

    @abstractmethod
    def _digital(self, signal: int, first: int, last: int) -> Integers:
        """One signal's stored values in frames [first, last)."""

    def _all_digital(self, first: int, last: int) -> list[Integers]:
        return [self._digital(signal, first, last) for signal in range(len(self.lines))]

    def checksums(self, n_frames: int) -> list[int]:
        """The sum of each signal's stored values in the first frames, to 16 bits."""
        sums = np.zeros(len(self.lines), np.int64)
        for first in range(0, n_frames, self.chunk_frames):
            signals = self._all_digital(first, min(first + self.chunk_frames, n_frames))
            sums += [each.sum(dtype=np.int64) & 0xFFFF for each in signals]
        return (sums & 0xFFFF).tolist()

    def read(self, signal: int, scale: float, start: int, stop: int) -> Samples:
        """(value - baseline) * scale for samples [start, stop); NaN past the file's end."""
        line = self.lines[signal]
        result = nan_samples(stop - start)
        shift = line.skew * line.per_frame
        start, stop = start + shift, min(stop + shift, self.n_frames * line.per_frame)
        step = self.chunk_frames * line.per_frame
        for begin in range(start, stop, step):
            count = min(step, stop - begin)
            first, skip = divmod(begin, line.per_frame)
            last = -(-(begin + count) // line.per_frame)
            digital = self._digital(signal, first, last)[skip : skip + count]
            if len(digital) < count:
                raise RecordError(
                    f"{display_name(self.path)}: is damaged, or was cut short while in use"
                )
            part = result[begin - start : begin - start + count]
            part[:] = (digital - line.baseline) * scale
            if self.format in _BITS:
                part[digital == -(1 << _BITS[self.format] - 1)] = np.nan
        return result


class _PackedFile(SignalFile):
    def __init__(self, path: Path, lines: Sequence[SignalLine], warn: list[str]) -> None:
        super().__init__(path, lines)
        self.offset = lines[0].offset
        size = max(0, size_of(path) - self.offset)
        if path.suffix.lower() == ".mat" and (found := matrix_bytes(path, self.format, self.width)):
            if found[0] != self.offset:
                warn.append(
                    f"{display_name(path)}: its samples start at byte {found[0]}, not at "
                    f"{self.offset} as the header says; they were read from there."
                )
            self.offset, size = found
        group_bytes, group_samples = _GROUPS[self.format]
        groups, spare = divmod(size, group_bytes)
        # A last group may be short: two bytes hold one packed sample, and in 311 three hold two.
        tail = 0 if group_samples == 1 or spare < 2 else spare - 1 if self.format == 311 else 1
        self.n_frames = (groups * group_samples + tail) // self.width

    def _digital(self, signal: int, first: int, last: int) -> Integers:
        return self._columns(first, last)[signal].ravel()

    def _all_digital(self, first: int, last: int) -> list[Integers]:
        return self._columns(first, last)

    # The signals of a file are often read one after another over the same time.
    @lru_cache(maxsize=2)  # noqa: B019
    def _columns(self, first: int, last: int) -> list[Integers]:
        group_bytes, group_samples = _GROUPS[self.format]
        group, skip = divmod(first * self.width, group_samples)
        count = (last - first) * self.width
        size = -(-(skip + count) // group_samples) * group_bytes
        data = read_at(self.path, self.offset + group * group_bytes, size)
        if len(data) <= size - group_bytes:
            raise RecordError(f"{display_name(self.path)}: was cut short while in use")
        frames = unpack(data.ljust(size, b"\0"), self.format)[skip : skip + count]
        edges = list(accumulate((line.per_frame for line in self.lines), initial=0))
        return [frames.reshape(-1, self.width)[:, a:b] for a, b in pairwise(edges)]


class _DifferenceFile(_PackedFile):
    """Format 8. Running sums are kept for each chunk, so that a window is not summed from 0."""

    def __init__(self, path: Path, lines: Sequence[SignalLine], warn: list[str]) -> None:
        super().__init__(path, lines, warn)
        self._levels = [{0: line.initial} for line in lines]

    def _all_digital(self, first: int, last: int) -> list[Integers]:
        return SignalFile._all_digital(self, first, last)

    def _digital(self, signal: int, first: int, last: int) -> Integers:
        levels, step = self._levels[signal], self.chunk_frames
        chunk = first // step
        for each in range(len(levels) - 1, chunk):
            steps = super()._digital(signal, each * step, (each + 1) * step)
            levels[each + 1] = levels[each] + int(steps.sum(dtype=np.int64))
        steps = super()._digital(signal, chunk * step, last)
        values = levels[chunk] + np.cumsum(steps, dtype=np.int64)
        return values[(first - chunk * step) * self.lines[signal].per_frame :]


class _FlacFile(SignalFile):
    """Formats 508, 516 and 524, whose offset counts samples."""

    def __init__(self, path: Path, lines: Sequence[SignalLine]) -> None:
        super().__init__(path, lines)
        if read_at(path, 0, 4) != b"fLaC":
            raise RecordError(
                f"{display_name(path)}: is not FLAC, which format {self.format} needs"
            )
        with self._open() as sound:
            self.bits = _FLAC_BITS.get(sound.subtype, 32)
            channels, length = sound.channels, sound.frames
        rates = {line.per_frame for line in lines}
        if channels != len(lines) or len(rates) > 1 or self.bits > _BITS[self.format]:
            raise RecordError(
                f"{display_name(path)}: holds {channels} signal(s) of {self.bits} bits at "
                "one rate, "
                "which is not what the header describes"
            )
        self.n_frames = max(0, length - lines[0].offset) // lines[0].per_frame

    @contextmanager
    def _open(self) -> Iterator[Any]:
        import soundfile

        with open_for_reading(self.path) as file:
            try:
                with soundfile.SoundFile(file) as sound:
                    yield sound
            except soundfile.SoundFileError as error:
                raise RecordError(f"{display_name(self.path)}: its FLAC data is damaged") from error

    def _digital(self, signal: int, first: int, last: int) -> Integers:
        return self._block(first, last)[:, signal] >> 32 - self.bits

    def _all_digital(self, first: int, last: int) -> list[Integers]:
        return list(self._block(first, last).T >> 32 - self.bits)

    @lru_cache(maxsize=2)  # noqa: B019
    def _block(self, first: int, last: int) -> Integers:
        line = self.lines[0]
        with self._open() as sound:
            sound.seek(line.offset + first * line.per_frame)
            return sound.read((last - first) * line.per_frame, dtype="int32", always_2d=True)


def open_signal_file(path: Path, lines: Sequence[SignalLine], warn: list[str]) -> SignalFile:
    if len({line.format for line in lines}) > 1:
        raise RecordError(f"{display_name(path)}: the header gives it more than one storage format")
    if lines[0].format > 500:
        return _FlacFile(path, lines)
    head = read_at(path, 0, 512)
    if _NUMBERS_AS_TEXT.fullmatch(head) and b"\n" in head and len(set(head)) > 4:
        raise RecordError(f"{display_name(path)}: holds numbers as text, not WFDB's binary samples")
    if head.lstrip().lower().startswith(_NOT_SAMPLES):
        raise RecordError(
            f"{display_name(path)}: holds a web page or a Git LFS pointer, not samples; "
            "download it again"
        )
    return (_DifferenceFile if lines[0].format == 8 else _PackedFile)(path, lines, warn)
