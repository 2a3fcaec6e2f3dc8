"""The Statistics page of a collection of 10,000 records."""

import argparse
import os
import tempfile
import uuid
from copy import copy
from itertools import islice
from pathlib import Path

import django

from benchmarks.data import table, write
from benchmarks.service import (
    duration,
    fetch_seconds,
    new_collection,
    signed_in,
    wall_seconds,
    warm_service,
)
from tests.samples import simulated
from tests.service import Api, wait_for

RECORDS = 10_000
PLANS = ([("VF", 9)], [("N", 9)], [("VT", 9)], [("N", 15), ("VF", 15)], [("ASYS", 9)])
ORIGINALS = 20
SCORE_ROWS = 1_000_000
COPY_RESULTS = """
    INSERT INTO runs_resultblock (run_id, signal_index, detector, first_s, last_s, scores, calls)
    SELECT copy.id, signal_index, detector, first_s, last_s, scores, calls
    FROM unnest(%s::bigint[], %s::bigint[]) AS copy(id, original)
    JOIN runs_resultblock ON run_id = copy.original ORDER BY copy.id
"""


def copy_records(collection: int, count: int) -> None:
    """Fill the collection with copies of its records, their runs and their results."""
    from django.core.files.storage import default_storage
    from django.db import connection

    from vfweb.records.models import Record, StoredSignal
    from vfweb.runs.models import Run

    runs = Run.objects.filter(record__collection=collection).select_related("record")
    originals = list(runs.prefetch_related("record__stored_signals"))
    sources = [originals[at % len(originals)] for at in range(count - len(originals))]
    records, signals, copies = [copy(run.record) for run in sources], [], []
    for record, source in zip(records, sources, strict=True):
        record.pk, record.key = None, uuid.uuid4()
        record.content_hash = record.key.hex
        folder = Path(default_storage.path(record.folder))
        folder.symlink_to(default_storage.path(source.record.folder))
    for record, source in zip(Record.objects.bulk_create(records, 1000), sources, strict=True):
        copies.append(copy(source))
        signals += map(copy, stored := source.record.stored_signals.all())
        for row in (copies[-1], *signals[-len(stored) :]):
            row.pk, row.record = None, record
    StoredSignal.objects.bulk_create(signals, 1000)
    Run.objects.bulk_create(copies, 500)
    with connection.cursor() as cursor:
        cursor.execute(COPY_RESULTS, [[run.pk for run in rows] for rows in (copies, sources)])
        cursor.execute("ANALYZE")


def _upload_seconds(api: Api, folder: Path) -> float:
    """For a collection of records of an hour."""
    collection = new_collection(api)
    api.analysed(
        simulated(folder, "hour", [("N", 3600)], seed=99), collection=collection, detectors="td"
    )
    count, seconds = SCORE_ROWS // 3500 + 1, range(8, 3508)
    copy_records(collection, count)
    rows = (
        f"hour #{at + 1},{it},{it * at % 997 / 997:.4f}" for at in range(count) for it in seconds
    )
    table = {"file": ("s.csv", "\n".join(["record,time_s,score", *islice(rows, SCORE_ROWS)]))}
    route = f"collections/{collection}/detectors/"
    return wall_seconds(lambda: api.call("POST", route, files=table, data={"name": "large"}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=RECORDS)
    parser.add_argument("--write", action="store_true", help="rebuild the table in the docs")
    arguments = parser.parse_args()
    with warm_service() as (service, api), tempfile.TemporaryDirectory() as folder:
        for role in ("admin", "reviewer"):
            service.add_user(role, role)
        collection = new_collection(api, members=["reviewer"])
        files = [
            path
            for seed in range(ORIGINALS)
            for path in simulated(Path(folder), f"s{seed}", PLANS[seed % len(PLANS)], seed=seed)
        ]
        batch = api.upload("batches/", files, collection=collection)
        record = api.finished(f"batches/{batch['id']}/")["items"][0]["record"]
        os.environ["VFWEB_DATA_DIR"] = str(service.data)
        os.environ["DJANGO_SETTINGS_MODULE"] = "vfweb.settings"
        django.setup()
        copy_records(collection, arguments.records)
        upload_s = _upload_seconds(api, Path(folder))

        page = f"/collections/{collection}/"
        admin, reviewer = signed_in(service, "admin"), signed_in(service, "reviewer")

        def has_figures() -> bool:
            return 'id="by-second"' in admin.get(page).text

        admin.get("/collections/")
        seconds = {"The page, before there are figures": wall_seconds(has_figures)}
        seconds["A worker works them out"] = wall_seconds(
            lambda: wait_for(has_figures, "the figures", timeout_s=1800, every_s=3)
        )
        seconds["The page, for an admin"] = fetch_seconds(admin, page)
        seconds["The page, for a blind reviewer"] = fetch_seconds(reviewer, page)
        api.http.timeout = 300
        seconds["Drawing a sample of 300"] = wall_seconds(
            lambda: api.post(f"collections/{collection}/samples/", size=300, seed=1)
        )
        sample = api.get(f"collections/{collection}/samples/")["results"][0]["id"]
        for case in api.get(f"cases/?sample={sample}")["results"]:
            api.post(f"cases/{case['id']}/verdict/", label="VF" if case["id"] % 3 else "OTHER")
        seconds["The page, with the sample's estimates, at first"] = fetch_seconds(admin, page, 1)
        seconds["The same again"] = fetch_seconds(admin, page)
        api.post(f"records/{record}/annotations/", label="VT", start_s=0, end_s=9, layer="curated")
        seconds["One changed record shows in the figures"] = wall_seconds(
            lambda: wait_for(
                lambda: "have changed" not in admin.get(page).text, "the change", every_s=0.5
            )
        )
        names = sorted(f"s{seed}" for seed in range(ORIGINALS))
        rows = [
            f"{name} #{copy},p{at}-{copy // 2},site {copy % 10}"
            for at, name in enumerate(names)
            for copy in range(1, arguments.records // ORIGINALS + 1)
        ]
        metadata = {"file": ("m.csv", "\n".join(["record,patient,site", *rows]))}
        api.call("POST", f"collections/{collection}/metadata/", files=metadata)
        subgroup = f"{page}?where=site=site 1"
        seconds["The page of a subgroup of a tenth"] = fetch_seconds(admin, subgroup, 3)
    seconds[f"Taking a table of {SCORE_ROWS:,} scores"] = upload_s
    rows = [[name, duration(each)] for name, each in seconds.items()]
    report = table([f"{arguments.records:,} records", "Time"], rows)
    print(report)
    if arguments.write:
        write("performance.md", {"page": report})


if __name__ == "__main__":
    main()
