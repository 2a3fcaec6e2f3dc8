"""Cases from a list of events, such as a monitor's alarms."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from django.db import transaction

from analysis.evaluation.event_table import Event
from analysis.records.tables.workbook import check_short_times
from frontend.times import clock
from vfweb.accounts.access import require_admin
from vfweb.accounts.models import Collection, User
from vfweb.core.exceptions import Refused
from vfweb.records.access import visible_records
from vfweb.records.models import Record
from vfweb.review.cases import case_state, raising
from vfweb.review.models import Case

# A monitor must sound within 10 s of what it alarms on.
BEFORE_S = 10
AFTER_S = 0
_SHORTEST_S = 8


@dataclass(frozen=True)
class Queued:
    queued: int
    already_there: int


@transaction.atomic
def queue_events(
    admin: User,
    collection: Collection,
    events: Sequence[Event],
    before_s: float = BEFORE_S,
    after_s: float = AFTER_S,
) -> Queued:
    """Raise a case around each event. After one bad event, none is raised."""
    require_admin(admin)
    records = _Records(visible_records(admin).filter(collection=collection))
    wanted = defaultdict(list)
    for event in events:
        record = records.find(event)
        wanted[record].append(_case_of(event, record, before_s, after_s))
    check_short_times(
        "The list of events", ((it.seconds_if_hours, records.find(it).duration_s) for it in events)
    )
    # In one order everywhere, so that two imports cannot deadlock.
    queued = sum(_add(each, wanted[each]) for each in sorted(wanted, key=lambda each: each.pk))
    return Queued(queued, len(events) - queued)


@transaction.atomic
def withdraw_events(admin: User, collection: Collection) -> int:
    """Take the events that no one has answered out of the queue, and give their number."""
    require_admin(admin)
    listed = Case.objects.filter(record__collection=collection, kind=Case.EVENT, active=True)
    unanswered = listed.filter(annotations=None, verdict_count=0, disputed=False, settled=False)
    return unanswered.update(active=False)


class _Records:
    """A collection's records by id, and by name in any case and with any file ending."""

    def __init__(self, records: Iterable[Record]) -> None:
        self._found: defaultdict[str | int, list[Record]] = defaultdict(list)
        for record in records:
            self._found[record.pk].append(record)
            self._found[record.name.casefold()].append(record)

    def find(self, event: Event) -> Record:
        if isinstance(event.record, int):
            found = self._found[event.record]
        else:
            name = event.record.casefold()
            found = self._found[name] or self._found[name.rpartition(".")[0]]
        if len(found) != 1:
            many = len(found) or "no"
            raise Refused(
                f"{event.place}: the collection has {many} records called {event.record}."
            )
        return found[0]


def _case_of(event: Event, record: Record, before_s: float, after_s: float) -> Case:
    if event.time_s > record.duration_s + 0.001:
        raise Refused(
            f"{event.place}: {clock(event.time_s)} is after the end of {record.name}, at "
            f"{clock(record.duration_s)}. Give times from the record's start."
        )
    end_s = min(max(event.time_s + after_s, _SHORTEST_S), record.duration_s)
    return Case(
        record=record,
        start_s=max(0, min(event.time_s - before_s, end_s - _SHORTEST_S)),
        end_s=end_s,
        signal_index=record.ecg[0],
        kind=Case.EVENT,
        reason=f"Listed at {clock(event.time_s)}" + (f": {event.text}" if event.text else ""),
        priority=raising.LISTED_PRIORITY,
    )


def _add(record: Record, wanted: list[Case]) -> int:
    record.lock()
    in_force = list(record.cases.filter(active=True))
    known = {(case.span, case.reason) for case in in_force}
    distinct = {(case.span, case.reason): case for case in wanted}
    new = [case for key, case in distinct.items() if key not in known]
    Case.objects.bulk_create(new)
    # The event takes the place of a detector's case on the same stretch.
    doubles = [
        old.pk
        for old in in_force
        if old.kind in Case.DETECTOR_KINDS
        and any(case_state.coincide(old.span, each.span) for each in new)
    ]
    record.cases.filter(pk__in=doubles, annotations=None, covers=None).update(active=False)
    case_state.register_cases(record, new)
    return len(new)
