"""A stand-in for PhysioNet on loopback: its layout, its page for a database, and its faults."""

import hashlib
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote

from analysis import physionet

VERSION = "1.0.0"
LICENCE = "Open Data Commons Attribution License v1.0"
CITATION = "Simulated records & their labels, made for a test."
ALWAYS = 10**6


class Site:
    """`requests` lists the paths asked for. A fault applies to paths that end in `name`."""

    def __init__(self, databases: dict[str, Path]) -> None:
        self.url = ""
        self.databases = databases
        self.requests: list[str] = []
        self.restricted: set[str] = set()
        self._faults: dict[str, list[list]] = defaultdict(list)

    def fail(self, name: str, status: int = 503, times: int = ALWAYS) -> None:
        self._faults[name].append([times, lambda body: (status, {}, b"")])

    def corrupt(self, name: str, times: int = ALWAYS) -> None:
        self._faults[name].append([times, lambda body: (200, {}, b"\1" + body[:0:-1])])

    def cut_short(self, name: str, times: int = ALWAYS) -> None:
        def answer(body):
            return 200, {"Content-Length": len(body)}, body[: len(body) // 2]

        self._faults[name].append([times, answer])

    def redirect(self, name: str, location: str, times: int = ALWAYS) -> None:
        self._faults[name].append([times, lambda body: (302, {"Location": location}, b"")])

    def replace(self, name: str, content: bytes, headers: dict | None = None) -> None:
        self._faults[name].append([ALWAYS, lambda body: (200, headers or {}, content)])

    def heal(self) -> None:
        self._faults.clear()

    def answer(self, path: str) -> tuple[int, dict, bytes]:
        self.requests.append(path)
        answer = self._sound_answer(path)
        for name, faults in self._faults.items():
            for fault in faults:
                if path.endswith(name) and fault[0]:
                    fault[0] -= 1
                    return fault[1](answer[2])
        return answer

    def _sound_answer(self, path: str) -> tuple[int, dict, bytes]:
        area, slug, version, name = [*path[1:].split("/", 3), "", "", ""][:4]
        if slug not in self.databases:
            return 404, {}, b""
        if area == "content" and not version:
            return 302, {"Location": f"/content/{slug}/{VERSION}/"}, b""
        if area == "content":
            return 200, {"Content-Type": "text/html"}, self._page(slug).encode()
        if slug in self.restricted:
            return 403, {}, b""
        body = _file(self.databases[slug], name) if (area, version) == ("files", VERSION) else None
        return (404, {}, b"") if body is None else (200, {}, body)

    def _page(self, slug: str) -> str:
        who = "Only credentialed users" if slug in self.restricted else "Anyone"
        return f"""<html><body><h1 class="heading">Test database {slug}</h1>
            <p>Published: Jan. 1, 2000. Version: {VERSION}</p>
            <strong>When using this resource, please cite the original publication:</strong>
            <p><a href="#">{CITATION.replace("&", "&amp;")}</a></p>
            <p><strong>Access Policy:</strong><br>
            {who} can access the files.</p>
            <p><strong>License (for files):</strong><br>
            <a href="/content/{slug}/view-license/{VERSION}/">{LICENCE}</a></p></body></html>"""


def _file(folder: Path, name: str) -> bytes | None:
    """RECORDS and SHA256SUMS.txt are made up if the folder has none."""
    files = {p.relative_to(folder).as_posix(): p for p in sorted(folder.rglob("*")) if p.is_file()}
    if name in files:
        return files[name].read_bytes()
    if name == "RECORDS":
        lines = [each.removesuffix(".hea") for each in files if each.endswith((".hea", ".edf"))]
    elif name == "SHA256SUMS.txt":
        lines = [f"{hashlib.sha256(p.read_bytes()).hexdigest()} {n}" for n, p in files.items()]
    else:
        return None
    return "".join(f"{line}\n" for line in lines).encode()


@contextmanager
def physionet_server(databases: dict[str, Path]) -> Iterator[Site]:
    """Serve each folder of records as the database of that name."""
    site = Site(databases)
    physionet.files.list_cache.clear("")  # An earlier server may have had the same port.

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, headers, body = site.answer(unquote(self.path))
            self.send_response(status)
            for key, value in ({"Content-Length": len(body)} | headers).items():
                if value is not None:
                    self.send_header(key, str(value))
            with suppress(ConnectionError):
                self.end_headers()
                self.wfile.write(body)

        def log_message(self, *args):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        site.url = f"http://127.0.0.1:{server.server_port}"
        thread = threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True)
        thread.start()
        try:
            yield site
        finally:
            server.shutdown()
            thread.join()
