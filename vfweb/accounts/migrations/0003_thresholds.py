from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0002_studies"),
    ]

    operations = [
        migrations.AddField(
            model_name="collection",
            name="thresholds",
            field=models.JSONField(
                blank=True, default=dict, help_text="By detector, in place of its default."
            ),
        ),
    ]
