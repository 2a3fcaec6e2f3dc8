"""Lists with 10,000 records stored, and 20 reviewers paging at once."""

import os
import random
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from copy import copy

import django
import httpx
import numpy as np

from benchmarks.service import (
    duration,
    fetch_seconds,
    files_of,
    new_collection,
    report,
    signed_in,
    wall_seconds,
    warm_service,
)

RECORDS = 10_000
REVIEWERS = 20
PAGES_EACH = 40
DRAWN = "signals=0&wander=true&scores=moraes-leak,moraes-cm"
LISTS = {
    "Records": "/records/",
    "Records, searched and sorted": "/records/?search=cu1&ordering=-vf_found_s",
    "Records, the last page": "/records/?page=200",
    "The collection's episodes": "/collections/{collection}/episodes/",
    "Your worklists": "/review/",
    "`records/`": "/api/v1/records/",
    "`cases/`": "/api/v1/cases/",
}


def copy_records(collection: int) -> int:
    """Copies the rows of the records and their cases, and gives the number of cases."""
    from django.db import connection

    from vfweb.records.models import Record
    from vfweb.review.models import Case

    originals = list(Record.objects.filter(collection=collection).prefetch_related("cases"))
    sources = [originals[at % len(originals)] for at in range(RECORDS - len(originals))]
    records, cases = [copy(each) for each in sources], []
    for record in records:
        record.pk, record.key = None, uuid.uuid4()
        record.content_hash = record.key.hex
    for record, source in zip(Record.objects.bulk_create(records, 1000), sources, strict=True):
        for case in map(copy, source.cases.all()):
            case.pk, case.record = None, record
            cases.append(case)
    Case.objects.bulk_create(cases, 5000)
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE")
    return Case.objects.count()


def query_counts(collection: int) -> list[int]:
    from django.db import connection
    from django.test import Client
    from django.test.utils import CaptureQueriesContext

    from vfweb.accounts.models import User

    client = Client(headers={"Host": "localhost"})
    client.force_login(
        User.objects.get(username="reviewer"), "django.contrib.auth.backends.ModelBackend"
    )
    counts = []
    for url in LISTS.values():
        with CaptureQueriesContext(connection) as queries:
            client.get(url.format(collection=collection))
        counts.append(len(queries))
    return counts


def paging_seconds(session: httpx.Client, record: int, pause_s: float) -> list[float]:
    """As the screen does, each page asks for a window and for the scores at its cursor."""
    screen, times = f"/api/internal/screen/{record}/", []
    pauses = random.Random(record)
    for page in range(PAGES_EACH):
        time.sleep(pauses.uniform(0, 2 * pause_s))
        start = 20 * (page % 24)
        window = f"{screen}window/?start={start}&end={start + 20}&{DRAWN}"
        times.append(wall_seconds(lambda url=window: session.get(url).raise_for_status()))
        session.get(f"{screen}cursor/?t={start + 10}").raise_for_status()
    return times


def main() -> None:
    with warm_service() as (service, api):
        service.add_user("reviewer", "reviewer")
        collection = new_collection(api, members=["reviewer"])
        batch = api.upload("batches/", files_of("cudb"), collection=collection)
        records = [item["record"] for item in api.finished(f"batches/{batch['id']}/")["items"]]
        os.environ |= {
            "VFWEB_DATA_DIR": str(service.data),
            "DJANGO_SETTINGS_MODULE": "vfweb.settings",
        }
        django.setup()
        before = query_counts(collection)
        cases = copy_records(collection)
        sessions = [signed_in(service, "reviewer") for _ in range(REVIEWERS)]
        rows = [
            [
                name,
                duration(fetch_seconds(sessions[0], url.format(collection=collection))),
                str(few),
                str(many),
            ]
            for (name, url), few, many in zip(
                LISTS.items(), before, query_counts(collection), strict=True
            )
        ]
        header = [f"{RECORDS:,} records, {cases:,} cases", "Time"]
        report("lists", [*header, "Queries at 35 records", f"Queries at {RECORDS:,}"], rows)
        rows = []
        for name, pause_s in (
            ("Each turns a page a second", 1),
            ("Each turns pages with no pause", 0),
        ):
            with ThreadPoolExecutor(REVIEWERS) as pool:
                times = list(pool.map(paging_seconds, sessions, records, [pause_s] * REVIEWERS))
            rows.append([name, *map(duration, np.percentile(times, [50, 95]))])
        report("paging", [f"{REVIEWERS} reviewers", "Median window", "95% of windows within"], rows)


if __name__ == "__main__":
    main()
