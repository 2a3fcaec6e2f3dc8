"""Events to review, such as a monitor's alarms, from a spreadsheet: record, time, text."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from analysis.records import RecordError
from analysis.records.tables import Row, Table, read_tables
from analysis.records.text import printable

MAX_TEXT = 500
_COLUMNS = {
    "record": ["*record", "*recording", "*file", "*filename", "*name", "*id"],
    "time": ["*time", "*onset", "*start", "*elapsed", "*second", "*seconds", "*at", "*t"],
    "text": [
        *("*text", "*alarm", "*event", "*message", "*description"),
        *("*label", "*comment", "*note", "*type"),
    ],
}


@dataclass(frozen=True)
class Event:
    """`record` is a name or an id. `place` says where the event was given, for messages."""

    record: str | int
    time_s: float
    text: str
    place: str
    other_columns: Mapping[str, str] = field(default_factory=dict)
    seconds_if_hours: float | None = field(default=None, compare=False)


def read_event_table(data: bytes, name: str, encoding: str | None = None) -> list[Event]:
    """Read the columns record, time and text of a CSV file or an Excel workbook.

    Parameters
    ----------
    data : bytes
        The file's content. Times are from the record's start, in seconds or as h:mm:ss. The text
        may be left out.
    name : str
        The file's name, for messages.
    encoding : str, optional
        That of text that is not Unicode. By default it is Windows-1252.

    Raises
    ------
    RecordError
        It names the file and the first bad line.

    Examples
    --------
    >>> read_event_table(b"record,time,text\\nf190s,5:00,VF alarm", "alarms.csv")[0].time_s
    300.0
    """
    tables = read_tables(
        data, name, _COLUMNS, optional=["text"], usual_order=list(_COLUMNS), encoding=encoding
    )
    if events := [_read_event(table, row) for table in tables for row in table.rows()]:
        return events
    raise RecordError(f"{printable(name)}: no rows of record, time and text were found")


def _read_event(table: Table, row: Row) -> Event:
    time_s = table.seconds(row, "time")
    if not (record := table.text(row, "record")):
        raise table.error(row, "the record is empty")
    text = " ".join(table.text(row, "text").split())[:MAX_TEXT]
    place = f"{table.sheet.name}, line {row.line}"
    return Event(
        record, time_s, text, place, table.other_cells(row), table.seconds_if_hours(row, "time")
    )
