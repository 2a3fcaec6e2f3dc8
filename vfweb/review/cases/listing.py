"""Records, cases and batches as one user is shown them, in pages and in the API."""

from collections.abc import Sequence
from typing import TypedDict

import django_filters as filters
from django.db.models import F, Q, QuerySet

from frontend.times import clock
from vfweb.accounts.models import Role, User
from vfweb.records.models import NEUTRAL_ERROR, Record, Status, neutral_name
from vfweb.review.cases import annotations, case_state, progress
from vfweb.review.cases.blinding import (
    disclose,
    for_adjudicator,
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
from vfweb.review.questions import Question
from vfweb.runs.batches import ItemState, item_states
from vfweb.runs.models import Batch, BatchRecord

_ORDERS = ("name", "created_at", "duration_s", "status", "vf_found_s")


class EventData(TypedDict):
    time_s: float
    end_s: float | None
    text: str


class CaseData(TypedDict):
    """A case as one user may see it. `my_verdict` is the id of their annotation that answers it."""

    id: int
    worklist: int
    record: int
    record_name: str
    collection: int
    channel: int
    start_s: float
    end_s: float
    kind: str
    reason: str
    event: EventData | None
    state: str
    my_verdict: int | None


class CaseDetail(CaseData):
    """`revision` is for those who may decide it, who send it back with a decision."""

    questions: list[Question]
    may_judge: bool
    may_decide: bool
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
    reveal(user, [case.record for case in some if not case.worklist.is_unaided], is_judging)
    hidden = hidden_in_each(user, [case.record for case in some])
    mine = progress.own_answers(user, some)
    unseen = undisclosed(user, [case for case in some if case.pk in mine])
    is_bound = user.role == Role.REVIEWER
    worklists = progress.visible_worklists(user).filter(closed=False) if is_bound else ()
    own = {each.pk: each for each in worklists if each.is_reviewer or each.is_adjudicator}
    described: list[CaseData] = []
    for case in some:
        record, blind, binding = case.record, hidden[case.record_id], own.get(case.worklist_id)
        is_unaided, is_blinded = case.worklist.is_unaided, blind.detectors or blind.reference
        kind, reason, state, event = case.kind, case.reason, case.state, _event_of(case)
        # An event's text is part of the question, for those who are asked it.
        if event and (binding.hide_event_text if binding else is_blinded):
            reason, event["text"] = f"Listed at {clock(event['time_s'])}", ""
        elif is_blinded and not (event or is_unaided):
            kind, reason = "hidden", case.worklist.questions[0]["text"]
        is_untold = blind.verdicts and (blind.answered or case.pk not in mine)
        if (is_untold or case.pk in unseen) and not (binding and binding.is_adjudicator):
            state = "open"
        if state == "disputed" and kind not in ("hidden", Case.REVIEWERS):
            dispute = (
                case_state.REVIEWERS_DISAGREE if case.verdict_count > 1 else "A verdict is in doubt"
            )
            reason = f"{dispute}. {reason}"
        described.append(
            {
                "id": case.pk,
                "worklist": case.worklist_id,
                "record": record.pk,
                "record_name": neutral_name(record.pk) if is_unaided and is_bound else record.name,
                "collection": record.collection_id,
                "channel": record.ecg.index(case.signal_index)
                if case.signal_index in record.ecg
                else 0,
                "start_s": case.start_s,
                "end_s": case.end_s,
                "kind": kind,
                "reason": reason,
                "event": event,
                "state": state,
                "my_verdict": mine.get(case.pk),
            }
        )
    return described


def _event_of(case: Case) -> EventData | None:
    if not hasattr(case, "event"):
        return None
    return {"time_s": case.event.time_s, "end_s": case.event.end_s, "text": case.event.text}


def describe_in_full(user: User, case: Case, is_judging: bool = False) -> CaseDetail:
    """A case with the annotations on it that the user may see, which then count as disclosed."""
    may_decide = progress.may_decide(user, case)
    # Read first: no one may hold a revision that is newer than what they were shown.
    revision = annotations.revision_of(case) if may_decide else None
    if is_judging:
        open_case(user, case, is_judging)
    readable = readable_annotations(user, case.record, hidden_in(user, case.record, case))
    related = readable.filter(
        Q(case=case) | Q(layer=Layer.REVIEW), pk__in=case_state.annotations_on(case)
    )
    disclose(user, related)
    return {
        **describe_cases(user, [case])[0],
        "questions": case.worklist.questions,
        "may_judge": progress.may_judge(user, case.worklist),
        "may_decide": may_decide,
        "annotations": for_adjudicator(user, case) or list(related),
        "revision": revision,
    }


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
    """Less those that were never answered in a worklist that is closed."""
    cases = record.cases.aided().filter(active=True)
    cases = cases.exclude(worklist__closed=True, verdict_count=0, settled=False)
    return cases.select_related("worklist__collection", "event").order_by("-priority", "id")
