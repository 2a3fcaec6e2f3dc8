"""A stored rule now says whether its detector counts once a record. Only `fusion` did."""

from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("runs", "0007_statistics_jobs")]

    operations = [
        migrations.RunSQL(
            """
            UPDATE runs_run SET detectors = jsonb_set(detectors, '{fusion,rule,per_record}', 'true')
            WHERE detectors #> '{fusion,rule,threshold}' IS NOT NULL
            """
        )
    ]
