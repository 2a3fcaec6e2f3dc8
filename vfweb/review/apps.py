from django.apps import AppConfig
from django.db.models.signals import post_migrate, post_save


class ReviewConfig(AppConfig):
    name = "vfweb.review"

    def ready(self) -> None:
        from vfweb.accounts.models import Collection
        from vfweb.review.administration.upgrading import after_migration
        from vfweb.review.administration.worklist_admin import add_default_worklist
        from vfweb.review.cases.case_state import decisions_touched
        from vfweb.review.cases.raising import on_main_run_changed
        from vfweb.review.statistics import collection_statistics
        from vfweb.review.worklists.practice import follow_decisions
        from vfweb.runs.models import Job
        from vfweb.runs.services import main_run_changed
        from vfweb.runs.steps import STEPS

        main_run_changed.connect(on_main_run_changed)
        decisions_touched.connect(follow_decisions)
        post_save.connect(add_default_worklist, sender=Collection)
        post_migrate.connect(after_migration, sender=self)
        STEPS[Job.Kind.STATISTICS] = collection_statistics.refresh
