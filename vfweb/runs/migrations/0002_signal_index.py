from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("runs", "0001_initial")]

    operations = [
        migrations.RenameField("job", "signal", "signal_index"),
        # Postgres keeps the constraint's index through a rename, so it need not be built again.
        migrations.SeparateDatabaseAndState(
            state_operations=[migrations.RemoveConstraint("resultblock", "one_result")]
        ),
        migrations.RenameField("resultblock", "signal", "signal_index"),
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.AddConstraint(
                    "resultblock",
                    models.UniqueConstraint(
                        fields=("run", "signal_index", "first_s", "detector"), name="one_result"
                    ),
                )
            ]
        ),
        migrations.AlterField(
            "job",
            "kind",
            models.CharField(
                choices=[
                    ("download", "Download"),
                    ("store", "Store"),
                    ("analyse", "Analyse"),
                    ("finish", "Finish"),
                    ("backfill", "Backfill"),
                ],
                max_length=10,
            ),
        ),
    ]
