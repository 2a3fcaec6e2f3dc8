"""A worklist of 10,000 alarms: the next case while it is judged, and its results afterwards."""

import os
import random
import time

import django

from benchmarks.scale import RECORDS, copy_records
from benchmarks.service import (
    duration,
    fetch_seconds,
    files_of,
    new_collection,
    report,
    signed_in,
    warm_service,
)

REVIEWERS = ["first", "second"]
QUESTION = {"id": "alarm", "text": "Was the alarm true?", "choices": ["true", "false"]}


def judge(worklist: int, count: int) -> None:
    """Stores both reviewers' simulated verdicts on so many more cases, a tenth of them disputed."""
    from django.db import connection

    from vfweb.accounts.models import User
    from vfweb.review.models import Annotation, Case

    chance, verdicts = random.Random(count), []
    users = list(User.objects.filter(username__in=REVIEWERS))
    cases = list(Case.objects.filter(worklist=worklist, verdict_count=0)[:count])
    for case in cases:
        case.verdict_count, case.disputed, is_true = 2, chance.random() < 0.1, chance.random() < 0.4
        for user, says_true in zip(users, (is_true, is_true != case.disputed), strict=True):
            said = {"layer": "review", "answers": {"alarm": str(says_true).lower()}}
            where = {"record_id": case.record_id, "start_s": case.start_s, "end_s": case.end_s}
            verdicts.append(Annotation(case=case, owner=user, author=user, **said, **where))
    Annotation.objects.bulk_create(verdicts, 5000)
    Case.objects.bulk_update(cases, ["verdict_count", "disputed"], 1000)
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE")


def main() -> None:
    with warm_service() as (service, api):
        for name, role in ("admin", "admin"), *((each, "reviewer") for each in REVIEWERS):
            service.add_user(name, role)
        collection = new_collection(api, members=REVIEWERS)
        batch = api.upload("batches/", files_of("cudb"), collection=collection)
        api.finished(f"batches/{batch['id']}/")
        os.environ |= {
            "VFWEB_DATA_DIR": str(service.data),
            "DJANGO_SETTINGS_MODULE": "vfweb.settings",
        }
        django.setup()
        from vfweb.records.models import Record

        copy_records(collection)
        study = f"collections/{collection}/"
        rules = {"reviews_needed": 2, "hide_detectors": True, "hide_reference": True}
        worklist = api.post(
            f"{study}worklists/", name="Alarms", source="events", questions=[QUESTION], **rules
        )["id"]
        records = Record.objects.filter(collection=collection).values_list("pk", flat=True)
        events = [
            {"record": pk, "time_s": 300, "text": "VF", "patient": pk // 4, "monitor": pk % 5}
            for pk in records
        ]
        start = time.perf_counter()
        api.post(f"{study}events/", events=events, worklist=worklist)
        rows = [["Listing the alarms", duration(time.perf_counter() - start)]]

        judge(worklist, RECORDS // 2)
        ahead = f"/api/v1/cases/?queue=mine&worklist={worklist}&page_size=10"
        reviewer, admin = signed_in(service, "first"), signed_in(service, "admin")
        for name, url in {
            "The screen's list of the next cases, half-way": ahead,
            "Your worklists, half-way": "/review/",
        }.items():
            rows.append([name, duration(fetch_seconds(reviewer, url))])
        judge(worklist, RECORDS)
        page = f"/{study}worklists/{worklist}/"
        for name, url in {
            "The results page": page,
            "The same, by five monitors": f"{page}?group_by=monitor",
            "Every case as CSV": f"/api/v1{page}results/?format=csv",
        }.items():
            rows.append([name, duration(fetch_seconds(admin, url))])
        report(
            "worklists", [f"{RECORDS:,} alarms on as many records, two verdicts each", "Time"], rows
        )


if __name__ == "__main__":
    main()
