import django.db.models.deletion
import django.db.models.functions.text
import django.utils.timezone
import pgtrigger.compiler
import pgtrigger.migrations
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0002_studies"),
        ("records", "0002_every_signal"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.AddField(
            model_name="record",
            name="label_state",
            field=models.CharField(
                choices=[
                    ("current", "Current"),
                    ("unchecked", "stored by an earlier release, and not yet read again"),
                    ("offered", "a correction waits for an admin"),
                    ("remapped", "to be read again, since the meaning of its notes has changed"),
                ],
                default="current",
                max_length=10,
            ),
        ),
        # The readers of earlier releases took some VF for its absence.
        migrations.RunSQL(
            [
                "UPDATE records_record SET label_state = 'unchecked'",
                "SET CONSTRAINTS ALL IMMEDIATE",
                "SET CONSTRAINTS ALL DEFERRED",
            ],
            migrations.RunSQL.noop,
        ),
        migrations.AddField(
            model_name="record",
            name="label_warnings",
            field=models.JSONField(default=list, help_text="those warnings that are of labels"),
        ),
        migrations.AddField(
            model_name="record",
            name="offered_labels",
            field=models.JSONField(help_text="the correction, while it is offered", null=True),
        ),
        migrations.AddField(
            model_name="record",
            name="read_options",
            field=models.JSONField(default=dict, help_text="the fs, unit and encoding to read by"),
        ),
        migrations.AddField(
            model_name="record",
            name="unknown_notes",
            field=models.JSONField(default=dict, help_text="counts by text; may name the patient"),
        ),
        migrations.AlterField(
            model_name="record",
            name="labels",
            field=models.JSONField(
                help_text="the imported reference; changes are in its history", null=True
            ),
        ),
        migrations.CreateModel(
            name="LabelRevision",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("labels", models.JSONField(null=True)),
                (
                    "file",
                    models.JSONField(
                        help_text="name, size and sha256 of the attached file in use", null=True
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("reason", models.TextField(blank=True)),
                (
                    "author",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "record",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="label_revisions",
                        to="records.record",
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
            },
        ),
        migrations.CreateModel(
            name="NoteEncoding",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=40)),
                (
                    "collection",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="note_encoding",
                        to="accounts.collection",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="NoteLabel",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("text", models.TextField(help_text="in lower case; it may name a patient")),
                ("label", models.CharField(max_length=20)),
                (
                    "collection",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="note_labels",
                        to="accounts.collection",
                    ),
                ),
            ],
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="labelrevision",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n    IF TG_OP = 'DELETE'\n        AND EXISTS (SELECT FROM records_erasure WHERE record_number = OLD.record_id)\n    THEN RETURN OLD; END IF;\nRAISE EXCEPTION '% is append-only', TG_TABLE_NAME USING ERRCODE = 'restrict_violation';",
                    hash="719aefeda17c2a788cccc47656877bcc7484eeb9",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_55596",
                    table="records_labelrevision",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="labelrevision",
            trigger=pgtrigger.compiler.Trigger(
                name="no_truncate",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION '% is append-only', TG_TABLE_NAME USING ERRCODE = 'restrict_violation';",
                    hash="ad033380e884b959d8c129d16e4660e2553f8c17",
                    level="STATEMENT",
                    operation="TRUNCATE",
                    pgid="pgtrigger_no_truncate_48a64",
                    table="records_labelrevision",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="notelabel",
            constraint=models.UniqueConstraint(
                models.F("collection"),
                django.db.models.functions.text.MD5("text"),
                name="one_label_a_note",
            ),
        ),
    ]
