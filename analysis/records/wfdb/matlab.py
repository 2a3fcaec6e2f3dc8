"""Where the samples lie in a record's .mat file.

A header reaches them by a fixed byte offset, which is wrong once the file was saved again.
"""

import struct
from pathlib import Path

from analysis.records.folders import display_name, read_at, size_of
from analysis.records.model import RecordError

# The WFDB format that each MATLAB element type amounts to.
_LEVEL_4 = {20: 32, 30: 16, 50: 80}
_LEVEL_5 = {5: 32, 3: 16, 2: 80}
_SAMPLE_BYTES = {32: 4, 16: 2, 80: 1}
_MATRIX = 14


def matrix_bytes(path: Path, code: int, width: int) -> tuple[int, int] | None:
    """Offset and size of the first matrix's values, or None if this is no MATLAB file."""
    head = read_at(path, 0, 512).ljust(512, b"\0")
    found = _level_5(head) if head.startswith(b"MATLAB") else _level_4(head)
    if found is None:
        return None
    stored, rows, columns, offset = found
    if stored != code:
        raise RecordError(
            f"{display_name(path)}: is compressed, or does not hold the integers of "
            f"format {code} that "
            "the header describes; save it with MATLAB's -v4 option"
        )
    if rows != width and 1 not in (rows, columns):
        raise RecordError(
            f"{display_name(path)}: has {rows:,} rows, but the header needs {width}, one a signal"
        )
    return offset, max(0, min(rows * columns * _SAMPLE_BYTES[code], size_of(path) - offset))


def _level_4(head: bytes) -> tuple[int | None, int, int, int] | None:
    kind, rows, columns, imaginary, name_bytes = struct.unpack_from("<5I", head)
    if kind not in range(0, 60, 10) or imaginary or not rows or not 1 < name_bytes < 65:
        return None
    return _LEVEL_4.get(kind), rows, columns, 20 + name_bytes


def _level_5(head: bytes) -> tuple[int | None, int, int, int]:
    (kind,) = struct.unpack_from("<I", head, 128)
    rows, columns, name_tag, name_bytes = struct.unpack_from("<4I", head, 160)
    # A name of up to four letters is packed into its own tag.
    tag = 176 if name_tag >> 16 else 176 + -(-name_bytes // 8) * 8
    if head[126:128] != b"IM" or kind != _MATRIX or tag > 256:
        return None, 0, 0, 0
    return _LEVEL_5.get(struct.unpack_from("<I", head, tag)[0]), rows, columns, tag + 8
