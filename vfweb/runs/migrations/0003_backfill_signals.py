"""Stored format 1 kept only leads. Workers take the other signals from the original files."""

from django.apps.registry import Apps
from django.db import migrations, models

# After any upload that arrives meanwhile.
LAST_TURN = 1_000_000


def queue_backfill(apps: Apps, schema_editor: object) -> None:
    runs, jobs = apps.get_model("runs", "Run").objects, apps.get_model("runs", "Job")
    counted = runs.filter(is_main=True).annotate(stored=models.Count("record__stored_signals"))
    jobs.objects.bulk_create(
        (
            jobs(kind="backfill", run_id=run_id, turn=LAST_TURN)
            for run_id, stored, signals in counted.values_list("pk", "stored", "record__signals")
            if 0 < stored < len(signals)
        ),
        batch_size=2000,
    )


class Migration(migrations.Migration):
    dependencies = [("runs", "0002_signal_index"), ("records", "0002_every_signal")]

    operations = [migrations.RunPython(queue_backfill)]
