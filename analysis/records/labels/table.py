"""Rhythm labels from a spreadsheet: record, start, end, label."""

import re
from dataclasses import dataclass, field

from analysis.records.labels.rhythm_names import KNOWN_CODES, interpret_note, rhythm_code
from analysis.records.model import MAX_DURATION_S, RecordError
from analysis.records.tables import Row, Table, read_tables
from analysis.records.tables.sheet import Sheet
from analysis.records.tables.table import TableFinder
from analysis.records.text import printable
from analysis.reference import OTHER, VF_LABELS, Interval

UNSURE = "UNSURE"
_MAX_ROWS = 100_000
LABEL_COLUMNS = {
    "record": ("record", "recording", "rec", "file", "filename", "aufnahme", "datei", "name", "id"),
    "start": ("start", "onset", "begin", "beginning", "from", "beginn", "von", "debut", "inicio"),
    "end": ("end", "offset", "stop", "finish", "to", "until", "ende", "bis", "fin"),
    "duration": ("duration", "length", "dauer", "duree"),
    "label": ("label", "rhythm", "annotation", "verdict", "rhythmus", "class", "event", "type"),
    "source": ("source",),
}
_OPTIONAL = "end", "duration", "source"
_USUAL_ORDER = "record", "start", "end", "label"
_UNSURE_WORDS = {"unsure", "uncertain", "unclear", "unknown", "not sure", "?"}


@dataclass(frozen=True)
class LabelRow:
    """One row of a label table: its line number from 1, its record's name, and its interval."""

    line: int
    record: str
    interval: Interval
    seconds_if_hours: float | None = field(default=None, compare=False)


def read_label_table(data: bytes, name: str, encoding: str | None = None) -> list[LabelRow]:
    """Read the columns record, start, end and label of a CSV file or an Excel workbook.

    Parameters
    ----------
    data : bytes
        The file's content.
    name : str
        The file's name, for messages.
    encoding : str, optional
        The encoding of text that is not Unicode. By default it is Windows-1252.

    Returns
    -------
    list of LabelRow
        Every row, with its times in seconds. In a workbook, every sheet with labels is read.

    Raises
    ------
    RecordError
        If any row is bad. The message names the file and the first such line.

    Examples
    --------
    >>> read_label_table(b"cu01,3:34,5:00,VF", "labels.csv")[0].interval
    Interval(start_s=214.0, end_s=300.0, label='VF')
    """
    tables = read_tables(
        data,
        name,
        LABEL_COLUMNS,
        optional=_OPTIONAL,
        usual_order=_USUAL_ORDER,
        is_row=_names_a_rhythm,
        encoding=encoding,
    )
    labels = []
    for table in tables:
        if table.columns.keys().isdisjoint(("end", "duration")):
            raise table.sheet.error(table.line, "has no column for the end")
        if any(table.sheet.rows(_MAX_ROWS + 1)):
            raise RecordError(f"{table.sheet.name}: has more than {_MAX_ROWS:,} lines; split it")
        labels += [_read_row(table, row) for row in table.rows()]
    if not labels:
        raise RecordError(f"{printable(name)}: has headings but no labels")
    return labels


def has_labels(sheet: Sheet) -> bool:
    """Whether this starts as a table of labels does, with or without its headings."""
    return bool(TableFinder(LABEL_COLUMNS, _OPTIONAL, _USUAL_ORDER, _names_a_rhythm).find(sheet))


def _names_a_rhythm(cells: list[str]) -> bool:
    return any(map(interpret_note, cells))


def record_name(text: str) -> str:
    """A record's name, which may be written with the ending of one of its files."""
    return re.sub(r"(?i)\.(hea|dat|atr|edf|bdf|ecg|csv|tsv)(\.gz)?$", "", printable(text))


def _read_row(table: Table, row: Row) -> LabelRow:
    record = record_name(table.text(row, "record"))
    if not record:
        raise table.error(row, "the record is empty")
    return LabelRow(
        row.line, record, read_interval(table, row), table.seconds_if_hours(row, "start", "end")
    )


def read_interval(table: Table, row: Row) -> Interval:
    """A row's start, its end or duration, and its label. With no such column it is VF."""
    start = table.seconds(row, "start")
    if "end" in table.columns:
        end = table.seconds(row, "end")
    else:
        end = round(start + table.seconds(row, "duration"), 9)
    if end <= start:
        raise table.error(row, f"the end, {end:.10g} s, is not after the start, {start:.10g} s")
    if end > MAX_DURATION_S:
        raise table.error(row, f"the end is past the limit of {MAX_DURATION_S // 86_400} days")
    if "label" not in table.columns:
        return Interval(start, end)
    try:
        label = _label(table.text(row, "label"), accepts_any_code="source" in table.columns)
    except ValueError as error:
        raise table.error(row, str(error)) from None
    return Interval(start, end, label)


def _label(text: str, accepts_any_code: bool) -> str:
    """Our exports, which name their source, may hold any code that a reference had."""
    if text.casefold() in _UNSURE_WORDS:
        return UNSURE
    code = rhythm_code("(" + text.removeprefix("("))
    if code in KNOWN_CODES:
        return code
    meaning = interpret_note(text)
    if meaning and (meaning.relation == "is" or text.startswith("(")):
        return meaning.label
    if meaning and meaning.relation == "is not" and meaning.label in VF_LABELS:
        return OTHER
    if code and accepts_any_code and text.isupper() and not meaning:
        return code
    if text.casefold() == "normal":
        return "N"
    problem = f'"{printable(text, 40)}" names no one rhythm' if text else "is empty"
    raise ValueError(
        f"the label {problem}; use VF, VFL, VT, ASYS, NOISE, OTHER, UNSURE or a WFDB rhythm name"
    )
