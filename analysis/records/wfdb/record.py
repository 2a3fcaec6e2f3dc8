"""A WFDB record's signals, in true time across its segments."""

from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from analysis.records.file_format import FileFormat, FormatMatch, RecordFiles
from analysis.records.folders import HEADER_ENDINGS, Folder, display_name, is_header
from analysis.records.model import RecordError, RecordSpec, SignalSpec, check_duration, nan_samples
from analysis.records.options import ReadOptions
from analysis.records.text import fold_case, join_names, printable
from analysis.records.units import millivolts_per
from analysis.records.wfdb.files import WfdbFiles, WfdbSegment, locate
from analysis.records.wfdb.header import DEFAULT_GAIN, SignalLine, WfdbHeader
from analysis.records.wfdb.signal_files import SignalFile, open_signal_file
from analysis.signal import Reader, Samples

SIMULATED_COMMENT = "Simulated by vfweb: not from a patient"
# Old signal files are padded to a whole block of up to 1,024 bytes.
_PADDING_SAMPLES = 1024

_WholeFile = tuple[SignalFile, int]


@dataclass(frozen=True)
class _Piece:
    start: int
    stop: int
    reader: Reader
    line: SignalLine


def _read_pieces(pieces: list[_Piece], start: int, stop: int) -> Samples:
    result = nan_samples(stop - start)
    for index in range(bisect_right(pieces, start, key=lambda each: each.stop), len(pieces)):
        piece = pieces[index]
        if piece.start >= stop:
            break
        begin, end = max(start, piece.start), min(stop, piece.stop)
        result[begin - start : end - start] = piece.reader(begin - piece.start, end - piece.start)
    return result


def read_wfdb(path: Path, folder: Folder, options: ReadOptions, warn: list[str]) -> RecordSpec:
    found = locate(path, folder)
    whole_files: list[_WholeFile] = []
    if found.error:
        raise RecordError(found.error)
    header = found.header
    warn += header.warnings + found.warnings
    if header.segments:
        layout, pieces, n_frames = _join_segments(found, whole_files, warn)
    else:
        layout = header.signals
        readers, n_frames = _open_segment(found.parts[""], header.n_frames, whole_files, warn)
        pieces = [
            [_Piece(0, n_frames * line.per_frame, readers[index], line)] if index in readers else []
            for index, line in enumerate(layout)
        ]
    check_duration(display_name(header.path), n_frames / header.fs)
    fields = {"start": header.start, "comments": "\n".join(filter(None, header.comments))}
    return RecordSpec(
        format="WFDB",
        duration_s=n_frames / header.fs,
        signals=[_signal(header, *each, n_frames) for each in zip(layout, pieces, strict=True)],
        files=found.paths,
        patient_fields={name: text for name, text in fields.items() if text},
        simulated=SIMULATED_COMMENT in header.comments,
        annotation_file=found.annotations,
        frame_fs=header.fs,
        comments=header.comments,
        verify=partial(_checksum_warnings, whole_files),
    )


def _checksum_warnings(whole_files: list[_WholeFile]) -> list[str]:
    """A writer that works out no checksum puts 0. With skew, writers sum different samples."""
    warnings = []
    for file, n_frames in dict(whole_files).items():
        stated = {
            at: line.checksum
            for at, line in enumerate(file.lines)
            if line.checksum and not line.skew
        }
        sums = file.checksums(n_frames) if stated else []
        wrong = [at for at, checksum in stated.items() if checksum & 0xFFFF != sums[at]]
        if wrong:
            names = join_names([printable(file.lines[at].name, 80) or "a signal" for at in wrong])
            warnings.append(
                f"{display_name(file.path)} does not match the header's checksum for {names}. It "
                "may be damaged or belong to another record, or the checksum may be stale."
            )
    return warnings


def _signal(
    header: WfdbHeader, line: SignalLine, pieces: list[_Piece], n_frames: int
) -> SignalSpec:
    warning = error = None
    if any(not piece.line.gain for piece in pieces):
        warning = f"has no gain; WFDB's default of {DEFAULT_GAIN:g} units per mV was assumed"
    if not pieces:
        error = "has no samples"
    elif len({millivolts_per(piece.line.unit) is None for piece in pieces}) > 1:
        error = "is a voltage in only some of its segments"
    return SignalSpec(
        name=line.name,
        unit=pieces[0].line.unit if pieces else line.unit,
        fs=header.fs * line.per_frame,
        n_samples=n_frames * line.per_frame,
        reader=partial(_read_pieces, pieces),
        warning=warning,
        error=error,
    )


def _scale(line: SignalLine) -> float:
    return (millivolts_per(line.unit) or 1.0) / line.gain if line.gain else 1 / DEFAULT_GAIN


