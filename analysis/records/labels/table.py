"""Rhythm labels from a spreadsheet: record, start, end, label."""

import re
from dataclasses import dataclass
from itertools import islice

from analysis.records.labels.layout import LabelTableLayout, find_label_layout, read_rows
from analysis.records.labels.rhythm_names import KNOWN_CODES, interpret_note, rhythm_code
from analysis.records.labels.times import decimal_marks, read_time
from analysis.records.labels.workbook import MAX_ROWS, read_sheets
from analysis.records.model import MAX_DURATION_S, RecordError
from analysis.records.text import decode, is_binary, printable
from analysis.reference import OTHER, VF_LABELS, Interval

MAX_TABLE_BYTES = 16 * 2**20
UNSURE = "UNSURE"
WORKBOOK_MARK = b"PK\x03\x04"
_OLD_WORKBOOK_MARK = b"\xd0\xcf\x11\xe0"
_TIMES = "start", "end", "duration"
_UNSURE_WORDS = {"unsure", "uncertain", "unclear", "unknown", "not sure", "?"}


@dataclass(frozen=True)
class LabelRow:
    """One row of a label table: its line number from 1, its record's name, and its interval."""

    line: int
    record: str
    interval: Interval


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
    sheets = read_tables(data, name, encoding)
    labelled = {title: lines for title, lines in sheets.items() if has_labels(lines)}
    chosen = labelled.items() or islice(sheets.items(), 1)
    return [row for title, lines in chosen for row in _read_labels(lines, title)]


def read_tables(data: bytes, name: str, encoding: str | None = None) -> dict[str, list[str]]:
    """The lines of a text file, or of each sheet of a workbook, by a name for messages."""
    name = printable(name)
    if len(data) > MAX_TABLE_BYTES:
        raise RecordError(f"{name}: too large for labels; the limit is {MAX_TABLE_BYTES >> 20} MB")
    if data.startswith(WORKBOOK_MARK):
        sheets = read_sheets(data, name)
        if len(sheets) > 1:
            return {f"{name}, sheet {title}": lines for title, lines in sheets.items()}
        return {name: next(iter(sheets.values()), ["\n"])}
    text = decode(data, encoding)
    if data.startswith(_OLD_WORKBOOK_MARK) or is_binary(text):
        raise RecordError(
            f"{name}: is not a CSV file or an .xlsx workbook; in a spreadsheet, use Save As and CSV"
        )
    # Excel may save a million empty rows below the table.
    text = text.rstrip("\n\t ,;")
    if text.count("\n") >= MAX_ROWS:
        raise RecordError(f"{name}: has more than {MAX_ROWS:,} lines; split it")
    return {name: [line + "\n" for line in text.split("\n")]}


def has_labels(lines: list[str]) -> bool:
    """Whether these lines start as a table of labels does, with or without its headings."""
    try:
        layout = find_label_layout(lines, "")
        _, cells = next(read_rows(lines[layout.line - 1 :], layout.delimiter, ""))
    except RecordError:
        return False
    return layout.is_named or (not layout.headings and any(map(interpret_note, cells)))


def _read_labels(lines: list[str], name: str) -> list[LabelRow]:
    layout = find_label_layout(lines, name)
    rows = [
        (line, cells)
        for line, cells in read_rows(lines, layout.delimiter, name)
        if line >= layout.line and not layout.is_heading(cells)
    ]
    if not rows:
        raise RecordError(f"{name}: has headings but no labels")
    times = [at for key, at in layout.columns.items() if key in _TIMES]
    marks = decimal_marks(cells[at] for _, cells in rows for at in times if at < len(cells))
    doubtful = "." if "," in marks else ""
    doubtful += "," if "." in marks or (layout.delimiter == "," and not marks) else ""
    units = {key: unit for key in _TIMES if (unit := layout.unit_s(key))}
    if len(units) < len(_TIMES):
        raise RecordError(f"{name}, line {layout.line}: times must be seconds, not sample numbers")
    labels = []
    for line, cells in rows:
        try:
            labels.append(_read_row(line, cells, layout, units, doubtful))
        except ValueError as error:
            raise RecordError(f"{name}, line {line}: {error}") from None
    return labels


def _read_row(
    line: int, cells: list[str], layout: LabelTableLayout, units: dict[str, float], doubtful: str
) -> LabelRow:
    def cell(key: str) -> str:
        return cells[layout.columns[key]] if layout.columns[key] < len(cells) else ""

    def seconds(key: str) -> float:
        try:
            return read_time(cell(key), units[key], doubtful)
        except ValueError as error:
            raise ValueError(f"the {key} {error}") from None

    if layout.headings and any(each.isdigit() for each in cells[len(layout.headings) :]):
        raise ValueError("has more cells than there are headings; is a decimal comma not quoted?")
    record = re.sub(
        r"(?i)\.(hea|dat|atr|edf|bdf|ecg|csv|tsv)(\.gz)?$", "", printable(cell("record"))
    )
    if not record:
        raise ValueError("the record is empty")
    start = seconds("start")
    end = seconds("end") if "end" in layout.columns else round(start + seconds("duration"), 9)
    if end <= start:
        raise ValueError(f"the end, {end:.10g} s, is not after the start, {start:.10g} s")
    if end > MAX_DURATION_S:
        raise ValueError(f"the end is past the limit of {MAX_DURATION_S // 86_400} days")
    label = _label(cell("label"), accepts_any_code="source" in layout.columns)
    return LabelRow(line, record, Interval(start, end, label))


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
