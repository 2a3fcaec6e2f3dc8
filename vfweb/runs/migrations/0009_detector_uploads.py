"""An uploaded detector was one row of episodes for a record, and was replaced by the next."""

from django.apps.registry import Apps
from django.conf import settings
from django.db import migrations, models
from django.utils import timezone

RULE = {
    "threshold": 0.5,
    "vf_above": True,
    "names_rhythm": False,
    "per_record": True,
    "has_scores": False,
}


def keep_uploads(apps: Apps, schema_editor: object) -> None:
    uploads = apps.get_model("runs", "DetectorUpload").objects
    parts = apps.get_model("runs", "UploadedResult").objects
    for old in apps.get_model("runs", "OwnDetector").objects.order_by("pk").iterator():
        upload = uploads.create(
            name=old.name, uploaded_by_id=old.uploaded_by_id, created_at=old.created_at, rule=RULE
        )
        parts.create(upload=upload, record_id=old.record_id, spans=old.spans, warnings=old.warnings)


def key() -> tuple[str, models.Field]:
    return "id", models.BigAutoField(
        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
    )


class Migration(migrations.Migration):
    dependencies = [("runs", "0008_rules_say_how_to_count")]

    operations = [
        migrations.CreateModel(
            "DetectorUpload",
            [
                key(),
                ("name", models.SlugField()),
                (
                    "uploaded_by",
                    models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+"),
                ),
                ("created_at", models.DateTimeField(default=timezone.now)),
                (
                    "calls",
                    models.CharField(
                        choices=[
                            ("own", "The table's own"),
                            ("given", "By the threshold that came with it"),
                            ("tuned", "By a threshold that was chosen on these records"),
                        ],
                        default="own",
                        max_length=5,
                    ),
                ),
                ("sha256", models.CharField(max_length=64, blank=True)),
                ("rule", models.JSONField(help_text="as in Run.detectors")),
            ],
            options={"ordering": ["name", "-id"]},
        ),
        migrations.CreateModel(
            "UploadedResult",
            [
                key(),
                (
                    "upload",
                    models.ForeignKey("runs.DetectorUpload", models.CASCADE, related_name="parts"),
                ),
                (
                    "record",
                    models.ForeignKey(
                        "records.Record", models.CASCADE, related_name="uploaded_results"
                    ),
                ),
                (
                    "signal_index",
                    models.PositiveSmallIntegerField(null=True, help_text="null: the whole record"),
                ),
                (
                    "replaced_at",
                    models.DateTimeField(null=True, help_text="or withdrawn; null while current"),
                ),
                (
                    "spans",
                    models.JSONField(
                        null=True, help_text="if it came as episodes, their exact edges"
                    ),
                ),
                ("warnings", models.JSONField(default=list)),
            ],
            options={"ordering": ["upload__name", "id"]},
        ),
        migrations.RunPython(keep_uploads),
        migrations.RunSQL("SET CONSTRAINTS ALL IMMEDIATE"),
        migrations.DeleteModel("OwnDetector"),
    ]
