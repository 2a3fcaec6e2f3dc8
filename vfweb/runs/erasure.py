"""Leave nothing of an erased record, or of an upload that was refused or killed."""

import logging
from datetime import timedelta

from django.apps import apps
from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.db import Error, models, transaction
from django.db.models import Q, QuerySet
from django.db.models.functions import Now

from vfweb.accounts.access import require_admin
from vfweb.accounts.models import User
from vfweb.cleanup.database import NotPurged, purge_deleted_rows
from vfweb.cleanup.leases import is_abandoned
from vfweb.cleanup.models import LooseFolder
from vfweb.core.storage import delete_folder
from vfweb.records.models import Record
from vfweb.runs.models import BatchRecord
from vfweb.servers import scratch

log = logging.getLogger(__name__)
_RETRY_AFTER = timedelta(seconds=20)
_FORGOTTEN = "This was refused. Its name and the reason are no longer kept."
_TEXT_FIELDS = (models.CharField, models.TextField, models.JSONField, ArrayField)
# Their text says nothing of a patient, and they are too large to lock for a rewrite.
_NOT_REWRITTEN = (
    "runs.ResultBlock",
    "runs.FoundEpisode",
    "review.StoredCounts",
    "audit.AccessEntry",
)


def destroy(record: Record) -> None:
    """Delete a record's rows now, and all other traces of it once the transaction commits.

    If that is cut short, workers finish it.
    """
    LooseFolder.objects.update_or_create(
        key=record.key, defaults={"lease": None, "record_number": record.pk, "needs_purge": True}
    )
    # Nothing says whose a refused file was, and it is often an earlier try at this record.
    _forget_refused(
        Q(batch__collection=record.collection_id) | Q(batch__owner=record.uploaded_by_id)
    )
    record.delete()
    transaction.on_commit(remove_leftovers, robust=True)


def unfinished(admin: User) -> QuerySet[LooseFolder]:
    """The erasures that are not complete, and the broken uploads that cannot be deleted."""
    require_admin(admin)
    return LooseFolder.objects.filter(Q(lease=None) | ~Q(problem="")).order_by("record_number")


def remove_leftovers() -> None:
    """Delete the files that belong to no record. What fails is noted, and left for a later call."""
    scratch.sweep(settings.SCRATCH_DIR)
    folders = _claim_due_folders()
    problems = {each.key: _delete_files(each) for each in folders}
    rows_problem = _purge() if any(each.needs_purge for each in folders) else ""
    for each in folders:
        needs_purge = each.needs_purge and bool(rows_problem)
        problem = f"{problems[each.key]} {rows_problem if needs_purge else ''}".strip()
        # An erasure may have taken over an upload's row meanwhile.
        row = LooseFolder.objects.filter(key=each.key, lease=each.lease)
        if problem:
            row.update(problem=problem, needs_purge=needs_purge)
        else:
            row.delete()


def tables_with_text() -> list[str]:
    """Those that may hold a name, a file's header or a comment. A new model needs no mention."""
    return [
        model._meta.db_table
        for model in apps.get_models()
        if model.__module__.startswith("vfweb.")
        and model._meta.label not in _NOT_REWRITTEN
        and any(isinstance(each, _TEXT_FIELDS) and not each.choices for each in model._meta.fields)
    ]


def _claim_due_folders() -> list[LooseFolder]:
    due = LooseFolder.objects.filter(not_before__lte=Now())
    leases = set(due.values_list("lease", flat=True).distinct())
    if not leases:
        return []
    abandoned = [each for each in leases if each is not None and is_abandoned(each)]
    with transaction.atomic():
        free = due.filter(Q(lease=None) | Q(lease__in=abandoned))
        folders = list(free.select_for_update(skip_locked=True))
        # Putting them off tells other workers that they are being seen to.
        claimed = LooseFolder.objects.filter(key__in=[each.key for each in folders])
        claimed.update(not_before=Now() + _RETRY_AFTER)
    return folders


def _delete_files(loose: LooseFolder) -> str:
    """Gives what went wrong, if anything did."""
    if Record.objects.filter(key=loose.key).exists():
        return ""
    folder = Record(key=loose.key).folder
    try:
        delete_folder(folder)
    except OSError as error:
        if not loose.problem:
            log.exception("%s cannot be deleted yet", loose)
        return f"Files are left in {folder}: {error.strerror or error}."
    return ""


def _purge() -> str:
    """Gives what went wrong, if anything did."""
    try:
        purge_deleted_rows(tables_with_text())
    except (NotPurged, Error) as error:
        cause = str(error).partition("\n")[0]
        return f"Its deleted rows are still in Postgres's files: {cause}."
    return ""


def _forget_refused(which: Q) -> None:
    """A refused file has no record to erase, but its name and its error may name the patient."""
    refused = BatchRecord.objects.filter(which, run=None, physionet__isnull=True)
    refused.exclude(own_error=_FORGOTTEN).update(name="", own_error=_FORGOTTEN)