def _open_segment(
    part: WfdbSegment, claimed: int | None, whole_files: list[_WholeFile], warn: list[str]
) -> tuple[dict[int, Reader], int]:
    """A reader for each stored signal, by its index, and the number of frames to read."""
    header = part.header
    readers: dict[int, Reader] = {}
    files: list[SignalFile] = []
    for path in dict.fromkeys(part.signal_files.values()):
        lines = {
            index: line
            for index, line in enumerate(header.signals)
            if line.format and part.signal_files.get(line.file_name) == path
        }
        files.append(file := open_signal_file(path, list(lines.values()), warn))
        for position, (index, line) in enumerate(lines.items()):
            readers[index] = partial(file.read, position, _scale(line))
    if not files:
        return readers, claimed or 0
    held = max(file.n_frames for file in files)
    if claimed is None:
        warn.append(
            f"{display_name(header.path)} gives no length; it was taken from the signal file."
        )
    expected = claimed or held
    for file in files:
        spare = file.n_frames - expected - max(line.skew for line in file.lines)
        lengths = f"{file.n_frames / header.fs:.10g} s of signal", f"{expected / header.fs:.10g} s"
        # A checksum is of as many frames as the file's own header gives.
        if header.n_frames and file.n_frames >= header.n_frames:
            whole_files.append((file, header.n_frames))
        if file.n_frames < expected:
            warn.append(f"{display_name(file.path)} ends early: {lengths[0]}, not {lengths[1]}.")
        elif spare * file.width > _PADDING_SAMPLES or spare >= header.fs:
            warn.append(
                f"{display_name(file.path)} holds {lengths[0]}; only the {lengths[1]} "
                "that the header "
                "gives were read."
            )
    return readers, min(expected, held)


def _join_segments(
    found: WfdbFiles, whole_files: list[_WholeFile], warn: list[str]
) -> tuple[list[SignalLine], list[list[_Piece]], int]:
    header = found.header
    if not found.parts:
        raise header.error("holds no signal: every segment is a gap")
    # A first segment of no length lists all signals, and each later one holds some of them.
    first_name, first_length = header.segments[0]
    variable = first_length == 0 and first_name in found.parts
    layout = list(next(iter(found.parts.values())).header.signals)
    pieces: list[list[_Piece]] = [[] for _ in layout]
    opened: dict[tuple[str, int], dict[int, Reader]] = {}
    position = gap_frames = 0
    for name, length in header.segments:
        part = found.parts.get(name)
        if part is None or part.missing:
            gap_frames += length
        elif length:
            if part.header.fs != header.fs:
                raise part.header.error(f"its rate is not the record's {header.fs:g} Hz")
            if (name, length) not in opened:
                warn += part.header.warnings
                opened[name, length] = _open_segment(part, length, whole_files, warn)[0]
            places = _places(layout, part.header, variable)
            for index, reader in opened[name, length].items():
                line, place = part.header.signals[index], places[index]
                if line.per_frame != layout[place].per_frame:
                    raise part.header.error(f"{printable(line.name)} changes its sampling rate")
                span = position * line.per_frame, (position + length) * line.per_frame
                pieces[place].append(_Piece(*span, reader, line))
        position += length
    if found.missing:
        warn.append(f"Missing, and left as a gap: {join_names(found.missing)}.")
    if gap_frames:
        warn.append(f"Gaps between segments, {gap_frames / header.fs:g} s in all, get no decision.")
    return layout, pieces, position


def _places(layout: list[SignalLine], segment: WfdbHeader, variable: bool) -> list[int]:
    """Where each of a segment's signals belongs: by name, or by position in a fixed layout."""
    known = {key: place for place, key in enumerate(_keys(layout))}
    keys = _keys(segment.signals)
    if all(key in known for key in keys):
        return [known[key] for key in keys]
    if variable or len(keys) != len(layout):
        raise segment.error("holds a signal that the record's first segment does not list")
    return list(range(len(layout)))


def _keys(lines: list[SignalLine]) -> list[tuple[str, int]]:
    """Each name with its count so far, which tells equal names apart."""
    seen: Counter[str] = Counter()
    keys = []
    for line in lines:
        seen[fold_case(line.name)] += 1
        keys.append((fold_case(line.name), seen[fold_case(line.name)]))
    return keys


def _recognises(path: Path) -> FormatMatch:
    return FormatMatch.CERTAIN if is_header(path) else FormatMatch.NONE


def _locate(path: Path, folder: Folder) -> RecordFiles:
    found = locate(path, folder)
    return RecordFiles(found.paths, found.error)


WFDB = FileFormat("WFDB", ".hea with its .dat", HEADER_ENDINGS, _recognises, read_wfdb, _locate)
