"""What the benchmarks of the running service share."""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import httpx

from benchmarks.data import database, table, write
from tests.service import PASSWORD, Api, Service


@contextmanager
def warm_service(*options: object) -> Iterator[tuple[Service, Api]]:
    with tempfile.TemporaryDirectory() as folder, Service(folder, *options) as service:
        api = service.api()
        api.finished("records/1/")
        yield service, api


def files_of(name: str) -> list[Path]:
    return [path for recording in database(name) for path in recording.files]


def new_collection(api: Api, **rules: object) -> int:
    """So that files which were sent before are not recognised."""
    return api.post("collections/", name="Benchmark", **rules)["id"]


def signed_in(service: Service, name: str) -> httpx.Client:
    session = httpx.Client(base_url=service.url, trust_env=False, timeout=300)
    token = session.get("/login/").cookies["csrftoken"]
    form = {"username": name, "password": PASSWORD, "csrfmiddlewaretoken": token}
    if not session.post("/login/", data=form).is_redirect:
        raise SystemExit(f"{name} could not sign in.")
    return session


def wall_seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def fetch_seconds(session: httpx.Client, url: str, repeats: int = 7) -> float:
    """The median time until the whole answer is here."""
    return median(wall_seconds(lambda: session.get(url).raise_for_status()) for _ in range(repeats))


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds >= 1 else f"{1000 * seconds:.0f} ms"


def report(name: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    text = table(header, rows)
    print(text)
    if "--write" in sys.argv:
        write("performance.md", {name: text})
