"""Records, cases and batches as one user is shown them, in pages and in the API."""

from collections.abc import Sequence
from typing import TypedDict

import django_filters as filters
from django.db.models import F, Q, QuerySet

from vfweb.accounts.models import Role, User
from vfweb.records.models import NEUTRAL_ERROR, Record, Status, neutral_name
from vfweb.review.cases import annotations, case_state, progress
from vfweb.review.cases.blinding import (
    disclose,
    hidden_in,
    hidden_in_each,
    hides_file_names,
    open_case,
    readable_annotations,
    reveal,
    reveal_by_id,
    undisclosed,
)
from vfweb.review.models import Annotation, Case, Layer
from vfweb.runs.batches import ItemState, item_states
from vfweb.runs.models import Batch, BatchRecord

_ORDERS = ("name", "created_at", "duration_s", "status", "vf_found_s")
_BLINDED_REASON = "What rhythm is this?"


class CaseData(TypedDict):
    """A case as one user may see it. `my_verdict` is the id of their annotation that answers it."""

    id: int
    record: int
    record_name: str
    collection: int
    channel: int
    start_s: float
    end_s: float
    kind: str
    reason: str
    state: str
    my_verdict: int | None


class CaseDetail(CaseData):
    """`revision` is for admins, who send it back with a decision."""

    annotations: list[Annotation]
    revision: int | None


class RecordFilter(filters.FilterSet):
    search = filters.CharFilter("shown_name", "icontains", label="Part of the name")
    collection = filters.NumberFilter(min_value=1, max_value=2**53, decimal_places=0)
    status = filters.ChoiceFilter(choices=Status.choices)
    ordering = filters.ChoiceFilter(
        choices=[(sign + name, sign + name) for name in _ORDERS for sign in ("", "-")],
        method="order",
    )

    def order(self, records: QuerySet[Record], name: str, value: str) -> QuerySet[Record]:
        column = value.lstrip("-")
        field = F("shown_name" if column == "name" else column)
        direction = field.desc if value.startswith("-") else field.asc
        return records.order_by(direction(nulls_last=True), "-id")


def describe_cases(user: User, some: Sequence[Case], is_judging: bool = False) -> list[CaseData]:
    """Less what is hidden: a reason tells what detectors say, and a state what people do."""
    reveal(user, [case.record for case in some if not case.is_standalone], is_judging)
    hidden = hidden_in_each(user, [case.record for case in some])
    mine = progress.own_answers(user, some)
    unseen = undisclosed(user, [case for case in some if case.pk in mine])
    described: list[CaseData] = []
    for case in some:
        record, blind = case.record, hidden[case.record_id]
        kind, reason, state = case.kind, case.reason, case.state
        if (blind.detectors or blind.reference) and not case.is_standalone:
            kind, reason = "hidden", _BLINDED_REASON
        if (blind.verdicts and (blind.answered or case.pk not in mine)) or case.pk in unseen:
            state = "open"
        if state == "disputed" and kind not in ("hidden", Case.REVIEWERS):
            dispute = (
                case_state.REVIEWERS_DISAGREE if case.verdict_count > 1 else "A verdict is in doubt"
            )
            reason = f"{dispute}. {reason}"
        is_unaided = case.is_standalone and user.role == Role.REVIEWER
        described.append(
            {
                "id": case.pk,
                "record": record.pk,
                "record_name": neutral_name(record.pk) if is_unaided else record.name,
                "collection": record.collection_id,
                "channel": record.ecg.index(case.signal_index)
                if case.signal_index in record.ecg
                else 0,
                "start_s": case.start_s,
                "end_s": case.end_s,
                "kind": kind,
                "reason": reason,
                "state": state,
                "my_verdict": mine.get(case.pk),
            }
        )
    return described


def describe_in_full(user: User, case: Case, is_judging: bool = False) -> CaseDetail:
    """A case with the annotations on it that the user may see, which then count as disclosed."""
    # Read first: an admin must never hold a revision that is newer than what they were shown.
    revision = annotations.revision_of(case) if user.is_admin else None
    if is_judging:
        open_case(user, case, is_judging)
    readable = readable_annotations(user, case.record, hidden_in(user, case.record, case))
    related = readable.filter(
        Q(case=case) | Q(layer=Layer.REVIEW), pk__in=case_state.annotations_on(case)
    )
    disclose(user, related)
    return {**describe_cases(user, [case])[0], "annotations": list(related), "revision": revision}


def describe_items(user: User, batch: Batch, items: QuerySet[BatchRecord]) -> list[ItemState]:
    """Less the names and errors that would tell of a hidden reference."""
    states = item_states(items)
    hidden = reveal_by_id(user, [each["record"] for each in states if each["record"]])
    hides_files = batch.owner_id != user.pk and hides_file_names(user, batch.collection)
    for item in states:
        pk = item["record"]
        if "reference" in hidden.get(pk, ()) if pk else hides_files:
            item["name"] = neutral_name(pk) if pk else "A file"
            item["error"] = item["error"] and NEUTRAL_ERROR
    return states


def cases_of(record: Record) -> QuerySet[Case]:
    return record.cases.filter(active=True)
