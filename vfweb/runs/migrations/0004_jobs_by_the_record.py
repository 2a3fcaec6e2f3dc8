"""An analysis job was an hour of one lead, and is now an hour of the whole record."""

from django.apps.registry import Apps
from django.db import migrations, models


def restart_unfinished_runs(apps: Apps, schema_editor: object) -> None:
    runs, jobs = apps.get_model("runs", "Run").objects, apps.get_model("runs", "Job")
    # A run that only awaits its last step has all of its results, and keeps them.
    by_lead = jobs.objects.filter(kind="analyse")
    turns = dict(by_lead.order_by().values_list("run").annotate(models.Min("turn")))
    by_lead.delete()
    apps.get_model("runs", "ResultBlock").objects.filter(run__in=turns).delete()
    runs.filter(pk__in=turns).update(blocks=0, blocks_done=0, detector_errors={})
    jobs.objects.bulk_create(
        (jobs(kind="store", run_id=run_id, turn=turn) for run_id, turn in turns.items()),
        batch_size=2000,
    )


class Migration(migrations.Migration):
    dependencies = [("runs", "0003_backfill_signals")]

    operations = [
        migrations.RemoveField("job", "signal_index"),
        migrations.RunPython(restart_unfinished_runs),
    ]
