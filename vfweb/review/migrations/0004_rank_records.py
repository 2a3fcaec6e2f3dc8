from django.db import migrations

RANK_RECORDS = """
    UPDATE review_case SET record_priority = best.priority
    FROM (
        SELECT record_id, max(priority) AS priority FROM review_case WHERE active GROUP BY record_id
    ) AS best
    WHERE review_case.record_id = best.record_id
"""


class Migration(migrations.Migration):
    dependencies = [("review", "0003_studies")]
    operations = [migrations.RunSQL(RANK_RECORDS, migrations.RunSQL.noop)]
