"""Signals stored so that any window is read without the rest.

A signal is little-endian float32 in chunks, in its physical unit. Beside it lie min/max envelopes,
each FACTORS times coarser, of the signal and, for a lead, of its LK-filtered trace.
"""

import hashlib
import math
from collections.abc import Iterator

import numpy as np
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from numpy.typing import NDArray

from analysis.detectors import lk_trace
from analysis.learning import trained_on
from analysis.records.units import unit_as_read
from analysis.signal import Signal, SignalKind
from frontend.traces import POINTS, Trace, envelope, trace
from vfweb.records.intake import storable
from vfweb.records.models import Record, StoredSignal

CHUNK = 1 << 17
FACTORS = (32, 32**2, 32**3)
# Stored envelopes exist only where they have at least this many points.
_SHORTEST_ENVELOPE = 1200
_LK_FS = 250

Floats = NDArray[np.float32]


def open_signal(stored: StoredSignal, *, is_ecg: bool | None = None) -> Signal:
    """`is_ecg` says whether the run at hand takes it as a lead; by default, whether any does."""

    def read(start: int, stop: int) -> Floats:
        return _read(f"{stored.folder}/samples", start, stop, width=1)[:, 0]

    is_ecg = stored.kind == SignalKind.ECG if is_ecg is None else is_ecg
    return Signal(stored.index, stored.name, stored.unit, stored.fs, stored.n_samples, is_ecg, read)


def _lk_filtered(lead: Signal) -> Signal:
    def read(start: int, stop: int) -> Floats:
        first_s, skip = divmod(start, _LK_FS)
        return lk_trace(lead, first_s, math.ceil(stop / _LK_FS))[skip : skip + stop - start]

    n_samples = int(lead.n_samples * _LK_FS / lead.fs)
    return Signal(lead.index, lead.name, lead.unit, _LK_FS, n_samples, True, read)


def store(record: Record, signal: Signal) -> StoredSignal:
    """Write a signal's files, and give its unsaved row. Writing again changes nothing."""
    stored = StoredSignal(
        record=record,
        index=signal.index,
        name=storable(signal.name),
        kind=signal.kind,
        unit="mV" if signal.is_ecg else storable(unit_as_read(signal.unit)),
        fs=signal.fs,
        n_samples=signal.n_samples,
    )
    digest = hashlib.sha256()
    low = high = np.float32(np.nan)
    for number, samples in enumerate(_chunks_with_envelopes(signal, f"{stored.folder}/signal")):
        digest.update(_write(f"{stored.folder}/samples", number, samples))
        low, high = np.fmin(low, np.fmin.reduce(samples)), np.fmax(high, np.fmax.reduce(samples))
    stored.sha256 = digest.hexdigest()
    if not np.isnan(low):
        stored.minimum, stored.maximum = float(low), float(high)
    if signal.is_ecg:
        for _ in _chunks_with_envelopes(_lk_filtered(open_signal(stored)), f"{stored.folder}/lk"):
            pass
        stored.trained_on = trained_on(open_signal(stored)) or ""
    return stored


def signal_window(lead: StoredSignal, start_s: float, end_s: float) -> Trace:
    return _window(open_signal(lead), f"{lead.folder}/signal", start_s, end_s)


def lk_window(lead: StoredSignal, start_s: float, end_s: float) -> Trace:
    return _window(_lk_filtered(open_signal(lead)), f"{lead.folder}/lk", start_s, end_s)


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
