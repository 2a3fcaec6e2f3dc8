"""Cases from a list of events, such as a monitor's alarms."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from django.db import transaction
from django.db.models import Q

from analysis.evaluation.event_table import Event
from analysis.evaluation.metadata_table import MAX_COLUMNS
from analysis.records.tables.workbook import check_short_times
from frontend.times import clock
from vfweb.accounts.access import require_admin
from vfweb.accounts.models import Collection, User
from vfweb.core.exceptions import Refused
from vfweb.records.access import visible_records
from vfweb.records.importing import postgres_safe
from vfweb.records.models import Record
from vfweb.review.cases import case_state
from vfweb.review.models import Case, ListedEvent, Source, Worklist
from vfweb.runs import services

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
    worklist: Worklist | None = None,
    before_s: float = BEFORE_S,
    after_s: float = AFTER_S,
) -> Queued:
    """Raise a case around each event. After one bad event, none is raised."""
    require_admin(admin)
    worklist = worklist or Worklist.objects.default_of(collection.pk, Source.EVENTS)
    if worklist.source != Source.EVENTS:
        raise Refused(f"{worklist.name} is not a worklist of events.")
    records = _Records(visible_records(admin).filter(collection=collection))
    listed = [_listed(it, records.find(it), worklist, before_s, after_s) for it in events]
    check_short_times(
        "The list of events", ((it.seconds_if_hours, records.find(it).duration_s) for it in events)
    )
    locked = Record.objects.filter(pk__in={each.case.record_id for each in listed}).lock()
    stored = ListedEvent.objects.filter(
        case__worklist=worklist, case__active=True, case__record__in=locked
    )
    new = _update_known(list(stored.select_related("case").order_by("pk")), listed)
    Case.objects.bulk_create([each.case for each in new], batch_size=2000)
    ListedEvent.objects.bulk_create(new, batch_size=2000)
    by_record = defaultdict(list)
    for each in new if worklist.takes_marks else ():
        by_record[each.case.record].append(each.case)
    for record, cases in by_record.items():
        case_state.register_cases(record, cases)
    return Queued(len(new), len(events) - len(new))


@transaction.atomic
def withdraw_events(admin: User, collection: Collection, worklist: Worklist | None = None) -> int:
    """Take the events that no one has answered out of a worklist, and give their number."""
    require_admin(admin)
    chosen = Q(worklist=worklist) if worklist else Q(worklist__is_default=True)
    listed = Case.objects.filter(
        chosen, record__collection=collection, kind=Case.EVENT, active=True
    )
    unanswered = listed.filter(verdict_count=0, disputed=False, settled=False)
    # A stored event may have taken the place of a detector's case.
    services.raise_cases_again(collection.records.filter(pk__in=unanswered.values("record")))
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


def _listed(
    event: Event, record: Record, worklist: Worklist, before_s: float, after_s: float
) -> ListedEvent:
    """With its case. Neither is saved."""
    if event.time_s > record.duration_s + 0.001:
        raise Refused(
            f"{event.place}: {clock(event.time_s)} is after the end of {record.name}, at "
            f"{clock(record.duration_s)}. Give times from the record's start."
        )
    if event.end_s is not None and event.end_s < event.time_s:
        raise Refused(f"{event.place}: its end, {clock(event.end_s)}, comes before its time.")
    if len(event.other_columns) > MAX_COLUMNS:
        raise Refused(f"{event.place}: it has more than {MAX_COLUMNS} columns.")
    end_s = min(max((event.end_s or event.time_s) + after_s, _SHORTEST_S), record.duration_s)
    text = postgres_safe(event.text)
    case = Case(
        worklist=worklist,
        record=record,
        start_s=max(0, min(event.time_s - before_s, end_s - _SHORTEST_S)),
        end_s=end_s,
        signal_index=record.ecg[0],
        kind=Case.EVENT,
        reason=f"Listed at {clock(event.time_s)}" + (f": {text}" if text else ""),
    )
    columns = postgres_safe(dict(event.other_columns))
    return ListedEvent(
        case=case, time_s=event.time_s, end_s=event.end_s, text=text, columns=columns
    )


def _update_known(stored: list[ListedEvent], listed: list[ListedEvent]) -> list[ListedEvent]:
    """Gives the events that are new. One that is listed again takes its new end and columns.

    Rows of one list that differ only in those, such as two monitors' alarms, are two events.
    """
    known = defaultdict(list)
    for each in stored:
        known[_identity(each)].append(each)
    distinct = {(_identity(it), it.end_s, *sorted(it.columns.items())): it for it in listed}
    new, changed = [], []
    for each in distinct.values():
        if not (same := known[_identity(each)]):
            new.append(each)
            continue
        old = max(same, key=lambda it: len(it.columns.items() & each.columns.items()))
        same.remove(old)
        before = old.end_s, old.columns
        old.end_s, old.columns = each.end_s or old.end_s, old.columns | each.columns
        changed += [old] * (before != (old.end_s, old.columns))
    ListedEvent.objects.bulk_update(changed, ["end_s", "columns"], batch_size=500)
    return new


def _identity(event: ListedEvent) -> tuple[int, float, str]:
    return event.case.record_id, event.time_s, event.text
