"""Records of PhysioNet's open databases, checked against their published SHA-256 sums."""

import hashlib
import html
import io
import re
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any, TypeVar, cast
from urllib.parse import quote

import httpx

from analysis.records.model import MAX_UPLOAD_BYTES
from analysis.records.text import decode, printable
from analysis.records.wfdb.files import GAP
from analysis.records.wfdb.header import read_header

__all__ = ["OFFERED", "Database", "PhysioNet", "PhysioNetError"]

OFFERED = {
    "cudb": "CU Ventricular Tachyarrhythmia Database",
    "vfdb": "MIT-BIH Malignant Ventricular Ectopy Database",
    "mitdb": "MIT-BIH Arrhythmia Database",
}
CONNECT_S = 2.5
READ_S = 20
RETRY_PAUSES_S = 0.5, 2, 5
_MAX_LIST_BYTES = 64 * 2**20
_MAX_FOLDERS = 200
_KEEP_LISTS_S = 3600
_LISTS_KEPT = 16
_MAX_REDIRECTS = 5
_SLUG = re.compile(r"[a-z0-9][a-z0-9_-]{0,59}")
_VERSION = r"[0-9]{1,4}(?:\.[0-9]{1,4}){0,3}"
_NAME_PART = re.compile(r"\w[\w .,+=@()-]{0,200}")
_UNREACHABLE = "PhysioNet cannot be reached from this server. Check its network, or upload files."
_PLATFORM_CREDIT = "PhysioNet: Goldberger et al., Circulation 101(23):e215-e220, 2000."

T = TypeVar("T")
Trace = Callable[[str, Any], None] | None


class PhysioNetError(Exception):
    """The message says what could not be had, and why."""


class _PassingError(PhysioNetError):
    """Worth another try."""


class _NoPageError(PhysioNetError):
    """Absent, forbidden or something else, as a mirror answers for all but its files."""


class _AbsentError(_NoPageError):
    pass


@dataclass(frozen=True)
class Database:
    slug: str
    version: str
    title: str
    credit: str
    licence: str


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

    def forget(self, prefix: str) -> None:
        with self._lock:
            self._entries = {
                url: each for url, each in self._entries.items() if not url.startswith(prefix)
            }


_lists = _ListCache()


class PhysioNet:
    def __init__(self, base_url: str) -> None:
        self.base_url = base_url.rstrip("/").removesuffix("/files")

    def database(self, slug: str) -> Database:
        """An open database by the name in its address: "cudb", or with a version "cudb@1.0.0".

        Its latest version, citation and licence come from its page. A mirror needs only `files/`.
        """
        slug, _, version = slug.strip().lower().partition("@")
        _check_database(slug, version or "1")
        try:
            page = self._first_page(f"content/{slug}/{version}".rstrip("/") + "/", slug)
            return _describe(slug, page)
        except _NoPageError as error:
            if database := self._mirrored(slug, version):
                return database
            if isinstance(error, _AbsentError):
                raise PhysioNetError(f"PhysioNet has no database called {slug}.") from None
            raise

    def _mirrored(self, slug: str, version: str) -> Database | None:
        """From `files/` alone: the latest version that its index lists, or else the first."""
        with self._client() as client:

            def text(path: str) -> str:
                try:
                    return _get_text(client, f"files/{slug}/{path}", slug)
                except _NoPageError:
                    return ""

            listed = (
                [version]
                if version
                else re.findall(rf"""href=["']?(?:[^"'>]*/)?({_VERSION})/""", text(""))
            )
            version = max(listed or ["1.0.0"], key=lambda each: [*map(int, each.split("."))])
            if not re.match(r"[0-9a-fA-F]{64} ", text(f"{version}/SHA256SUMS.txt")):
                return None
            licence = printable(text(f"{version}/LICENSE.txt").strip().partition("\n")[0])
        title = OFFERED.get(slug, slug)
        credit = (
            f"{title}, version {version}; PhysioNet's page gives its citation. {_PLATFORM_CREDIT}"
        )
        return Database(slug, version, title, credit, licence or f"See PhysioNet's page for {slug}")

    def records(self, database: Database) -> list[str]:
        """The names in the database's RECORDS file, and in those of the folders that it lists."""
        with self._client() as client:
            return _Files(client, database, pauses_s=RETRY_PAUSES_S[:1]).records()

    def download(self, database: Database, record: str, folder: Path) -> list[Path]:
        """The record's header or EDF file, then its signals and labels. All of them, or none."""
        with self._client() as client:
            files = _Files(client, database, RETRY_PAUSES_S)
            if not _is_plain(record) or record not in files.records(towards=record):
                files.forget_lists()
                raise PhysioNetError(f"{database.slug} has no record {printable(record, 80)}.")
            download = _Download(files, PurePosixPath(record), folder)
            try:
                download.fetch_record()
            except BaseException:
                files.forget_lists()
                for path in download.paths:
                    path.unlink(missing_ok=True)
                raise
            return download.paths

    def _client(self) -> httpx.Client:
        return httpx.Client(
            base_url=self.base_url,
            timeout=httpx.Timeout(READ_S, connect=CONNECT_S),
            headers={"User-Agent": "vfweb", "Accept-Encoding": "identity"},
        )

    def _first_page(self, path: str, name: str) -> str:
        """Asked in a thread, because no timeout covers the look-up of a host's name."""
        page: Future[str] = Future()
        answered = threading.Event()

        def trace(event: str, _: Any) -> None:
            if event.endswith("connect_tcp.complete"):
                answered.set()

        def ask() -> None:
            try:
                with self._client() as client:
                    page.set_result(_get_text(client, path, name, trace))
            except Exception as error:
                page.set_exception(error)
            answered.set()

        threading.Thread(target=ask, daemon=True).start()
        if not answered.wait(CONNECT_S):
            raise PhysioNetError(_UNREACHABLE)
        return page.result()


