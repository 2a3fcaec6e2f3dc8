import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("records", "0007_metadata"),
    ]

    operations = [
        migrations.CreateModel(
            name="AnnotatedBeats",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("times", models.BinaryField(help_text="seconds, as little-endian float64")),
                (
                    "record",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="annotated_beats",
                        to="records.record",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="FileNote",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("time_s", models.FloatField()),
                ("duration_s", models.FloatField(help_text="0 if none was given")),
                ("text", models.TextField(help_text="it may name the patient")),
                ("kind", models.CharField(help_text="an analysis.events.EventKind", max_length=20)),
                (
                    "record",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="file_notes",
                        to="records.record",
                    ),
                ),
            ],
            options={
                "ordering": ["time_s", "id"],
                "indexes": [models.Index(fields=["record", "time_s"], name="notes_in_order")],
            },
        ),
    ]
