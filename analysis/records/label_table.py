"""Rhythm labels from a spreadsheet saved as CSV: record, start, end, label."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from analysis.records.label_times import decimal_marks, read_time
from analysis.records.model import MAX_DURATION_S, RecordError
from analysis.records.text import decode, is_binary, plain_words, printable
from analysis.records.wordings import KNOWN_CODES, read_wording, rhythm_code
from analysis.reference import OTHER, VF_LABELS, Interval
from analysis.spreadsheet import unguarded

MAX_TABLE_BYTES = 32 * 2**20
UNSURE = "UNSURE"
_DELIMITERS = "\t;,|"
_MAX_TITLE_ROWS = 20
_WORKBOOK_MARKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_NEEDED = "record, start, end, label"
# The best heading of each column comes first: "record" wins over an "id" beside it.
_HEADINGS = {
    "record": ("record", "recording", "rec", "file", "filename", "aufnahme", "datei", "name", "id"),
    "start": ("start", "onset", "begin", "beginning", "from", "beginn", "von", "debut", "inicio"),
    "end": ("end", "offset", "stop", "finish", "to", "until", "ende", "bis", "fin"),
    "duration": ("duration", "length", "dauer", "duree"),
    "label": ("label", "rhythm", "annotation", "verdict", "rhythmus", "class", "event", "type"),
    "source": ("source",),
}
_UNITS = {"ms": 0.001, "msec": 0.001, "milliseconds": 0.001, "min": 60, "minutes": 60}
_UNITS |= {"h": 3600, "hours": 3600}
_SAMPLES = {"sample", "samples"}
_FILLERS = {"time", "in", "s", "sec", "secs", "second", "seconds", "m", "hh", "mm", "ss", "hms"}
_FILLERS |= {"name", "id", "no", "number", "type", "label", *_UNITS, *_SAMPLES}
_UNSURE_WORDS = {"unsure", "uncertain", "unclear", "unknown", "not sure", "?"}


@dataclass(frozen=True)
class LabelRow:
    line: int
    record: str
    interval: Interval


@dataclass(frozen=True)
class _Layout:
    """Where each column is, and the line of the first row of labels, or of the headings."""

    delimiter: str
    columns: dict[str, int]
    line: int
    headings: list[str]


def read_label_table(data: bytes, name: str) -> list[LabelRow]:
    """Every row, or a RecordError that names the file and the first bad line."""
    name = printable(name)
    if len(data) > MAX_TABLE_BYTES:
        raise RecordError(f"{name}: too large for labels; the limit is {MAX_TABLE_BYTES >> 20} MB")
    text = decode(data)
    if data.startswith(_WORKBOOK_MARKS) or is_binary(text):
        raise RecordError(f"{name}: is not a CSV file; in a spreadsheet, use Save As and CSV")
    layout = _find_layout(text, name)
    rows = [
        (line, cells)
        for line, cells in _rows(text, layout.delimiter, name)
        if line >= layout.line and cells != layout.headings
    ]
    if not rows:
        raise RecordError(f"{name}: has headings but no labels")
    times = [at for key, at in layout.columns.items() if key in ("start", "end", "duration")]
    marks = decimal_marks(cells[at] for _, cells in rows for at in times if at < len(cells))
    doubtful = "." if "," in marks else ""
    doubtful += "," if "." in marks or (layout.delimiter == "," and not marks) else ""
    units = {key: _unit(layout, key, name) for key in ("start", "end", "duration")}
    labels = []
    for line, cells in rows:
        try:
            labels.append(_read_row(line, cells, layout, units, doubtful))
        except ValueError as error:
            raise RecordError(f"{name}, line {line}: {error}") from None
    return labels


def _rows(text: str, delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with the line on which it starts."""
    # Unless strict, a quote that is never closed would swallow the rows after it.
    source = io.StringIO(re.sub(r'(?m)(?<=") ++$', "", text))
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for row in reader:
            cells = [unguarded(cell.strip()).strip() for cell in row]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise RecordError(f"{name}, line {line}: its quotation marks do not pair up") from None


def _find_layout(text: str, name: str) -> _Layout:
    layouts: list[_Layout] = []
    faults: list[RecordError] = []
    for delimiter in _DELIMITERS:
        try:
            for line, cells in islice(_rows(text, delimiter, name), _MAX_TITLE_ROWS):
                if layout := _layout_from(delimiter, line, cells):
                    layouts.append(layout)
                    break
        except RecordError as error:
            faults.append(error)
    if layouts:
        return min(layouts, key=lambda each: each.line)
    if len(faults) == len(_DELIMITERS):
        raise faults[0]
    raise RecordError(f"{name}, line 1: no columns of {_NEEDED} were found")


def _layout_from(delimiter: str, line: int, cells: list[str]) -> _Layout | None:
    """None for a title. A row with times in it is never one, however bad it may be."""
    columns = _named_columns(cells)
    if {"record", "start", "label"} <= columns.keys() and {"end", "duration"} & columns.keys():
        return _Layout(delimiter, columns, line, cells)
    first = next(at for at, cell in enumerate(cells) if cell)
    plain = {key: first + at for at, key in enumerate(_NEEDED.split(", "))}
    timed = any(re.fullmatch(r"[-+]?[0-9][0-9:.,' ]*[a-zA-Z]{0,3}", each) for each in cells[1:])
    if timed and sum(map(bool, cells)) >= 3:
        return _Layout(delimiter, plain, line, [])
    if columns and all(plain.get(key) == at for key, at in columns.items()) and len(columns) >= 3:
        return _Layout(delimiter, plain, line, cells)
    return None


def _named_columns(cells: list[str]) -> dict[str, int]:
    titles = []
    for cell in cells[:200]:
        words = _heading_words(cell)
        titles.append(" ".join([each for each in words if each not in _FILLERS] or words))
    found = {
        key: next((titles.index(each) for each in headings if each in titles), None)
        for key, headings in _HEADINGS.items()
    }
    return {key: at for key, at in found.items() if at is not None}


def _heading_words(cell: str) -> list[str]:
    return plain_words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell[:100])).split()


def _unit(layout: _Layout, key: str, name: str) -> float:
    if not layout.headings or key not in layout.columns:
        return 1
    words = _heading_words("".join(layout.headings[layout.columns[key] :][:1]))
    if _SAMPLES.intersection(words):
        raise RecordError(f"{name}, line {layout.line}: times must be seconds, not sample numbers")
    units = [_UNITS[each] for each in words if each in _UNITS]
    return units[0] if units and not {"mm", "ss", "s", "sec"}.intersection(words) else 1


def _read_row(
    line: int, cells: list[str], layout: _Layout, units: dict[str, float], doubtful: str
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