class _Files:
    """One version of one database."""

    def __init__(self, client: httpx.Client, database: Database, pauses_s: Sequence[float]) -> None:
        _check_database(database.slug, database.version)
        self.client, self.slug, self.pauses_s = client, database.slug, pauses_s
        self.root = f"files/{database.slug}/{database.version}/"

    def retrying(self, attempt: Callable[[], T]) -> T:
        for pause_s in self.pauses_s:
            try:
                return attempt()
            except _PassingError:
                time.sleep(pause_s)
        return attempt()

    def text(self, name: str) -> str:
        path, label = self.root + quote(name), f"{self.slug}/{name}"
        return self.retrying(lambda: _get_text(self.client, path, label))

    def cached(self, name: str, parse: Callable[[str], T]) -> T:
        return _lists.get(
            f"{self.client.base_url}{self.root}{name}", lambda: parse(self.text(name))
        )

    def forget_lists(self) -> None:
        """After a failure, since a mirror may have been caught half filled."""
        _lists.forget(f"{self.client.base_url}{self.root}")

    def records(self, towards: str | None = None) -> list[str]:
        """All records, or just those in the folders on the way `towards` one."""
        names: list[str] = []
        folders = [""]
        for folder in folders:
            try:
                lines = self.cached(f"{folder}RECORDS", str.splitlines)
            except _AbsentError:
                raise PhysioNetError(f"{self.slug} has no list of WFDB or EDF records.") from None
            for name in (folder + line.strip().removeprefix("./") for line in lines):
                if _is_plain(name):
                    names.append(name)
                elif name != folder and _is_plain(name[:-1]) and name.endswith("/"):
                    folders += [name] if (towards or name).startswith(name) else []
            if len(folders) > _MAX_FOLDERS:
                raise PhysioNetError(f"{self.slug} is too large to list; name its records.")
        return list(dict.fromkeys(names))

    def sums(self) -> dict[str, str]:
        return self.cached("SHA256SUMS.txt", _parse_sums)


def _parse_sums(text: str) -> dict[str, str]:
    lines = re.findall(r"(?m)^([0-9a-fA-F]{64}) [ *]?(.+)$", text)
    return {name.removeprefix("./"): digest.lower() for digest, name in lines}


class _Download:
    def __init__(self, files: _Files, record: PurePosixPath, folder: Path) -> None:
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
                _get(self.files.client, url, label, file, self.bytes_left)
                file.seek(0)
                if hashlib.file_digest(file, "sha256").hexdigest() != self.sums[remote]:
                    raise _PassingError(f"{label} does not match its published SHA-256 sum.")

        if path not in self.paths:
            self.folder.mkdir(parents=True, exist_ok=True)
            self.paths.append(path)
            self.files.retrying(attempt)
            self.bytes_left -= path.stat().st_size
        return path


