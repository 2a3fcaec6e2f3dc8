import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("runs", "0009_detector_uploads"),
    ]

    operations = [
        migrations.AddField(
            model_name="resultblock",
            name="uploaded",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="results",
                to="runs.uploadedresult",
            ),
        ),
        migrations.AlterField(
            model_name="resultblock",
            name="run",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="results",
                to="runs.run",
            ),
        ),
        migrations.AddConstraint(
            model_name="resultblock",
            constraint=models.UniqueConstraint(
                condition=models.Q(("uploaded__isnull", False)),
                fields=("uploaded", "first_s"),
                name="one_uploaded_result",
            ),
        ),
    ]
