"""A record's notes as events, with shocks and chest compressions told from the rest."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from analysis.records.model import Note
from analysis.reference import Interval, join

COMPRESSIONS = "COMPRESSIONS"
# Compressions whose end was not logged are taken to last one cycle of CPR.
CPR_CYCLE_S = 120

_SHOCK = re.compile(r"\b(?:shock(?:s|ed)?|defib(?:rillat(?:ion|ed))?|cardiover(?:sion|ted)|dccv)\b")
_ENERGY = re.compile(r"\d+ ?(?:j|joules?)")
_COMPRESSIONS = re.compile(r"\b(?:cpr|compressions?|(?:cardiac|heart) massage)\b")
_END = re.compile(
    r"\b(?:end(?:s|ed)?|stop(?:s|ped)?|paused?|off|halted|held|ceased|discontinued)\b"
)
_CIRCULATION = re.compile(r"rosc\b|return of spontaneous circulation")
# These mention a thing without saying that it happened at that time.
_NOT_NOW = re.compile(r"\b(?:no|not|non|without|after|post|before|pre|prior to)\W+(?:\w+\W+)?$")
_NOT_DONE = re.compile(r"\b(?:not|advised|aborted|cancell?ed|disarmed|withheld|refused)\b")
_NOT_A_DISCHARGE = re.compile(
    r"\b(?:charg(?:e|ed|ing)|pads?|ready|test|attached|connected|in shock|\w+(?:genic|emic)|"
    r"septic|ha?emorrhagic|anaphylactic)\b"
)
_NOT_ON_THE_CHEST = re.compile(r"\b(?:data|lossy|lossless|stockings?|bandage|cuff|cord|fracture)\b")


class EventKind(StrEnum):
    """The values are stored and served, so they never change."""

    SHOCK = "shock"
    COMPRESSIONS = "compressions"
    COMPRESSIONS_END = "compressions_end"
    NOTE = "note"


@dataclass(frozen=True)
class Event:
    """A note and what it tells of. A duration of 0 means that none was given."""

    time_s: float
    duration_s: float
    text: str
    kind: EventKind


def event_kind(text: str) -> EventKind:
    """What an English note says happened at its time.

    >>> [event_kind(each).value for each in ("Shock 200 J", "No shock advised", "CPR stopped")]
    ['shock', 'note', 'compressions_end']
    """
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", text[:500]).casefold().strip()
    clauses = re.split(r"[,;.]", words)
    if _ENERGY.fullmatch(words) or any(_tells_of(_SHOCK, x, _NOT_A_DISCHARGE) for x in clauses):
        return EventKind.SHOCK
    for clause in clauses:
        if _tells_of(_COMPRESSIONS, clause, _NOT_ON_THE_CHEST):
            return EventKind.COMPRESSIONS_END if _END.search(clause) else EventKind.COMPRESSIONS
    return EventKind.COMPRESSIONS_END if _CIRCULATION.match(words) else EventKind.NOTE


def events_of(notes: Iterable[Note]) -> list[Event]:
    """An event for each note, in order of time."""
    ordered = sorted(notes, key=lambda note: note.time_s)
    return [Event(x.time_s, x.duration_s, x.text, event_kind(x.text)) for x in ordered]


def compression_periods(events: Iterable[Event], duration_s: float) -> list[Interval]:
    """When compressions were going on, from events in order of time."""
    periods: list[Interval] = []
    open_s: list[float] = []
    for event in events:
        if event.kind is EventKind.COMPRESSIONS and event.duration_s:
            periods.append(Interval(event.time_s, event.time_s + event.duration_s))
        elif event.kind is EventKind.COMPRESSIONS:
            open_s.append(event.time_s)
        elif event.kind is EventKind.COMPRESSIONS_END and open_s:
            periods.append(Interval(open_s[0], event.time_s))
            open_s.clear()
    periods += [Interval(start_s, start_s + CPR_CYCLE_S) for start_s in open_s]
    inside = (Interval(max(x.start_s, 0), min(x.end_s, duration_s)) for x in periods)
    return join((each for each in inside if each.start_s < each.end_s), COMPRESSIONS)


def _tells_of(thing: re.Pattern[str], clause: str, other_sense: re.Pattern[str]) -> bool:
    found = thing.search(clause)
    if not found or _NOT_NOW.search(clause[: found.start()]):
        return False
    return not (_NOT_DONE.search(clause) or other_sense.search(clause))
