import django.contrib.postgres.fields
import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("runs", "0010_uploaded_blocks"),
    ]

    operations = [
        migrations.CreateModel(
            name="RunSummary",
            fields=[
                (
                    "run",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="summary",
                        serialize=False,
                        to="runs.run",
                    ),
                ),
                ("has_rhythms", models.BooleanField(help_text="false if fusion gave no results")),
                ("beat_count", models.PositiveIntegerField()),
                ("has_annotated_beats", models.BooleanField()),
                ("mean_rate_bpm", models.FloatField(null=True)),
                (
                    "trend",
                    models.BinaryField(help_text="the rows of a Trend, as little-endian float32"),
                ),
            ],
        ),
        migrations.AlterField(
            model_name="job",
            name="kind",
            field=models.CharField(
                choices=[
                    ("download", "Download"),
                    ("store", "Store"),
                    ("analyse", "Analyse"),
                    ("finish", "Finish"),
                    ("backfill", "Backfill"),
                    ("survey", "Survey"),
                    ("statistics", "Statistics"),
                ],
                max_length=10,
            ),
        ),
        migrations.CreateModel(
            name="FoundEpisode",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("episode", "Episode"),
                            ("unreadable", "Unreadable"),
                            ("dropped", "Dropped"),
                        ],
                        max_length=10,
                    ),
                ),
                ("rhythm", models.CharField(max_length=20)),
                ("start_s", models.FloatField()),
                ("end_s", models.FloatField()),
                ("rate_bpm", models.FloatField(null=True)),
                ("rhythm_before", models.CharField(blank=True, max_length=20)),
                ("rate_before_bpm", models.FloatField(null=True)),
                ("vf_probability", models.FloatField(null=True)),
                (
                    "doubts",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(max_length=20), size=None
                    ),
                ),
                (
                    "run",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="episodes",
                        to="runs.run",
                    ),
                ),
            ],
            options={
                "ordering": ["start_s", "id"],
                "indexes": [models.Index(fields=["run", "start_s"], name="episodes_in_order")],
            },
        ),
        migrations.CreateModel(
            name="SurveyBlock",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("first_s", models.IntegerField()),
                (
                    "activity",
                    models.BinaryField(help_text="int8, as in analysis.episodes.Activity"),
                ),
                ("found_beats", models.BinaryField(help_text="seconds, as little-endian float64")),
                (
                    "beats",
                    models.BinaryField(
                        default=b"", help_text="those to show, once episodes are found"
                    ),
                ),
                (
                    "run",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="survey_blocks",
                        to="runs.run",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("run", "first_s"), name="one_survey")
                ],
            },
        ),
    ]
