"""Where a spreadsheet of labels has its separators, titles and columns."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from analysis.records.labels.rhythm_names import interpret_note
from analysis.records.model import RecordError
from analysis.records.text import plain_words
from analysis.spreadsheet import spreadsheet_unescape

DELIMITERS = "\t;,|"
_MAX_TITLE_ROWS = 30
_MAX_LINE = 50_000
_USUAL_ORDER = "record", "start", "end", "label"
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
_SECONDS = {"s", "sec", "secs", "second", "seconds", "m", "hh", "mm", "ss", "hms"}
_SAMPLES = {"sample", "samples"}
_FILLERS = {"time", "in", "name", "id", "no", "number", "type", "label"}
_FILLERS |= {*_UNITS, *_SECONDS, *_SAMPLES}
_TIME = re.compile(r"[-+]?[.,]?[0-9][-+0-9:.,'\s]*[a-zA-Z]{0,3}")

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class LabelTableLayout:
    """`line` is that of the headings, or of the first row of labels if there are none."""

    delimiter: str
    columns: dict[str, int]
    line: int
    headings: list[str]

    @property
    def is_named(self) -> bool:
        """Whether the headings name the start and the label, and were not merely taken so."""
        return {"start", "label"} <= _named_columns(self.headings).keys()

    def is_heading(self, cells: list[str]) -> bool:
        """Headings come again where tables were pasted below one another."""
        if self.headings or _is_timed(cells):
            return cells == self.headings
        return self.columns.items() <= _named_columns(cells).items()

    def unit_s(self, key: str) -> float | None:
        """The seconds in one unit of a column, by its heading. None if it counts samples."""
        if self.columns.get(key, len(self.headings)) >= len(self.headings):
            return 1
        words = _heading_words(self.headings[self.columns[key]])
        units = [_UNITS[each] for each in words if each in _UNITS]
        if _SAMPLES.intersection(words):
            return None
        return units[0] if units and not _SECONDS.intersection(words) else 1


def read_rows(lines: list[str], delimiter: str, name: str) -> Iterator[Row]:
    """Each row that is not empty, with the line on which it starts."""
    # Unless strict, a quote that is never closed would swallow the rows after it.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    while (line := reader.line_num + 1) <= len(lines):
        text = lines[line - 1]
        if len(text) > _MAX_LINE:
            raise RecordError(f"{name}, line {line}: is too long for a row")
        try:
            row = next(reader)
        except csv.Error:
            if reader.line_num > line or text.count('"') % 2:
                problem = "its quotation marks do not pair up"
                raise RecordError(f"{name}, line {line}: {problem}") from None
            row = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        cells = [cell and _plain_cell(cell) for cell in row]
        if any(cells):
            yield line, cells


def _plain_cell(cell: str) -> str:
    cell = cell.strip()
    # ="007" is how people stop Excel from dropping the zeros.
    return (
        cell[2:-1] if cell.startswith('="') and cell.endswith('"') else spreadsheet_unescape(cell)
    ).strip()


def find_label_layout(lines: list[str], name: str) -> LabelTableLayout:
    heads: dict[str, list[Row]] = {each: [] for each in DELIMITERS}
    for delimiter, head in heads.items():
        with suppress(RecordError):
            head.extend(islice(read_rows(lines, delimiter, name), _MAX_TITLE_ROWS))
    delimiter = max(heads, key=lambda each: _delimiter_score(heads[each]))
    head = heads[delimiter]
    for line, cells in head:
        if _is_timed(cells) and any(map(interpret_note, cells)):
            break
        if not _missing(columns := _named_columns(cells)):
            _check_distinct(cells, columns, f"{name}, line {line}")
            return LabelTableLayout(delimiter, columns, line, cells)
    # With no known headings, only a lone cell is a title: a bad row must not pass for one.
    for line, cells in head:
        if sum(map(bool, cells)) > 1:
            return _in_usual_order(delimiter, line, cells, name)
    list(islice(read_rows(lines, delimiter, name), _MAX_TITLE_ROWS))  # names a stray quote, if any
    raise RecordError(f"{name}, line 1: no columns of {', '.join(_USUAL_ORDER)} were found")


def _delimiter_score(head: list[Row]) -> tuple[int, int]:
    named = sum(len(_named_columns(cells)) > 2 for _, cells in head)
    timed = sum(len(cells) > 3 and _is_timed(cells) for _, cells in head)
    return named + timed, sum(len(cells) for _, cells in head)


def _is_timed(cells: list[str]) -> bool:
    return any(_TIME.fullmatch(each) for each in cells[1:])


def _in_usual_order(delimiter: str, line: int, cells: list[str], name: str) -> LabelTableLayout:
    first = next(at for at, cell in enumerate(cells) if cell)
    usual = {key: first + at for at, key in enumerate(_USUAL_ORDER)}
    named = _named_columns(cells)
    if _is_timed(cells) or (not named and any(map(interpret_note, cells))):
        return LabelTableLayout(delimiter, usual, line, [])
    if len(cells) < first + len(usual) or not named.items() <= usual.items():
        raise RecordError(
            f"{name}, line {line}: has no column for the {_missing(named)}; the headings are "
            + ", ".join(_USUAL_ORDER)
        )
    return LabelTableLayout(delimiter, usual, line, cells)


def _missing(columns: dict[str, int]) -> str | None:
    present = {*columns, "end"} if "duration" in columns else columns
    return next((key for key in _USUAL_ORDER if key not in present), None)


def _check_distinct(cells: list[str], columns: dict[str, int], place: str) -> None:
    for key, at in columns.items():
        if [each.casefold() for each in cells].count(cells[at].casefold()) > 1:
            raise RecordError(f"{place}: has two columns for the {key}; keep one")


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
