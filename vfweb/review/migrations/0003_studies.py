import django.db.models.deletion
import django.db.models.functions.datetime
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0002_studies"),
        ("records", "0002_every_signal"),
        ("review", "0002_signal_index"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Cover",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Disclosure",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField(db_default=django.db.models.functions.datetime.Now())),
            ],
        ),
        migrations.CreateModel(
            name="PracticeAnswer",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("label", models.CharField(max_length=20)),
                ("correct", models.BooleanField()),
            ],
        ),
        migrations.CreateModel(
            name="PracticeAttempt",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("started_at", models.DateTimeField(auto_now_add=True)),
                ("is_current", models.BooleanField(default=True)),
                (
                    "score",
                    models.FloatField(
                        help_text="the percentage right, once all are answered", null=True
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
            },
        ),
        migrations.CreateModel(
            name="PracticeQuestion",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("label", models.CharField(max_length=20)),
                ("start_s", models.FloatField()),
                ("end_s", models.FloatField()),
                ("reason", models.TextField()),
            ],
        ),
        migrations.CreateModel(
            name="PracticeSet",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=100)),
                (
                    "pass_mark",
                    models.PositiveSmallIntegerField(
                        help_text="The percentage that opens a reviewer's queue. Null: none is needed.",
                        null=True,
                    ),
                ),
                ("created_at", models.DateTimeField(auto_now_add=True)),
            ],
            options={
                "ordering": ["id"],
            },
        ),
        migrations.CreateModel(
            name="Sample",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("seed", models.BigIntegerField()),
                (
                    "stratified_by",
                    models.CharField(help_text="the detector whose score was cut", max_length=50),
                ),
                (
                    "strata",
                    models.JSONField(help_text="low and high score, population and drawn, of each"),
                ),
                (
                    "record_count",
                    models.PositiveIntegerField(help_text="the records that it was drawn from"),
                ),
                (
                    "closed",
                    models.BooleanField(
                        default=False, help_text="Its cases wait for no one any more."
                    ),
                ),
                ("created_at", models.DateTimeField(auto_now_add=True)),
            ],
            options={
                "ordering": ["-id"],
            },
        ),
        migrations.CreateModel(
            name="SampledWindow",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("stratum", models.PositiveSmallIntegerField()),
                (
                    "calls",
                    models.JSONField(
                        default=list, help_text="detector, leads that say VF, and all leads"
                    ),
                ),
                (
                    "calls_from",
                    models.TextField(blank=True, help_text="which results `calls` was copied from"),
                ),
            ],
        ),
        migrations.CreateModel(
            name="StoredStatistics",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "key",
                    models.CharField(
                        help_text="hash of the method and the hidden records", max_length=64
                    ),
                ),
                (
                    "inputs",
                    models.CharField(
                        help_text="hash of all that the figures rest on", max_length=64
                    ),
                ),
                (
                    "summary",
                    models.TextField(help_text="JSON, with counts for the worst records only"),
                ),
                (
                    "by_record",
                    models.TextField(help_text="JSON: each detector's counts on every record"),
                ),
                ("computed_at", models.DateTimeField()),
            ],
        ),
        migrations.AlterModelOptions(
            name="case",
            options={"ordering": ["-record_priority", "record_id", "-priority", "id"]},
        ),
        migrations.RemoveIndex(
            model_name="case",
            name="open_cases",
        ),
        migrations.AddField(
            model_name="case",
            name="record_priority",
            field=models.FloatField(
                default=0,
                help_text="that of the record's best case, so that its cases come together",
            ),
        ),
        migrations.AddIndex(
            model_name="case",
            index=models.Index(
                condition=models.Q(("active", True), ("settled", False)),
                fields=["-record_priority", "record", "-priority", "id"],
                name="open_cases",
            ),
        ),
        migrations.AddField(
            model_name="cover",
            name="annotation",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="covers",
                to="review.annotation",
            ),
        ),
        migrations.AddField(
            model_name="cover",
            name="case",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="covers", to="review.case"
            ),
        ),
        migrations.AddField(
            model_name="disclosure",
            name="case",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="disclosures",
                to="review.case",
            ),
        ),
        migrations.AddField(
            model_name="disclosure",
            name="user",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="practiceattempt",
            name="user",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="practiceanswer",
            name="attempt",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="answers",
                to="review.practiceattempt",
            ),
        ),
        migrations.AddField(
            model_name="practicequestion",
            name="case",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="question",
                to="review.case",
            ),
        ),
        migrations.AddField(
            model_name="practicequestion",
            name="original",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="+", to="review.case"
            ),
        ),
        migrations.AddField(
            model_name="practiceanswer",
            name="question",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="answers",
                to="review.practicequestion",
            ),
        ),
        migrations.AddField(
            model_name="practiceset",
            name="collection",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="practice_sets",
                to="accounts.collection",
            ),
        ),
        migrations.AddField(
            model_name="practiceset",
            name="created_by",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="practicequestion",
            name="practice_set",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="questions",
                to="review.practiceset",
            ),
        ),
        migrations.AddField(
            model_name="practiceattempt",
            name="practice_set",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="attempts",
                to="review.practiceset",
            ),
        ),
        migrations.AddField(
            model_name="sample",
            name="collection",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="samples",
                to="accounts.collection",
            ),
        ),
        migrations.AddField(
            model_name="sample",
            name="created_by",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="sampledwindow",
            name="case",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.CASCADE, related_name="window", to="review.case"
            ),
        ),
        migrations.AddField(
            model_name="sampledwindow",
            name="sample",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="windows",
                to="review.sample",
            ),
        ),
        migrations.AddField(
            model_name="storedstatistics",
            name="collection",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="+",
                to="accounts.collection",
            ),
        ),
        migrations.AddConstraint(
            model_name="cover",
            constraint=models.UniqueConstraint(fields=("case", "annotation"), name="one_cover"),
        ),
        migrations.AddConstraint(
            model_name="disclosure",
            constraint=models.UniqueConstraint(fields=("user", "case"), name="one_disclosure"),
        ),
        migrations.AddConstraint(
            model_name="practiceanswer",
            constraint=models.UniqueConstraint(fields=("attempt", "question"), name="one_answer"),
        ),
        migrations.AddConstraint(
            model_name="practiceattempt",
            constraint=models.UniqueConstraint(
                condition=models.Q(("is_current", True)),
                fields=("practice_set", "user"),
                name="one_attempt",
            ),
        ),
        migrations.AddConstraint(
            model_name="storedstatistics",
            constraint=models.UniqueConstraint(fields=("collection", "key"), name="one_summary"),
        ),
    ]
