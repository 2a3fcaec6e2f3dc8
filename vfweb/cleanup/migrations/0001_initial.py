import django.db.models.functions.datetime
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="LooseFolder",
            fields=[
                ("key", models.UUIDField(primary_key=True, serialize=False)),
                (
                    "lease",
                    models.IntegerField(
                        help_text="the advisory lock that its upload holds; null after an erasure",
                        null=True,
                    ),
                ),
                (
                    "not_before",
                    models.DateTimeField(db_default=django.db.models.functions.datetime.Now()),
                ),
            ],
        ),
    ]
