from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("runs", "0006_forget_former_names"),
    ]

    operations = [
        migrations.AddField(
            model_name="job",
            name="arguments",
            field=models.JSONField(
                help_text="if it has no run and no item", null=True, unique=True
            ),
        ),
        migrations.AlterField(
            model_name="job",
            name="kind",
            field=models.CharField(
                choices=[
                    ("download", "Download"),
                    ("store", "Store"),
                    ("analyse", "Analyse"),
                    ("finish", "Finish"),
                    ("backfill", "Backfill"),
                    ("statistics", "Statistics"),
                ],
                max_length=10,
            ),
        ),
    ]
