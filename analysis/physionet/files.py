"""A database's lists and files, checked against their published SHA-256 sums."""

import hashlib
import re
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar, cast
from urllib.parse import quote

import httpx

from analysis.physionet.database import (
    Database,
    check_database,
)
from analysis.physionet.transport import (
    NotFoundError,
    PhysioNetError,
    TransientError,
    get_into,
    get_text,
)
from analysis.records.model import MAX_UPLOAD_BYTES
from analysis.records.wfdb.files import GAP
from analysis.records.wfdb.header import read_header

_MAX_FOLDERS = 200
_KEEP_LISTS_S = 3600
_LISTS_KEPT = 16
_NAME_PART = re.compile(r"\w[\w .,+=@()-]{0,200}")

T = TypeVar("T")


class _ListCache:
    """A database's lists, which every record's download needs. A version never changes."""

    def __init__(self) -> None:
        self._entries: dict[str, tuple[float, Any]] = {}
        self._lock = threading.Lock()

    def get(self, url: str, fetch: Callable[[], T]) -> T:
        expires, value = self._entries.get(url, (0.0, None))
        if time.monotonic() >= expires:
            value = fetch()
            with self._lock:
                self._entries[url] = time.monotonic() + _KEEP_LISTS_S, value
                while len(self._entries) > _LISTS_KEPT:
                    del self._entries[next(iter(self._entries))]
        return cast(T, value)

    def clear(self, prefix: str) -> None:
        with self._lock:
            self._entries = {
                url: each for url, each in self._entries.items() if not url.startswith(prefix)
            }


list_cache = _ListCache()


class DatabaseFiles:
    """One version of one database."""

    def __init__(self, client: httpx.Client, database: Database, pauses_s: Sequence[float]) -> None:
        check_database(database.slug, database.version)
        self.client, self.slug, self.pauses_s = client, database.slug, pauses_s
        self.root = f"files/{database.slug}/{database.version}/"

    def retrying(self, attempt: Callable[[], T]) -> T:
        for pause_s in self.pauses_s:
            try:
                return attempt()
            except TransientError:
                time.sleep(pause_s)
        return attempt()

    def text(self, name: str) -> str:
        path, label = self.root + quote(name), f"{self.slug}/{name}"
        return self.retrying(lambda: get_text(self.client, path, label))

    def cached(self, name: str, parse: Callable[[str], T]) -> T:
        return list_cache.get(
            f"{self.client.base_url}{self.root}{name}", lambda: parse(self.text(name))
        )

    def clear_cached_lists(self) -> None:
        """After a failure, since a mirror may have been caught half filled."""
        list_cache.clear(f"{self.client.base_url}{self.root}")

    def records(self, towards: str | None = None) -> list[str]:
        """All records, or just those in the folders on the way `towards` one."""
        names: list[str] = []
        folders = [""]
        for folder in folders:
            try:
                lines = self.cached(f"{folder}RECORDS", str.splitlines)
            except NotFoundError:
                raise PhysioNetError(f"{self.slug} has no list of WFDB or EDF records.") from None
            for name in (folder + line.strip().removeprefix("./") for line in lines):
                if is_safe_name(name):
                    names.append(name)
                elif name != folder and is_safe_name(name[:-1]) and name.endswith("/"):
                    folders += [name] if (towards or name).startswith(name) else []
            if len(folders) > _MAX_FOLDERS:
                raise PhysioNetError(f"{self.slug} is too large to list; name its records.")
        return list(dict.fromkeys(names))

    def sums(self) -> dict[str, str]:
        return self.cached("SHA256SUMS.txt", _parse_sums)


def _parse_sums(text: str) -> dict[str, str]:
    lines = re.findall(r"(?m)^([0-9a-fA-F]{64}) [ *]?(.+)$", text)
    return {name.removeprefix("./"): digest.lower() for digest, name in lines}


class RecordDownload:
    """Fetches one record's files into a folder. `paths` lists those begun so far."""

    def __init__(self, files: DatabaseFiles, record: PurePosixPath, folder: Path) -> None:
        self.files, self.record, self.folder = files, record, folder
        self.sums = files.sums()
        self.paths: list[Path] = []
        self.bytes_left = MAX_UPLOAD_BYTES

    def fetch_record(self) -> None:
        name = self.record.name
        first = next((name + end for end in (".hea", "", ".edf") if self._has(name + end)), None)
        path = self._fetch(first or f"{name}.hea")
        if path.suffix == ".hea":
            header = read_header(path)
            segments = dict.fromkeys(each for each, _ in header.segments if each != GAP)
            for part in [header, *(read_header(self._fetch(f"{each}.hea")) for each in segments)]:
                for line in part.signals:
                    if line.format and line.file_name != GAP:
                        self._fetch(line.file_name)
        for labels in (f"{name}.atr", f"{path.stem}.atr"):
            if self._has(labels):
                self._fetch(labels)

    def _has(self, name: str) -> bool:
        return str(self.record.parent / name) in self.sums

    def _fetch(self, name: str) -> Path:
        if not _NAME_PART.fullmatch(name):
            raise PhysioNetError(f"{self.record} names a file outside its own folder.")
        remote, path = str(self.record.parent / name), self.folder / name
        label = f"{self.files.slug}/{remote}"
        if not self._has(name):
            raise PhysioNetError(f"{label} has no published SHA-256 sum, so it was not fetched.")

        def attempt() -> None:
            with path.open("w+b") as file:
                url = self.files.root + quote(remote)
                get_into(self.files.client, url, label, file, self.bytes_left)
                file.seek(0)
                if hashlib.file_digest(file, "sha256").hexdigest() != self.sums[remote]:
                    raise TransientError(f"{label} does not match its published SHA-256 sum.")

        if path not in self.paths:
            self.folder.mkdir(parents=True, exist_ok=True)
            self.paths.append(path)
            self.files.retrying(attempt)
            self.bytes_left -= path.stat().st_size
        return path


def is_safe_name(name: str) -> bool:
    return all(_NAME_PART.fullmatch(part) for part in name.split("/"))
