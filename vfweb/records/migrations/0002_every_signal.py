import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("records", "0001_initial")]

    operations = [
        migrations.RemoveConstraint("lead", "one_lead"),
        migrations.RenameModel("Lead", "StoredSignal"),
        migrations.RenameField("storedsignal", "signal", "index"),
        migrations.RenameField("storedsignal", "min_mv", "minimum"),
        migrations.RenameField("storedsignal", "max_mv", "maximum"),
        migrations.AlterModelOptions("storedsignal", {"ordering": ["index"]}),
        migrations.AlterField(
            "storedsignal",
            "index",
            models.PositiveSmallIntegerField(help_text="among all of the record's signals"),
        ),
        migrations.AlterField(
            "storedsignal",
            "record",
            models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="stored_signals",
                to="records.record",
            ),
        ),
        migrations.AddField("storedsignal", "kind", models.CharField(default="ECG", max_length=10)),
        migrations.AddField("storedsignal", "unit", models.TextField(blank=True, default="mV")),
        migrations.AddConstraint(
            "storedsignal", models.UniqueConstraint(fields=("record", "index"), name="one_signal")
        ),
    ]
