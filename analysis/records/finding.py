"""Sorting files, folders and zips into records."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from analysis.records.archives import MAX_DEPTH, Budget, is_hidden, unpack_zip
from analysis.records.edf.header import BLOCK, looks_like_edf
from analysis.records.edf.record import find_sidecar
from analysis.records.folders import Folder, display_name, is_header, read_at, stem, unreadable
from analysis.records.model import RecordError, RecordSource
from analysis.records.text import fold, join_names, printable
from analysis.records.wfdb.files import locate

_EDF_ENDINGS = (".edf", ".bdf", ".edf+", ".bdf+")
_PAPERWORK = re.compile(
    r"(records|annotators|readme|license|licence|(sha\d+|md5)sums|doi)([-.].*)?|thumbs\.db|"
    r"desktop\.ini|index\.s?html?|.*\.(xws|hea-|atr-)"
)
_FORMATS = "vfweb reads WFDB (.hea with its .dat), EDF and BDF, and zips of them"


def find_records(paths: Iterable[Path], scratch: Path) -> list[RecordSource]:
    """Every record in these files, folders and zips, each once. Zips are unpacked below `scratch`.

    Whatever should have been a record and is not comes back with an `error`.
    """
    search = _Search(scratch)
    paths = [Path(path) for path in paths]
    sources = [source for path in paths for source in search.named(path)]
    if paths and not sources:
        sources = [_refusal(paths[0], f"not a record; {_FORMATS}")]
    return _without_companions(sources)


def _refusal(path: Path, cause: str) -> RecordSource:
    return _failed(path, RecordError(f"{display_name(path)}: {cause}"))


def _failed(path: Path, error: RecordError) -> RecordSource:
    return RecordSource(printable(stem(path)) or display_name(path), (path,), str(error))


def _without_companions(sources: list[RecordSource]) -> list[RecordSource]:
    """Drop repeats, and what is only part of another record, as a segment is."""
    used = {_identity(path) for source in sources for path in source.files[1:]}
    kept: dict[Path, RecordSource] = {}
    for source in sources:
        if (key := _identity(source.files[0])) not in used:
            kept.setdefault(key, source)
    return list(kept.values())


def _identity(path: Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 (two links to one file are two records)


def _is_edf(path: Path) -> bool:
    if path.suffix.lower() in _EDF_ENDINGS:
        return True
    try:
        return looks_like_edf(read_at(path, 0, BLOCK))
    except RecordError:
        return False


class _Search:
    def __init__(self, scratch: Path) -> None:
        self.scratch = scratch
        self._folders: dict[Path, Folder] = {}
        self._records: dict[Path, RecordSource] = {}

    def named(self, path: Path) -> list[RecordSource]:
        try:
            if os.path.isdir(path):  # noqa: PTH112 (never raises, unlike Path's)
                return self._tree(path, None, 0) or [self._nothing_in(path, path)]
            return self._file(path)
        except RecordError as error:
            return [_failed(path, error)]

    def _folder(self, path: Path) -> Folder:
        if path not in self._folders:
            self._folders[path] = Folder(path)
        return self._folders[path]

    def _file(self, path: Path) -> list[RecordSource]:
        if not os.path.isdir(path.parent):  # noqa: PTH112
            return [_refusal(path, "no such file or folder")]
        folder = self._folder(path.parent)
        file = folder.find(path.name)
        if file is None:
            bare = (folder.find(path.name + ending) for ending in _EDF_ENDINGS)
            record = folder.find_header(path.name) or next(filter(None, bare), None)
            return [self._record(record) if record else _refusal(path, "no such file or folder")]
        if is_hidden(file.name) or (_PAPERWORK.fullmatch(fold(file.name)) and not is_header(file)):
            return [self._record(file)] if not is_hidden(file.name) and _is_edf(file) else []
        if file.suffix.lower() == ".zip":
            return self._zip(file, None, 0)
        if is_header(file) or _is_edf(file):
            return [self._record(file)]
        if header := folder.find_header(file.stem):
            own = self._record(header)
            # The header of a segment is not the record that its file belongs to.
            return [own, *self._users(header, folder)] if "_" in file.stem else [own]
        return self._users(file, folder) or [self._stray(file)]

    def _users(self, file: Path, folder: Folder) -> list[RecordSource]:
        heads = (f for f in folder.files if is_header(f) or f.suffix.lower() in _EDF_ENDINGS)
        return [source for source in map(self._record, heads) if file in source.files[1:]]

    def _record(self, path: Path) -> RecordSource:
        if path not in self._records:
            source = RecordSource(printable(stem(path)) or display_name(path), (path,))
            try:
                folder = self._folder(path.parent)
                if is_header(path):
                    found = locate(path, folder)
                    source = replace(source, files=found.paths, error=found.error)
                elif sidecar := find_sidecar(path, folder):
                    source = replace(source, files=(path, sidecar))
            except RecordError as error:
                source = replace(source, error=str(error))
            self._records[path] = source
        return self._records[path]

    def _stray(self, path: Path) -> RecordSource:
        if path.suffix.lower() in (".dat", ".atr", ".mat"):
            return _refusal(path, f"its header, {printable(path.stem)}.hea, is missing")
        return _refusal(path, f"not a record; {_FORMATS}")

    def _tree(self, root: Path, budget: Budget | None, depth: int) -> list[RecordSource]:
        sources: list[RecordSource] = []

        def report(error: OSError) -> None:
            path = Path(error.filename or root)
            sources.append(_failed(path, unreadable(path, error)))

        for place, subfolders, _ in os.walk(root, onerror=report):
            subfolders[:] = sorted(name for name in subfolders if not is_hidden(name))
            folder = self._folder(Path(place))
            files = [file for file in folder.files if not is_hidden(file.name)]
            records = [self._record(file) for file in files if is_header(file)]
            used = {file for record in records for file in record.files}
            sources += records
            for file in files:
                if file in used:
                    continue
                if file.suffix.lower() == ".zip":
                    sources += self._zip(file, budget, depth)
                elif _is_edf(file):
                    sources.append(self._record(file))
                elif file.suffix.lower() == ".dat" and not any(
                    fold(record.name) == fold(file.stem) for record in records
                ):
                    sources.append(self._stray(file))
        return sources

    def _zip(self, path: Path, budget: Budget | None, depth: int) -> list[RecordSource]:
        if depth >= MAX_DEPTH:
            return [_refusal(path, f"zips are nested more than {MAX_DEPTH} deep")]
        self.scratch.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(dir=self.scratch, prefix=".zip-"))
        try:
            budget = budget or Budget.for_zip(path)
            unpack_zip(path, folder, budget)
        except RecordError as error:
            shutil.rmtree(folder)
            return [_failed(path, error)]
        return self._tree(folder, budget, depth + 1) or [self._nothing_in(path, folder)]

    def _nothing_in(self, path: Path, folder: Path) -> RecordSource:
        files = [file for file in self._folder(folder).files if not is_hidden(file.name)]
        if path == folder and len(files) == 1:
            return self._stray(files[0])
        seen = f", only {join_names([display_name(file) for file in files], 3)}" if files else ""
        return _refusal(path, f"holds no record{seen}; {_FORMATS}")
