import uuid

import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Erasure",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("record_number", models.BigIntegerField(unique=True)),
                ("erased_at", models.DateTimeField(auto_now_add=True)),
                ("reason", models.TextField()),
                (
                    "collection",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.collection",
                    ),
                ),
                (
                    "erased_by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Record",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=255)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("removed_at", models.DateTimeField(null=True)),
                ("key", models.UUIDField(default=uuid.uuid4, unique=True)),
                ("files", models.JSONField(help_text="name, size and sha256 of each original")),
                ("content_hash", models.CharField(max_length=64)),
                ("format", models.CharField(max_length=20)),
                ("duration_s", models.FloatField()),
                ("annotation_fs", models.FloatField()),
                ("signals", models.JSONField(help_text="name and unit of each signal, ECG or not")),
                ("ecg", models.JSONField(help_text="which of the signals are analysed")),
                (
                    "labels",
                    models.JSONField(
                        help_text="the imported reference, which never changes", null=True
                    ),
                ),
                ("warnings", models.JSONField(default=list)),
                ("patient_fields", models.JSONField(default=dict)),
                ("simulated", models.BooleanField(default=False)),
                ("credit", models.TextField(blank=True)),
                ("licence", models.TextField(blank=True)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("queued", "Queued"),
                            ("running", "Running"),
                            ("done", "Done"),
                            ("failed", "Failed"),
                        ],
                        default="queued",
                        max_length=10,
                    ),
                ),
                ("progress", models.FloatField(default=0)),
                ("error", models.TextField(blank=True)),
                ("vf_seconds", models.IntegerField(null=True)),
                (
                    "collection",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="records",
                        to="accounts.collection",
                    ),
                ),
                (
                    "uploaded_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Lead",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("signal", models.PositiveSmallIntegerField()),
                ("name", models.TextField()),
                ("fs", models.FloatField()),
                ("n_samples", models.BigIntegerField()),
                ("min_mv", models.FloatField(null=True)),
                ("max_mv", models.FloatField(null=True)),
                ("sha256", models.CharField(max_length=64)),
                (
                    "trained_on",
                    models.TextField(
                        blank=True, help_text="the training record that this lead is from"
                    ),
                ),
                (
                    "record",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="leads",
                        to="records.record",
                    ),
                ),
            ],
            options={
                "ordering": ["signal"],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="erasure",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only', TG_TABLE_NAME USING ERRCODE = 'restrict_violation';",
                    hash="3380c7c02bb42fe5ac0d61b9c49109ef412dd3fd",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_83fc6",
                    table="records_erasure",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="erasure",
            trigger=pgtrigger.compiler.Trigger(
                name="no_truncate",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only', TG_TABLE_NAME USING ERRCODE = 'restrict_violation';",
                    hash="1b35c808a46391435dc784cf8297c83cbcfdb309",
                    level="STATEMENT",
                    operation="TRUNCATE",
                    pgid="pgtrigger_no_truncate_d5b97",
                    table="records_erasure",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="record",
            constraint=models.UniqueConstraint(
                condition=models.Q(("removed_at", None)),
                fields=("collection", "content_hash"),
                name="stored_once_in_a_collection",
            ),
        ),
        migrations.AddConstraint(
            model_name="lead",
            constraint=models.UniqueConstraint(fields=("record", "signal"), name="one_lead"),
        ),
    ]
