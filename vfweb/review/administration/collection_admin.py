"""Change a collection's rules, and bring its analyses up to date."""

from typing import Any

from django.db import transaction

from analysis.detectors import REGISTRY, resolve
from analysis.evaluation.detector_table import OWN_PREFIX
from vfweb.accounts.access import require_admin
from vfweb.accounts.models import Collection, User
from vfweb.accounts.services import refusing_invalid
from vfweb.core.exceptions import Conflict, Refused
from vfweb.runs import batches, own_detectors, services
from vfweb.runs.models import Batch


def deciding_detectors(collection: Collection) -> list[str]:
    """Those that can be in its panel."""
    built_in = [name for name, detector in REGISTRY.items() if not detector.is_measure]
    return built_in + (own_detectors.ids_in(collection) if collection.pk else [])


def _check_panel(panel: Any, valid: list[str]) -> None:
    if not isinstance(panel, list) or any(name not in valid for name in panel):
        raise Refused(f"A panel is a list of these detectors: {', '.join(valid)}.")
    if len(panel) == 1 or len(set(panel)) != len(panel):
        raise Refused("A panel needs two or more different detectors, or none for the default.")


@transaction.atomic
def save_collection(admin: User, collection: Collection, **changes: Any) -> None:
    """Change just these fields, of the collection as it is stored by now.

    A new panel, or a change to whole records, makes the workers raise the cases again.
    """
    require_admin(admin)
    if collection.pk:
        collection.refresh_from_db(from_queryset=Collection.objects.select_for_update(no_key=True))
    before = collection.panel, collection.queue_whole_records
    for name, value in changes.items():
        setattr(collection, name, value)
    if "panel" in changes:
        _check_panel(collection.panel, deciding_detectors(collection))
    with refusing_invalid():
        collection.full_clean(exclude=["owner"])
    collection.save()
    if before != (collection.panel, collection.queue_whole_records):
        services.raise_cases_again(collection.records.all())


def apply_threshold(
    user: User, collection: Collection, detector: str, threshold: float
) -> Batch | None:
    """Gives the batch that analyses the records again, if they need that."""
    if detector.startswith(OWN_PREFIX):
        own_detectors.set_threshold(user, collection, detector.removeprefix(OWN_PREFIX), threshold)
        return None
    require_admin(user)
    checked = resolve({detector: {"threshold": threshold}})[detector]["threshold"]
    with transaction.atomic():
        collection.refresh_from_db(from_queryset=Collection.objects.select_for_update(no_key=True))
        collection.thresholds[detector] = checked
        collection.save(update_fields=["thresholds"])
    return (
        update_outdated(user, collection) if services.outdated(user, collection).exists() else None
    )


def update_outdated(user: User, collection: Collection) -> Batch:
    """Run today's detectors on the records that lack any of them."""
    behind = services.outdated(user, collection)
    ids = list(behind.order_by("id").values_list("pk", flat=True))
    if not ids:
        raise Conflict("The records that you can update in this collection are up to date.")
    return batches.submit(user, collection, batches.BatchRequest(records=ids, is_update=True))
