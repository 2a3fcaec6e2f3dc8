"""Which files belong to a WFDB header, after whatever renaming they have been through."""

from dataclasses import dataclass, field
from pathlib import Path

from analysis.records.folders import Folder, base_name, check_link, display_name, stem
from analysis.records.model import RecordError
from analysis.records.text import fold_case, join_names, printable
from analysis.records.wfdb.header import WfdbHeader, read_header

GAP = "~"


@dataclass
class WfdbSegment:
    """A header with signal lines, and the file found for each name in it."""

    header: WfdbHeader
    signal_files: dict[str, Path] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)


@dataclass
class WfdbFiles:
    """`parts` is by segment name, and lacks absent segments. A plain record has one, named ""."""

    header: WfdbHeader
    parts: dict[str, WfdbSegment] = field(default_factory=dict)
    annotations: Path | None = None
    missing: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def paths(self) -> tuple[Path, ...]:
        paths = [self.header.path]
        for part in self.parts.values():
            paths += [part.header.path, *part.signal_files.values()]
        return tuple(dict.fromkeys([*paths, *filter(None, [self.annotations])]))

    @property
    def error(self) -> str | None:
        """Missing segments are gaps, as long as some signal is left."""
        some_signal = any(part.signal_files and not part.missing for part in self.parts.values())
        if self.missing and not some_signal:
            return (
                f"{display_name(self.header.path)}: needs {join_names(self.missing)}, which "
                "is missing"
            )
        if len({fold_case(path.name) for path in self.paths}) < len(self.paths):
            return f"{display_name(self.header.path)}: uses two files of the same name"
        return None


def locate(path: Path, folder: Folder) -> WfdbFiles:
    """Read a header, and find its segments, signal files and annotation file."""
    header = read_header(path)
    found = WfdbFiles(header)
    if not header.segments:
        found.parts[""] = _find_signal_files(header, folder, found)
    for name in dict.fromkeys(name for name, _ in header.segments if name != GAP):
        file_name = base_name(name).removesuffix(".hea") + ".hea"
        segment = _find_renamed(file_name, header, folder, found) or folder.find_header(
            file_name.removesuffix(".hea")
        )
        if segment is None:
            found.missing.append(printable(file_name))
            continue
        segment_header = read_header(check_link(segment, path))
        if segment_header.segments:
            raise RecordError(
                f"{display_name(path)}: its segment {display_name(segment)} has segments itself"
            )
        found.parts[name] = _find_signal_files(segment_header, folder, found)
    found.annotations = folder.find(stem(path) + ".atr")
    # If only the header was renamed, the labels still go with the signal file.
    if not found.annotations and any(
        fold_case(each.stem) == fold_case(header.name) for each in found.paths
    ):
        found.annotations = folder.find(header.name + ".atr")
    if not found.annotations and (copy := folder.find_copy(stem(path) + ".atr")):
        if len(found.paths) == 2 and fold_case(copy.stem) == fold_case(found.paths[1].stem):
            found.annotations = copy
        else:
            found.warnings.append(
                f"{display_name(copy)} was not used. If it labels this record, give it "
                "the record's name."
            )
    for each in found.paths[1:]:
        check_link(each, path)
    return found


def _find_signal_files(header: WfdbHeader, folder: Folder, found: WfdbFiles) -> WfdbSegment:
    part = WfdbSegment(header)
    stored = (line.file_name for line in header.signals if line.format and line.file_name != GAP)
    names = list(dict.fromkeys(stored))
    for name in names:
        plain = base_name(name)
        path = _find_renamed(plain, header, folder, found) or folder.find_below(name)
        if path is None:
            own = stem(header.path) + Path(printable(plain)).suffix
            path = (folder.find(own) if len(names) == 1 else None) or folder.find_copy(plain)
            if path:
                _note_renaming(found, plain, path)
        if path is None or path == header.path:
            part.missing.append(printable(plain) or "a signal file")
        else:
            part.signal_files[name] = path
    found.missing += part.missing
    return part


def _find_renamed(name: str, header: WfdbHeader, folder: Folder, found: WfdbFiles) -> Path | None:
    """The file that was renamed along with its header.

    It comes before the file of the written name: beside "rec (1).hea", "rec.dat" belongs to an
    earlier download, which may be another patient's.
    """
    old, new = fold_case(header.name), fold_case(stem(header.path))
    if old == new or not old:
        return None
    body, dot, ending = fold_case(name).rpartition(".")
    guesses = [new + fold_case(name)[len(old) :]] if fold_case(name).startswith(old) else []
    if old in new:
        before, _, after = new.partition(old)
        guesses.append(before + body + after + dot + ending)
    for guess in guesses:
        if (
            (path := folder.find(guess))
            and path != header.path
            and fold_case(path.name) != fold_case(name)
        ):
            _note_renaming(found, name, path)
            return path
    return None


def _note_renaming(found: WfdbFiles, name: str, path: Path) -> None:
    # The old name is left out: files are often renamed to take a patient's name off them.
    if fold_case(name) != fold_case(path.name):
        found.warnings.append(
            f"{display_name(path)} was used, though the header gives it another name."
        )
