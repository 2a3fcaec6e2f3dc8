"""Leads stored so that any window is read without the rest.

A lead is little-endian float32 millivolts in chunks. Beside it lie min/max envelopes, of the
signal and of its LK-filtered trace, each FACTORS times coarser.
"""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from numpy.typing import NDArray

from analysis.detectors import lk_trace
from analysis.signal import Signal
from frontend.traces import POINTS, Trace, envelope, trace
from vfweb.records.models import Lead

CHUNK = 1 << 17
FACTORS = (32, 32**2, 32**3)
# Stored envelopes exist only where they have at least this many points.
_SHORTEST_ENVELOPE = 1200
_LK_FS = 250

Floats = NDArray[np.float32]


@dataclass(frozen=True)
class StoredSignal:
    lead: Lead

    @property
    def fs(self) -> float:
        return self.lead.fs

    @property
    def n_samples(self) -> int:
        return self.lead.n_samples

    def read(self, start: int, stop: int) -> Floats:
        return _read(f"{self.lead.folder}/samples", start, stop, width=1)[:, 0]


@dataclass(frozen=True)
class _Filtered:
    source: Signal
    fs: float = _LK_FS

    @property
    def n_samples(self) -> int:
        return int(self.source.n_samples * _LK_FS / self.source.fs)

    def read(self, start: int, stop: int) -> Floats:
        first_s, skip = divmod(start, _LK_FS)
        return lk_trace(self.source, first_s, math.ceil(stop / _LK_FS))[skip : skip + stop - start]


def store(lead: Lead, signal: Signal) -> None:
    """Write a lead's files, and fill in its range and hash. Writing again changes nothing."""
    digest = hashlib.sha256()
    low = high = np.float32(np.nan)
    for number, samples in enumerate(_chunks_with_envelopes(signal, f"{lead.folder}/signal")):
        digest.update(_write(f"{lead.folder}/samples", number, samples))
        low, high = np.fmin(low, np.fmin.reduce(samples)), np.fmax(high, np.fmax.reduce(samples))
    lead.sha256 = digest.hexdigest()
    if not np.isnan(low):
        lead.min_mv, lead.max_mv = float(low), float(high)
    for _ in _chunks_with_envelopes(_Filtered(StoredSignal(lead)), f"{lead.folder}/lk"):
        pass


def signal_window(lead: Lead, start_s: float, end_s: float) -> Trace:
    return _window(StoredSignal(lead), f"{lead.folder}/signal", start_s, end_s)


def lk_window(lead: Lead, start_s: float, end_s: float) -> Trace:
    return _window(_Filtered(StoredSignal(lead)), f"{lead.folder}/lk", start_s, end_s)


def _window(signal: Signal, name: str, start_s: float, end_s: float) -> Trace:
    stop = min(signal.n_samples, math.ceil(end_s * signal.fs) + 1)
    start = min(stop, math.floor(start_s * signal.fs))
    usable = [each for each in FACTORS if stop - start >= each * max(POINTS, _SHORTEST_ENVELOPE)]
    if not usable:
        return trace(signal.read(start, stop), start / signal.fs, 1 / signal.fs)
    factor = usable[-1]
    first = start // factor
    pairs = _read(f"{name}-{factor}", first, math.ceil(stop / factor), width=2)
    return envelope(pairs[:, 0], pairs[:, 1], first * factor / signal.fs, factor / signal.fs)


def _chunks_with_envelopes(signal: Signal, name: str) -> Iterator[Floats]:
    """Yields the signal a chunk at a time, and writes its envelopes on the way."""
    pending: dict[int, list[Floats]] = {
        factor: [] for factor in FACTORS if signal.n_samples >= factor * _SHORTEST_ENVELOPE
    }
    count = math.ceil(signal.n_samples / CHUNK)
    for number in range(count):
        samples = signal.read(number * CHUNK, min((number + 1) * CHUNK, signal.n_samples))
        yield samples
        for factor, parts in pending.items():
            edges = np.arange(0, len(samples), factor)
            extremes = np.fmin.reduceat(samples, edges), np.fmax.reduceat(samples, edges)
            parts.append(np.column_stack(extremes))
            if len(parts) == factor or number == count - 1:
                _write(f"{name}-{factor}", number // factor, np.concatenate(parts))
                parts.clear()


def _write(name: str, number: int, values: Floats) -> bytes:
    content = values.astype("<f4", copy=False).tobytes()
    default_storage.save(f"{name}/{number}", ContentFile(content))
    return content


def _read(name: str, start: int, stop: int, width: int) -> Floats:
    rows = np.empty((stop - start, width), np.float32)
    position = start
    while position < stop:
        number, offset = divmod(position, CHUNK)
        count = min(stop - position, CHUNK - offset)
        with default_storage.open(f"{name}/{number}") as file:
            file.seek(offset * width * 4)
            values = np.frombuffer(file.read(count * width * 4), "<f4")
        rows[position - start : position - start + count] = values.reshape(count, width)
        position += count
    return rows
