import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("review", "0007_informed_by_anything_hidden"),
        ("runs", "0010_uploaded_blocks"),
    ]

    operations = [
        migrations.CreateModel(
            name="StoredCounts",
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
                        help_text="hash of the reference's name and the method", max_length=64
                    ),
                ),
                (
                    "inputs",
                    models.CharField(
                        help_text="hash of all that the counts rest on", max_length=64
                    ),
                ),
                (
                    "counts",
                    models.BinaryField(
                        help_text="RecordCounts; empty if there is no such reference"
                    ),
                ),
                (
                    "run",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="runs.run",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("run", "key"), name="counted_once")
                ],
            },
        ),
    ]
