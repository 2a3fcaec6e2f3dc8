"""Rhythm labels from a spreadsheet saved as CSV: record, start, end, label."""

import re
from dataclasses import dataclass

from analysis.records.label_layout import Layout, find_layout, rows_of
from analysis.records.label_times import decimal_marks, read_time
from analysis.records.model import MAX_DURATION_S, RecordError
from analysis.records.text import decode, is_binary, printable
from analysis.records.wordings import KNOWN_CODES, read_wording, rhythm_code
from analysis.reference import OTHER, VF_LABELS, Interval

MAX_TABLE_BYTES = 16 * 2**20
MAX_TABLE_LINES = 100_000
UNSURE = "UNSURE"
_WORKBOOK_MARKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_TIMES = "start", "end", "duration"
_UNSURE_WORDS = {"unsure", "uncertain", "unclear", "unknown", "not sure", "?"}


@dataclass(frozen=True)
class LabelRow:
    line: int
    record: str
    interval: Interval


def read_label_table(data: bytes, name: str) -> list[LabelRow]:
    """Every row, or a RecordError that names the file and the first bad line."""
    name = printable(name)
    if len(data) > MAX_TABLE_BYTES:
        raise RecordError(f"{name}: too large for labels; the limit is {MAX_TABLE_BYTES >> 20} MB")
    text = decode(data)
    if data.startswith(_WORKBOOK_MARKS) or is_binary(text):
        raise RecordError(f"{name}: is not a CSV file; in a spreadsheet, use Save As and CSV")
    # Excel may save a million empty rows below the table.
    text = text.rstrip("\n\t ,;")
    if text.count("\n") >= MAX_TABLE_LINES:
        raise RecordError(f"{name}: has more than {MAX_TABLE_LINES:,} lines; split it")
    lines = [line + "\n" for line in text.split("\n")]
    layout = find_layout(lines, name)
    rows = [
        (line, cells)
        for line, cells in rows_of(lines, layout.delimiter, name)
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
    line: int, cells: list[str], layout: Layout, units: dict[str, float], doubtful: str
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
    record = re.sub(r"(?i)\.(hea|dat|atr|edf|bdf)$", "", printable(cell("record")))
    if not record:
        raise ValueError("the record is empty")
    start = seconds("start")
    end = seconds("end") if "end" in layout.columns else round(start + seconds("duration"), 9)
    if end <= start:
        raise ValueError(f"the end, {end:.10g} s, is not after the start, {start:.10g} s")
    if end > MAX_DURATION_S:
        raise ValueError(f"the end is past the limit of {MAX_DURATION_S // 86_400} days")
    label = _label(cell("label"), any_code="source" in layout.columns)
    return LabelRow(line, record, Interval(start, end, label))


def _label(text: str, any_code: bool) -> str:
    """Our exports, which name their source, may hold any code that a reference had."""
    if text.casefold() in _UNSURE_WORDS:
        return UNSURE
    code = rhythm_code("(" + text.removeprefix("("))
    if code in KNOWN_CODES:
        return code
    wording = read_wording(text)
    if wording and (wording.says == "is" or text.startswith("(")):
        return wording.label
    if wording and wording.says == "is not" and wording.label in VF_LABELS:
        return OTHER
    if code and any_code and text.isupper() and not wording:
        return code
    if text.casefold() == "normal":
        return "N"
    problem = f'"{printable(text, 40)}" names no one rhythm' if text else "is empty"
    raise ValueError(
        f"the label {problem}; use VF, VFL, VT, ASYS, NOISE, OTHER, UNSURE or a WFDB rhythm name"
    )
