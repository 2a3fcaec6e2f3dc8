import django.db.models.deletion
import django.db.models.functions.datetime
from django.conf import settings
from django.db import migrations, models

import vfweb.review.questions


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0003_thresholds"),
        ("records", "0007_metadata"),
        ("review", "0008_stored_counts"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="ListedEvent",
            fields=[
                (
                    "case",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="event",
                        serialize=False,
                        to="review.case",
                    ),
                ),
                ("time_s", models.FloatField()),
                ("end_s", models.FloatField(null=True)),
                ("text", models.TextField(blank=True)),
                (
                    "columns",
                    models.JSONField(
                        default=dict, help_text="its other cells; may name the patient"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Worklist",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=100)),
                (
                    "source",
                    models.CharField(
                        choices=[
                            ("detectors", "Detectors against the reference"),
                            ("pair", "A against B"),
                            ("worse", "Where B got worse"),
                            ("events", "A list of events"),
                            ("records", "Whole records"),
                            ("sample", "A random sample"),
                            ("practice", "Practice"),
                        ],
                        max_length=10,
                    ),
                ),
                (
                    "is_default",
                    models.BooleanField(
                        default=False,
                        help_text="It takes its source's cases when no worklist is named.",
                    ),
                ),
                ("detectors", models.JSONField(default=list, help_text="A and B, or a panel.")),
                ("questions", models.JSONField(default=vfweb.review.questions.rhythm_only)),
                ("reviews_needed", models.PositiveSmallIntegerField(null=True)),
                ("blind", models.BooleanField(null=True)),
                ("hide_detectors", models.BooleanField(null=True)),
                ("hide_reference", models.BooleanField(null=True)),
                ("hide_event_text", models.BooleanField(default=False)),
                (
                    "closed",
                    models.BooleanField(
                        default=False, help_text="It waits for no one, and hides nothing."
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(db_default=django.db.models.functions.datetime.Now()),
                ),
            ],
            options={
                "ordering": ["id"],
            },
        ),
        migrations.AlterModelOptions(
            name="case",
            options={
                "ordering": ["-record_priority", "worklist_id", "record_id", "-priority", "id"]
            },
        ),
        migrations.RemoveIndex(
            model_name="case",
            name="open_cases",
        ),
        migrations.AddField(
            model_name="annotation",
            name="answers",
            field=models.JSONField(
                default=dict,
                help_text="by question; that of the rhythm only if it is finer than the label",
            ),
        ),
        migrations.AddField(
            model_name="frozenreference",
            name="cases",
            field=models.JSONField(
                default=list, help_text="the record's judged cases, with their answers"
            ),
        ),
        migrations.AddField(
            model_name="practiceanswer",
            name="answers",
            field=models.JSONField(default=dict),
        ),
        migrations.AddField(
            model_name="practicequestion",
            name="answers",
            field=models.JSONField(default=dict),
        ),
        migrations.AddField(
            model_name="version",
            name="worklists",
            field=models.JSONField(default=list, help_text="the questions and rules of each, then"),
        ),
        migrations.AlterField(
            model_name="annotation",
            name="label",
            field=models.CharField(
                blank=True, help_text="empty if no rhythm was asked", max_length=20
            ),
        ),
        migrations.AlterField(
            model_name="case",
            name="active",
            field=models.BooleanField(
                default=True, help_text="false once its source has withdrawn it"
            ),
        ),
        migrations.AlterField(
            model_name="case",
            name="priority",
            field=models.FloatField(default=2),
        ),
        migrations.AlterField(
            model_name="case",
            name="record_priority",
            field=models.FloatField(
                default=2,
                help_text="that of the record's best case in the worklist, so that its cases come together",
            ),
        ),
        migrations.AlterField(
            model_name="frozenreference",
            name="labels",
            field=models.JSONField(help_text="null if the record has only answers", null=True),
        ),
        migrations.AlterField(
            model_name="practiceanswer",
            name="label",
            field=models.CharField(blank=True, max_length=20),
        ),
        migrations.AlterField(
            model_name="practiceanswer",
            name="question",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="given",
                to="review.practicequestion",
            ),
        ),
        migrations.AlterField(
            model_name="practiceattempt",
            name="score",
            field=models.FloatField(
                help_text="the percentage right, once all are answered; it never falls", null=True
            ),
        ),
        migrations.AlterField(
            model_name="practicequestion",
            name="label",
            field=models.CharField(blank=True, max_length=20),
        ),
        migrations.AlterField(
            model_name="practicequestion",
            name="original",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="practice_copies",
                to="review.case",
            ),
        ),
        migrations.AddField(
            model_name="worklist",
            name="adjudicators",
            field=models.ManyToManyField(related_name="+", to=settings.AUTH_USER_MODEL),
        ),
        migrations.AddField(
            model_name="worklist",
            name="collection",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="worklists",
                to="accounts.collection",
            ),
        ),
        migrations.AddField(
            model_name="worklist",
            name="created_by",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="worklist",
            name="reviewers",
            field=models.ManyToManyField(
                help_text="With none, every reviewer of the collection.",
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="case",
            name="worklist",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="cases",
                to="review.worklist",
            ),
        ),
        migrations.AddField(
            model_name="practiceset",
            name="worklist",
            field=models.OneToOneField(
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="practice_set",
                to="review.worklist",
            ),
        ),
        migrations.AddField(
            model_name="sample",
            name="worklist",
            field=models.OneToOneField(
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="sample",
                to="review.worklist",
            ),
        ),
        migrations.AddIndex(
            model_name="case",
            index=models.Index(
                condition=models.Q(("active", True), ("settled", False)),
                fields=["-record_priority", "worklist", "record", "-priority", "id"],
                name="open_cases",
            ),
        ),
        migrations.AddConstraint(
            model_name="worklist",
            constraint=models.UniqueConstraint(
                condition=models.Q(("is_default", True)),
                fields=("collection", "source"),
                name="one_default",
            ),
        ),
    ]
