from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("review", "0006_frozen_runs"),
    ]

    operations = [
        migrations.AlterField(
            model_name="annotation",
            name="informed",
            field=models.BooleanField(
                default=False,
                help_text="Given or changed after what blinding hid had come into view.",
            ),
        ),
    ]
