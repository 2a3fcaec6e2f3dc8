import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("review", "0010_sort_into_worklists"),
    ]

    operations = [
        migrations.RemoveField(
            model_name="practiceset",
            name="collection",
        ),
        migrations.RemoveField(
            model_name="practiceset",
            name="created_at",
        ),
        migrations.RemoveField(
            model_name="practiceset",
            name="created_by",
        ),
        migrations.RemoveField(
            model_name="practiceset",
            name="name",
        ),
        migrations.RemoveField(
            model_name="sample",
            name="closed",
        ),
        migrations.RemoveField(
            model_name="sample",
            name="collection",
        ),
        migrations.RemoveField(
            model_name="sample",
            name="created_at",
        ),
        migrations.RemoveField(
            model_name="sample",
            name="created_by",
        ),
        migrations.AlterField(
            model_name="case",
            name="worklist",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="cases",
                to="review.worklist",
            ),
        ),
        migrations.AlterField(
            model_name="practiceset",
            name="worklist",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="practice_set",
                to="review.worklist",
            ),
        ),
        migrations.AlterField(
            model_name="sample",
            name="worklist",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="sample",
                to="review.worklist",
            ),
        ),
    ]
