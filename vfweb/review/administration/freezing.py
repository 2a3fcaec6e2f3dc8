"""Freeze a collection's reference, runs and answers as a version."""

from collections import defaultdict

from django.db import IntegrityError, transaction

from vfweb.accounts.access import require_admin
from vfweb.accounts.models import Collection, User
from vfweb.core.exceptions import Conflict
from vfweb.records.models import pack_reference
from vfweb.review.models import FrozenReference, Source, Version
from vfweb.review.reference.references import CURATED, ReferenceChoice, references_of
from vfweb.review.worklists.answers import answered_cases
from vfweb.runs.models import Run


@transaction.atomic
def freeze(admin: User, collection: Collection, name: str) -> Version:
    """It holds the records that have labels or a judged case."""
    require_admin(admin)
    locked = collection.records.filter(removed_at=None).lock()
    runs = Run.objects.filter(record__in=locked, is_main=True).select_related("record")
    references = references_of([run.record for run in runs], ReferenceChoice(CURATED))
    worklists, cases = [], defaultdict(list)
    for worklist in collection.worklists.exclude(source=Source.PRACTICE):
        table = answered_cases(worklist)
        judged = [each for each in table if each["verdicts"] or each["decision"]]
        for case in judged:
            cases[case["record"]].append(case)
        described = {
            it: getattr(worklist, it)
            for it in ("id", "name", "source", "questions", "hide_event_text")
        }
        worklists += [described | worklist.rules | {"cases": len(table)}] * bool(judged)
    # In no order that tells anything, since their ids become the names in a release.
    kept = [
        it for it in runs.order_by("record__key") if references[it.record_id] or cases[it.record_id]
    ]
    try:
        version = collection.versions.create(
            name=name, record_count=len(kept), worklists=worklists, created_by=admin
        )
    except IntegrityError:
        raise Conflict(f"This collection already has a version called {name}.") from None
    FrozenReference.objects.bulk_create(
        (
            FrozenReference(
                version=version,
                record=run.record,
                run=run,
                labels=pack_reference(references[run.record_id]),
                cases=cases[run.record_id],
            )
            for run in kept
        ),
        batch_size=500,
    )
    return version
