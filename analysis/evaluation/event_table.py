"""Events to review, such as a monitor's alarms, from a spreadsheet: record, time, text."""

import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from analysis.records import RecordError
from analysis.records.labels.layout import DELIMITERS, LabelTableLayout, Row, read_rows
from analysis.records.labels.table import read_tables
from analysis.records.labels.times import decimal_marks, read_time
from analysis.records.text import plain_words, printable

MAX_TEXT = 500
_MAX_TITLE_ROWS = 30
# The best word for each column comes first, and the columns are in their usual order.
_HEADINGS = {
    "record": ("record", "recording", "file", "filename", "name", "id"),
    "time": ("time", "onset", "start", "elapsed", "second", "seconds", "at", "t"),
    "text": (
        "text",
        "alarm",
        "event",
        "message",
        "description",
        "label",
        "comment",
        "note",
        "type",
    ),
}


@dataclass(frozen=True)
class Event:
    """`record` is a name or an id. `place` says where the event was given, for messages."""

    record: str | int
    time_s: float
    text: str
    place: str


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
        That of a CSV file. By default it is detected.

    Raises
    ------
    RecordError
        It names the file and the first bad line.

    Examples
    --------
    >>> read_event_table(b"record,time,text\\nf190s,5:00,VF alarm", "alarms.csv")[0].time_s
    300.0
    """
    sheets = read_tables(data, name, encoding)
    layouts = {title: _find_layout(lines, title) for title, lines in sheets.items()}
    events = [
        event
        for title, layout in layouts.items()
        if layout
        for event in _read_events(sheets[title], layout, title)
    ]
    if not events:
        raise RecordError(f"{printable(name)}: no rows of record, time and text were found")
    return events


def _find_layout(lines: list[str], name: str) -> LabelTableLayout | None:
    heads: dict[str, list[Row]] = {each: [] for each in DELIMITERS}
    for delimiter, head in heads.items():
        with suppress(RecordError):
            head.extend(islice(read_rows(lines, delimiter, name), _MAX_TITLE_ROWS))
    for delimiter, head in heads.items():
        for line, cells in head:
            if {"record", "time"} <= (columns := _named_columns(cells)).keys():
                return LabelTableLayout(delimiter, columns, line, cells)
    # With no headings, only a lone cell is a title: a bad row must not pass for one.
    for delimiter, head in heads.items():
        line, cells = next((row for row in head if sum(map(bool, row[1])) > 1), (0, []))
        if line and cells[1][:1].isdigit():
            return LabelTableLayout(
                delimiter, {key: at for at, key in enumerate(_HEADINGS)}, line, []
            )
    return None


def _named_columns(cells: list[str]) -> dict[str, int]:
    # A row of data has a time in it, and headings have none.
    if any(re.fullmatch(r"[0-9][0-9:., ]*s?", cell) for cell in cells):
        return {}
    words = [plain_words(cell[:100].replace("_", " ")).split() for cell in cells[:200]]
    columns: dict[str, int] = {}
    for key, headings in _HEADINGS.items():
        named = (at for heading in headings for at, cell in enumerate(words) if heading in cell)
        if (at := next((each for each in named if each not in columns.values()), None)) is not None:
            columns[key] = at
    return columns


def _read_events(lines: list[str], layout: LabelTableLayout, name: str) -> list[Event]:
    unit_s = layout.unit_s("time")
    if unit_s is None:
        raise RecordError(f"{name}, line {layout.line}: times must be seconds, not sample numbers")
    rows = [
        (line, {key: cells[at] if at < len(cells) else "" for key, at in layout.columns.items()})
        for line, cells in read_rows(lines, layout.delimiter, name)
        if line >= layout.line and cells != layout.headings
    ]
    marks = decimal_marks(row["time"] for _, row in rows)
    ambiguous_marks = "." if "," in marks else ""
    ambiguous_marks += "," if "." in marks or (layout.delimiter == "," and not marks) else ""
    events = []
    for line, row in rows:
        place = f"{name}, line {line}"
        try:
            time_s = read_time(row["time"], unit_s, ambiguous_marks)
        except ValueError as error:
            raise RecordError(f"{place}: the time {error}") from None
        if not row["record"]:
            raise RecordError(f"{place}: the record is empty")
        text = " ".join(row.get("text", "").replace("\0", "").split())[:MAX_TEXT]
        events.append(Event(row["record"], time_s, text, place))
    return events
