"""Listing and downloading the records of PhysioNet's open databases."""

import re
import threading
from concurrent.futures import Future
from pathlib import Path, PurePosixPath
from typing import Any

import httpx

from analysis.physionet.database import (
    OFFERED,
    PLATFORM_CREDIT,
    VERSION_PATTERN,
    Database,
    check_database,
    parse_database_page,
)
from analysis.physionet.files import DatabaseFiles, RecordDownload, is_safe_name
from analysis.physionet.transport import (
    CONNECT_S,
    READ_S,
    UNREACHABLE,
    NotFoundError,
    PageUnavailableError,
    PhysioNetError,
    get_text,
)
from analysis.records.text import printable

RETRY_PAUSES_S = 0.5, 2, 5


class PhysioNet:
    """A client of PhysioNet, or of a mirror of its `files/` folder.

    Its methods raise `PhysioNetError` if something cannot be fetched.

    Parameters
    ----------
    base_url : str
        The site's address.

    Examples
    --------
    >>> site = PhysioNet("https://physionet.org")
    >>> cudb = site.database("cudb")  # doctest: +SKIP
    >>> site.download(cudb, "cu01", Path("cudb"))  # doctest: +SKIP
    """

    def __init__(self, base_url: str) -> None:
        self.base_url = base_url.rstrip("/").removesuffix("/files")

    def database(self, slug: str) -> Database:
        """An open database by the name in its address: "cudb", or with a version "cudb@1.0.0".

        Its latest version, citation and licence come from its page. A mirror needs only `files/`.
        """
        slug, _, version = slug.strip().lower().partition("@")
        check_database(slug, version or "1")
        try:
            page = self._first_page(f"content/{slug}/{version}".rstrip("/") + "/", slug)
            return parse_database_page(slug, page)
        except PageUnavailableError as error:
            if database := self._from_mirror(slug, version):
                return database
            if isinstance(error, NotFoundError):
                raise PhysioNetError(f"PhysioNet has no database called {slug}.") from None
            raise

    def _from_mirror(self, slug: str, version: str) -> Database | None:
        """From `files/` alone: the latest version that its index lists, or else the first."""
        with self._client() as client:

            def text(path: str) -> str:
                try:
                    return get_text(client, f"files/{slug}/{path}", slug)
                except PageUnavailableError:
                    return ""

            listed = (
                [version]
                if version
                else re.findall(rf"""href=["']?(?:[^"'>]*/)?({VERSION_PATTERN})/""", text(""))
            )
            version = max(listed or ["1.0.0"], key=lambda each: [*map(int, each.split("."))])
            if not re.match(r"[0-9a-fA-F]{64} ", text(f"{version}/SHA256SUMS.txt")):
                return None
            licence = printable(text(f"{version}/LICENSE.txt").strip().partition("\n")[0])
        title = OFFERED.get(slug, slug)
        credit = (
            f"{title}, version {version}; PhysioNet's page gives its citation. {PLATFORM_CREDIT}"
        )
        return Database(slug, version, title, credit, licence or f"See PhysioNet's page for {slug}")

    def records(self, database: Database) -> list[str]:
        """The names in the database's RECORDS file, and in those of the folders that it lists."""
        with self._client() as client:
            return DatabaseFiles(client, database, pauses_s=RETRY_PAUSES_S[:1]).records()

    def download(self, database: Database, record: str, folder: Path) -> list[Path]:
        """The record's header or EDF file, then its signals and labels. All of them, or none."""
        with self._client() as client:
            files = DatabaseFiles(client, database, RETRY_PAUSES_S)
            if not is_safe_name(record) or record not in files.records(towards=record):
                files.clear_cached_lists()
                raise PhysioNetError(f"{database.slug} has no record {printable(record, 80)}.")
            download = RecordDownload(files, PurePosixPath(record), folder)
            try:
                download.fetch_record()
            except BaseException:
                files.clear_cached_lists()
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
                    page.set_result(get_text(client, path, name, trace))
            except Exception as error:
                page.set_exception(error)
            answered.set()

        threading.Thread(target=ask, daemon=True).start()
        if not answered.wait(CONNECT_S):
            raise PhysioNetError(UNREACHABLE)
        return page.result()
