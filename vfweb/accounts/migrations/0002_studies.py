from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="collection",
            name="queue_whole_records",
            field=models.BooleanField(
                default=False,
                help_text="Each record is one case, whatever the detectors say. For strips.",
            ),
        ),
    ]