def _check_database(slug: str, version: str) -> None:
    if not _SLUG.fullmatch(slug) or not re.fullmatch(_VERSION, version):
        raise PhysioNetError(
            "Name a PhysioNet database by the short name in its address, such as cudb or mitdb."
        )


def _is_plain(name: str) -> bool:
    return all(_NAME_PART.fullmatch(part) for part in name.split("/"))


def _get_text(client: httpx.Client, path: str, name: str, trace: Trace = None) -> str:
    buffer = io.BytesIO()
    _get(client, path, name, buffer, _MAX_LIST_BYTES, trace)
    return decode(buffer.getvalue())


def _get(
    client: httpx.Client, path: str, name: str, into: IO[bytes], limit: int, trace: Trace = None
) -> None:
    too_large = PhysioNetError(f"{name} is too large; {limit / 2**20:,.0f} MB is all that fits.")
    try:
        with _response(client, path, name, trace) as response:
            stated = response.headers.get("Content-Length", "")
            if stated.isdecimal() and int(stated) > limit:
                raise too_large
            for chunk in response.iter_bytes():
                if into.tell() + len(chunk) > limit:
                    raise too_large
                into.write(chunk)
    except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError) as error:
        raise _PassingError(_UNREACHABLE) from error
    except (httpx.UnsupportedProtocol, httpx.InvalidURL) as error:
        raise PhysioNetError("The server's address for PhysioNet is not valid.") from error
    except httpx.HTTPError as error:
        raise _PassingError(f"PhysioNet stopped answering while sending {name}.") from error


@contextmanager
def _response(client: httpx.Client, path: str, name: str, trace: Trace) -> Iterator[httpx.Response]:
    url: httpx.URL | str = path
    for _ in range(_MAX_REDIRECTS):
        with client.stream("GET", url, extensions={"trace": trace} if trace else {}) as response:
            if response.next_request is None:
                _check_status(response.status_code, name)
                yield response
                return
            url, home = response.next_request.url, client.base_url
        if url.netloc != home.netloc or url.scheme not in (home.scheme, "https"):
            raise PhysioNetError(f"PhysioNet points to another host for {name}; it was not asked.")
    raise PhysioNetError(f"PhysioNet redirects too often for {name}.")


def _check_status(status: int, name: str) -> None:
    if status in (401, 403):
        raise _NoPageError(f"{name} is not open: PhysioNet asks for credentials.")
    if status in (404, 410):
        raise _AbsentError(f"PhysioNet does not have {name}.")
    if status != 200:
        kind = _PassingError if status >= 500 or status in (408, 429) else PhysioNetError
        raise kind(f"PhysioNet answered with error {status} for {name}. Try again later.")


def _describe(slug: str, page: str) -> Database:
    """PhysioNet gives a database's version, citation and licence on its page."""
    inline = re.sub(r"(?i)</?(?:a|em|i|b|span|sub|sup)\b[^<>]*>", "", " ".join(page.split()))
    lines = (printable(html.unescape(each), 1000) for each in re.split(r"<[^<>]*>", inline))
    text = "\n".join(each for each in lines if each and each != "(show more options)")

    def found(pattern: str, where: str = text) -> str:
        return match[1].strip() if (match := re.search(pattern, where)) else ""

    version = found(rf"Version:\s*({_VERSION})")
    if not version:
        raise _NoPageError(f"PhysioNet's page for {slug} is not that of a database.")
    policy = found(r"Access Policy:?\s*(.+)")
    if policy and not policy.startswith("Anyone"):
        raise PhysioNetError(f"{slug} is not open: PhysioNet asks for credentials.")
    heading = printable(html.unescape(found(r"<h1\b[^<>]*>([^<]+)", inline)))
    title = heading or OFFERED.get(slug, slug)
    citations = re.findall(r"please cite(?: the original publication)?:\s*(.+)", text)
    credit = [f"{title}, version {version}.", *dict.fromkeys(citations[:2]), _PLATFORM_CREDIT]
    licence = found(r"License \(for files\):?\s*(.+)") or f"See PhysioNet's page for {slug}"
    return Database(slug, version, title, " ".join(credit), licence)
