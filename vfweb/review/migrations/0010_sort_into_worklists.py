"""Give every stored case, sample and practice set its worklist. No annotation changes."""

import re
from typing import Any

from django.db import migrations

_LISTED = re.compile(r"Listed at ([\d:]+)(?:: (.*))?", re.DOTALL)


def sort_into_worklists(apps: Any, schema_editor: Any) -> None:
    case_model, worklist_model = (apps.get_model("review", it) for it in ("Case", "Worklist"))
    for collection in apps.get_model("accounts", "Collection").objects.order_by("pk"):
        cases = case_model.objects.filter(record__collection=collection)
        made = {"collection": collection, "is_default": True}
        default = worklist_model.objects.create(**made, name="Detectors' cases", source="detectors")
        cases.update(worklist=default)
        if events := cases.filter(kind="event"):
            # Blinding hid their text, and a study that is under way must stay as blind.
            is_hidden = collection.hide_detectors or collection.hide_reference
            worklist = worklist_model.objects.create(
                **made, name="Events", source="events", hide_event_text=is_hidden
            )
            _list_events(apps, events)
            events.update(worklist=worklist, record_priority=2)

    for sample in apps.get_model("review", "Sample").objects.order_by("pk"):
        cases = case_model.objects.filter(window__sample=sample)
        _adopt(worklist_model, sample, cases, "A random sample", "sample", sample.closed)
    for each in apps.get_model("review", "PracticeSet").objects.order_by("pk"):
        cases = case_model.objects.filter(question__practice_set=each)
        _adopt(worklist_model, each, cases, each.name, "practice", closed=False)

    # An event that was withdrawn took with it any detector's case that it had replaced.
    withdrawn = case_model.objects.filter(kind="event", active=False).values("record")
    runs = apps.get_model("runs", "Run").objects.filter(
        record__in=withdrawn, is_main=True, status="done"
    )
    job_model = apps.get_model("runs", "Job")
    job_model.objects.bulk_create(
        (job_model(kind="finish", run=run, priority=0) for run in runs), ignore_conflicts=True
    )


def _list_events(apps: Any, cases: Any) -> None:
    """Only the reason kept an event's time, in whole seconds. Most cases end at the very moment."""
    model, events = apps.get_model("review", "ListedEvent"), []
    for case in cases:
        found = _LISTED.fullmatch(case.reason)
        parts = found[1].split(":") if found else ()
        whole_s = sum(int(part) * 60**at for at, part in enumerate(reversed(parts)))
        time_s = whole_s if found and whole_s != int(case.end_s) else case.end_s
        events.append(model(case=case, time_s=time_s, text=(found[2] or "") if found else ""))
    model.objects.bulk_create(events, batch_size=2000)


def _adopt(model: Any, owner: Any, cases: Any, name: str, source: str, closed: bool) -> None:
    kept = {it: getattr(owner, it) for it in ("collection", "created_by", "created_at")}
    owner.worklist = model.objects.create(**kept, name=name, source=source, closed=closed)
    owner.save(update_fields=["worklist"])
    cases.update(worklist=owner.worklist, active=True)


class Migration(migrations.Migration):
    dependencies = [("review", "0009_worklists")]

    operations = [migrations.RunPython(sort_into_worklists)]
