"""Who may see a record. Every page, route and file goes through `visible_records`."""

from django.db.models import QuerySet

from vfweb.accounts.access import visible_collections
from vfweb.accounts.models import Collection, User
from vfweb.core.exceptions import NotFound
from vfweb.records.models import Record


def visible_records(user: User) -> QuerySet[Record]:
    return Record.objects.filter(collection__in=visible_collections(user), removed_at=None)


def get_stored_record(user: User, record_id: int) -> Record:
    """With nothing hidden, so only to change it. To show it, use `blinding.get_record`."""
    if record := visible_records(user).select_related("collection").filter(pk=record_id).first():
        return record
    raise NotFound(f"There is no record {record_id} that you can see.")


def may_manage(user: User, record: Record) -> bool:
    """For changes that bear on every member: its name, its main run, its removal."""
    return user.is_admin or record.uploaded_by_id == user.pk


def sees_metadata(user: User, collection: Collection, sender_id: int | None) -> bool:
    """It can identify a patient, as a header's fields can."""
    return user.is_admin or collection.show_patient_fields or sender_id == user.pk
