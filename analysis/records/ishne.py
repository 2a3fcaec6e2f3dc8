"""ISHNE Holter files, after Badilini 1998, "The ISHNE Holter Standard Output File Format"."""

import binascii
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis.records.file_format import FileFormat, FormatMatch
from analysis.records.folders import Folder, display_name, read_at, size_of
from analysis.records.model import (
    CHUNK_BYTES,
    RecordError,
    RecordSpec,
    SignalSpec,
    check_duration,
    nan_samples,
)
from analysis.records.options import ReadOptions
from analysis.records.text import decode_field, printable
from analysis.signal import Samples

_MAGIC = b"ISHNE1.0"
_HEADER_BYTES = 522
_MAX_COMMENT_BYTES = 2**20
_MAX_LEADS = 12
_LEAD_FAULT = -32768
_LEAD_NAMES = dict(
    enumerate(["X", "Y", "Z", "I", "II", "III", "aVR", "aVL", "aVF"], start=2)
) | dict(enumerate(["V1", "V2", "V3", "V4", "V5", "V6", "ES", "AS", "AI"], start=11))


@dataclass(frozen=True)
class _LeadReader:
    """Samples are 16-bit integers, with those of all leads at one instant side by side."""

    path: Path
    offset: int
    n_leads: int
    lead_index: int
    millivolts_per_unit: float

    def __call__(self, start: int, stop: int) -> Samples:
        result = nan_samples(stop - start)
        frame_bytes = 2 * self.n_leads
        for first in range(start, stop, CHUNK_BYTES // frame_bytes):
            count = min(CHUNK_BYTES // frame_bytes, stop - first)
            data = read_at(self.path, self.offset + first * frame_bytes, count * frame_bytes)
            if len(data) < count * frame_bytes:
                raise RecordError(f"{display_name(self.path)}: was cut short while in use")
            digital = np.frombuffer(data, "<i2")[self.lead_index :: self.n_leads]
            part = result[first - start : first - start + count]
            np.multiply(digital, self.millivolts_per_unit, out=part, where=digital != _LEAD_FAULT)
        return result


def _recognises(path: Path) -> FormatMatch:
    return FormatMatch.CERTAIN if read_at(path, 0, len(_MAGIC)) == _MAGIC else FormatMatch.NONE


def _read(path: Path, folder: Folder, options: ReadOptions, warn: list[str]) -> RecordSpec:
    name = display_name(path)
    head = read_at(path, 0, _HEADER_BYTES)
    if not head.startswith(_MAGIC):
        raise RecordError(f"{name}: not an ISHNE Holter file: it does not start with ISHNE1.0")
    if len(head) < _HEADER_BYTES:
        raise RecordError(f"{name}: ends inside its header")
    checksum, comment_bytes, claimed, _, offset = struct.unpack_from("<H4i", head, 8)
    (n_leads,) = struct.unpack_from("<h", head, 156)
    (fs,) = struct.unpack_from("<h", head, 272)
    if not 1 <= n_leads <= _MAX_LEADS:
        raise RecordError(f"{name}: claims {n_leads} leads; ISHNE allows 1 to {_MAX_LEADS}")
    if fs <= 0:
        raise RecordError(f"{name}: gives no sampling rate")
    if not _HEADER_BYTES <= offset <= min(size_of(path), _MAX_COMMENT_BYTES):
        raise RecordError(f"{name}: its header puts the samples at byte {offset}, which cannot be")
    if offset != _HEADER_BYTES + max(comment_bytes, 0):
        warn.append(
            f"{name}: its header's size is not as stated; data was read from byte {offset}."
        )
    head = read_at(path, 0, offset)
    computed = binascii.crc_hqx(head[10:], 0xFFFF)
    if checksum not in (0, computed, int.from_bytes(computed.to_bytes(2), "little")):
        warn.append(f"{name}: its header does not match its checksum; it was edited or damaged.")

    n_samples = (size_of(path) - offset) // (2 * n_leads)
    check_duration(name, n_samples / fs)
    # Writers count either the samples of one lead or those of all.
    if claimed not in (n_samples, n_samples * n_leads):
        warn.append(
            f"{name} holds {n_samples / fs:.10g} s of signal, which is not the length that its "
            "header gives; what it holds was read."
        )
    codes = struct.unpack_from(f"<{n_leads}h", head, 158)
    nanovolts = struct.unpack_from(f"<{n_leads}h", head, 206)
    signals = [
        SignalSpec(
            name=_LEAD_NAMES.get(code, f"ECG {index + 1}"),
            unit="mV",
            fs=float(fs),
            n_samples=n_samples,
            reader=_LeadReader(path, offset, n_leads, index, step / 1e6 if step > 0 else 1),
            error=None if step > 0 else "has no amplitude resolution, so its values have no scale",
            is_lead=True,
        )
        for index, (code, step) in enumerate(zip(codes, nanovolts, strict=True))
    ]
    fields = _patient_fields(head, options.encoding)
    return RecordSpec("ISHNE", n_samples / fs, signals, (path,), fields, simulated=False)


def _patient_fields(head: bytes, encoding: str | None) -> dict[str, str]:
    def text(start: int, stop: int) -> str:
        return printable(decode_field(head[start:stop].split(b"\0")[0], encoding), 1000)

    def date(offset: int) -> str:
        day, month, year = struct.unpack_from("<3h", head, offset)
        return f"{year:04}-{month:02}-{day:02}" if min(day, month, year) > 0 else ""

    clock = struct.unpack_from("<3h", head, 150)
    time = "{:02}:{:02}:{:02}".format(*clock) if min(clock) >= 0 else ""
    fields = {
        "patient": " ".join(filter(None, [text(28, 68), text(68, 108), text(108, 128)])),
        "born": date(132),
        "start": f"{date(138)} {time}".strip(),
        "comments": text(_HEADER_BYTES, len(head)),
    }
    return {key: value for key, value in fields.items() if value}


ISHNE = FileFormat("ISHNE", ".ecg", (".ecg", ".ishne"), _recognises, _read)
