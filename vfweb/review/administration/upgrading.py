"""The part of an upgrade that needs the present readers, and so cannot be a migration."""

from typing import Any

from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from vfweb.review.administration.rereading import check_stored_tables
from vfweb.review.models import Case
from vfweb.review.reference.relabelling import correct_outdated_labels
from vfweb.review.worklists import practice


def after_migration(**signal: Any) -> None:
    """Once the last migration is done, and before anything is served."""
    if "plan" not in signal:  # the tables were only emptied
        return
    executor = MigrationExecutor(connection)
    if not executor.migration_plan(executor.loader.graph.leaf_nodes()):
        check_stored_tables()
        correct_outdated_labels()
        practice.follow_decisions(Case.objects.filter(practice_copies__isnull=False).distinct())
