"""Send records to a vfweb server as batches."""

import json
import os
import sys
import tempfile
import time
import uuid
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any, cast

import click
import httpx
from tqdm import tqdm

from analysis.records import MAX_UPLOAD_BYTES, RecordSource, find_records
from analysis.records.text import join_names
from vfweb.cli import options

TOKEN_VARIABLE = "VFWEB_TOKEN"
# Well under the server's limits, so that a broken connection costs little.
_BATCH_BYTES = min(2**30, MAX_UPLOAD_BYTES)
_BATCH_RECORDS = 1000
_PATIENCE_S = 300
_POLL_S = 0.5


@click.command(cls=options.ReadsRecords)
@click.argument("paths", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option("--url", required=True, envvar="VFWEB_URL", help="The server's address.")
@click.option("--wait", is_flag=True, help="Wait until all is analysed, and name what failed.")
@click.option("--collection", type=int, help="A collection's id. [default: your own]")
@click.option("--detectors", help="Ids, separated by commas. [default: all]")
@click.option("--parameters", help='JSON, such as {"td": {"threshold": 0.2}}.')
@click.option("--fs", "--rate", "fs", type=float, help="In Hz, for a CSV that gives no rate.")
@click.option("--unit", help="V, mV or uV, for a CSV that gives none.")
@click.option("--gain", type=float, help="Counts a mV, for a CSV of raw counts.")
@click.option("--encoding", help="Of text that is not Unicode, such as gbk or cp1251.")
@click.option(
    "--scores", metavar="NAME=FILE", multiple=True, help="A table of your own detector's results."
)
@click.option("--threshold", type=float, default=0.5, help="VF is a score above this.")
@click.option(
    "--metadata",
    type=options.EXISTING_FILE,
    help="A table of the records' patients and other columns.",
)
def submit(
    paths: Sequence[Path],
    url: str,
    wait: bool,
    scores: Sequence[str],
    threshold: float,
    metadata: Path | None,
    **choices: Any,
) -> None:
    """Send records, or tables about them, to a server. The API token is read from VFWEB_TOKEN.

    Prints the address of each batch. The exit status is 1 if any record failed.
    """
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not (token.isascii() and token.isalnum()):
        raise click.ClickException(f"Put your API token in the variable {TOKEN_VARIABLE}.")
    fields = {name: str(value) for name, value in choices.items() if value is not None}
    tables = [_score_table(each, threshold) for each in scores]
    tables += [("metadata", metadata, {})] if metadata else []
    if tables and not choices["collection"]:
        raise click.UsageError("--scores and --metadata need --collection.")
    site = url.rstrip("/").removesuffix("/api/v1")
    with tempfile.TemporaryDirectory() as scratch, _connect(site, token) as api:
        sources = find_records(paths, Path(scratch))
        if not sources and (paths or not tables):
            raise click.ClickException("These paths hold no record.")
        problems = [source.error for source in sources if source.error]
        batches = []
        for group in _groups([source for source in sources if not source.error]):
            batches.append(_send(api, group, fields))
            click.echo(f"{site}/batches/{batches[-1]['id']}/")
        for route, path, data in tables:
            _send_table(api, f"collections/{choices['collection']}/{route}/", path, data)
        if wait:
            batches = _wait(api, batches)
    items = [item for batch in batches for item in batch["items"]]
    problems += [_problem(item) for item in items if item["error"]]
    for problem in problems:
        click.echo(problem, err=True)
    counts = Counter(item["status"] for item in items)
    counts["failed"] += sum(bool(source.error) for source in sources)
    click.echo(
        ", ".join(f"{count} {status}" for status, count in counts.items() if count), err=True
    )
    sys.exit(1 if problems else 0)


def _score_table(given: str, threshold: float) -> tuple[str, Path, dict[str, Any]]:
    name, _, path = given.partition("=")
    if not path:
        raise click.UsageError("--scores takes NAME=FILE.")
    checked = options.existing_file(path)
    return "detectors", checked, {"name": name, "threshold": threshold}


def _send_table(api: httpx.Client, route: str, path: Path, data: dict[str, Any]) -> None:
    with path.open("rb") as file:
        stored = _request(api, "POST", route, 0, data=data, files={"file": (path.name, file)})
    lines = [f"{path.name}: stored for {stored['records']} record(s).", *stored.get("warnings", ())]
    if missing := stored.get("not_covered"):
        lines.append(f"Not covered, and so left out: {join_names(missing)}.")
    click.echo("\n".join(lines), err=True)


def _problem(item: dict[str, Any]) -> str:
    return item["error"] if item["name"] in item["error"] else f"{item['name']}: {item['error']}"


def _connect(site: str, token: str) -> httpx.Client:
    if not site.startswith(("http://", "https://")):
        raise click.ClickException("The address must start with http:// or https://.")
    try:
        return httpx.Client(
            base_url=f"{site}/api/v1/",
            headers={"Authorization": f"Token {token}"},
            timeout=httpx.Timeout(_PATIENCE_S * 2, connect=10),
        )
    except httpx.InvalidURL as error:
        raise click.ClickException(f"{site} is not an address: {error}") from None


def _groups(sources: Sequence[RecordSource]) -> Iterator[list[RecordSource]]:
    group: list[RecordSource] = []
    total = 0
    for source in sources:
        size = sum(path.stat().st_size for path in source.files)
        if group and (total + size > _BATCH_BYTES or len(group) == _BATCH_RECORDS):
            yield group
            group, total = [], 0
        group.append(source)
        total += size
    if group:
        yield group


def _send(api: httpx.Client, group: Sequence[RecordSource], fields: dict[str, str]) -> Any:
    # The first request finds a wrong address or token before any large upload does.
    _request(api, "GET", "detectors/?page_size=1", patience_s=0)
    with tempfile.TemporaryFile() as archive:
        with zipfile.ZipFile(archive, "w", strict_timestamps=False) as packed:
            copies: Counter[str] = Counter()
            for source in group:
                # From a folder of the record's name, the server arrives at the same name.
                copies[key := source.name.casefold()] += 1
                folder = source.name + f" #{copies[key]}" * (copies[key] > 1)
                for path in source.files:
                    packed.write(path, f"{folder}/{path.name}")
        with tqdm.wrapattr(archive, "read", archive.tell(), desc="Sending", disable=None) as file:
            return _request(
                api,
                "POST",
                "batches/",
                data=fields,
                files={"files": ("records.zip", cast(IO[bytes], file))},
                # With one key for every try, a lost answer never makes a second batch.
                headers={"Idempotency-Key": uuid.uuid4().hex},
            )


def _wait(api: httpx.Client, batches: Sequence[Any]) -> list[Any]:
    ended: list[Any] = []
    total = sum(len(batch["items"]) for batch in batches)
    with tqdm(total=total, desc="Analysing", unit=" records", disable=None) as bar:
        for batch in batches:
            before = bar.n
            while True:
                bar.update(before + round(batch["progress"] * len(batch["items"])) - bar.n)
                if batch["status"] not in ("queued", "running"):
                    break
                time.sleep(_POLL_S)
                batch = _request(api, "GET", f"batches/{batch['id']}/")
            ended.append(batch)
    return ended


def _request(
    api: httpx.Client, method: str, route: str, patience_s: float = _PATIENCE_S, **arguments: Any
) -> Any:
    """Waits out a rate limit, and for `patience_s` a server that restarts."""
    deadline = time.monotonic() + patience_s
    while True:
        try:
            response = api.request(method, route, **arguments)
        except httpx.HTTPError as error:
            problem = f"The server cannot be reached: {error}"
        else:
            if response.status_code == httpx.codes.TOO_MANY_REQUESTS:
                time.sleep(int(response.headers.get("Retry-After", 5)))
                continue
            try:
                if response.is_success:
                    return response.json()
                problem = response.json()["error"]["message"]
            except (json.JSONDecodeError, KeyError, TypeError):
                problem = f"This is no vfweb server: it answered {response.status_code}."
            if response.status_code not in (502, 503, 504):
                raise click.ClickException(problem)
        if time.monotonic() > deadline:
            raise click.ClickException(problem)
        time.sleep(2)
