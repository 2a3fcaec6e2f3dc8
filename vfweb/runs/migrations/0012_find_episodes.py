"""Workers find the episodes and beats of finished runs, from what is stored."""

from django.apps.registry import Apps
from django.db import migrations

# After any upload that arrives meanwhile.
LAST = 1_000_000


def queue_surveys(apps: Apps, schema_editor: object) -> None:
    runs, jobs = apps.get_model("runs", "Run").objects, apps.get_model("runs", "Job")
    done = runs.filter(status="done").values_list("pk", "is_main")
    jobs.objects.bulk_create(
        (jobs(kind="survey", run_id=pk, priority=LAST + 2 - is_main) for pk, is_main in done),
        batch_size=2000,
    )


class Migration(migrations.Migration):
    dependencies = [("runs", "0011_episodes"), ("records", "0008_notes_and_beats")]

    operations = [migrations.RunPython(queue_surveys)]
