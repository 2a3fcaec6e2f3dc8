"""A table whose columns are known by their headings."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, takewhile
from pathlib import Path

from analysis.records.folders import read_at, read_whole, size_of
from analysis.records.model import RecordError
from analysis.records.tables.cells import decimal_marks, read_number, read_time
from analysis.records.tables.sheet import SEPARATORS, Row, Sheet
from analysis.records.tables.workbook import UNREADABLE_CELLS, WORKBOOK_MARK, read_sheets
from analysis.records.text import plain_words, printable, split_words
from analysis.records.units import seconds_per

MAX_TABLE_BYTES = 16 * 2**20
_MAX_TITLE_ROWS = 30
_ROWS_FOR_DECIMAL_MARK = 20_000
_FILLERS = {"time", "in", "name", "id", "no", "number", "type", "label", "sample", "samples"}
_CLOCK_WORDS = {"m", "hh", "mm", "ss", "hms"}
_OTHER_CLOCK = re.compile(r"(?i)(?<![a-z:])(hh?[:.]mm|(mm?|min)[.,](ss|se[ck]))(?![a-z:.])")
_TIME = re.compile(r"[-+]?[.,]?[0-9][-+0-9:.,'\s]*[a-zA-Z]{0,3}")

Columns = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Table:
    """The rows of one sheet. Every method raises RecordError, with the file and the line.

    Attributes
    ----------
    line : int
        That of the headings, or of the first row if there are none.
    headings : list of str
        As they are written. Empty if the table has none.
    columns : dict of str to int
        The index of each column that was asked for and found.
    """

    sheet: Sheet
    separator: str
    line: int
    headings: list[str]
    columns: dict[str, int]
    _is_headings: Callable[[list[str]], bool]
    _formats: dict[str, tuple[str, float]] = field(default_factory=dict)

    def error(self, row: Row, cause: str) -> RecordError:
        return self.sheet.error(row.line, cause)

    def rows(self) -> Iterator[Row]:
        """Each row that is not empty, with a cell for every heading. Memory stays flat."""
        width = max(len(self.headings), max(self.columns.values()) + 1)
        for row in self.sheet.rows(self.line, self.separator):
            cells = row.cells
            # Headings come again where tables were pasted below one another.
            if cells == self.headings or (not self.headings and self._is_headings(cells)):
                continue
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            elif self.headings and any(each.isdigit() for each in cells[width:]):
                raise self.error(
                    row, "has more cells than there are headings; is a decimal comma not quoted?"
                )
            for key, at in self.columns.items():
                if cells[at] in UNREADABLE_CELLS:
                    raise self.error(row, f"the {key} {cells[at]}")
            yield row

    def text(self, row: Row, key: str) -> str:
        """A row's cell in a column. It is empty if the table lacks that column."""
        return row.cells[self.columns[key]] if key in self.columns else ""

    def other_cells(self, row: Row) -> dict[str, str]:
        """A row's cells in the columns that were not asked for, by their headings."""
        pairs = enumerate(zip(self.headings, row.cells, strict=False))
        return {
            name: cell for at, (name, cell) in pairs if name and at not in self.columns.values()
        }

    def number(self, row: Row, key: str) -> float:
        """A cell's number, or NaN if it is empty or says that it is missing."""
        doubtful_marks = self._format(key)[0]
        try:
            value = read_number(self.text(row, key), doubtful_marks)
        except ValueError as error:
            raise self.error(row, f"the {key} {error}") from None
        if value is None:
            raise self.error(row, f"the {key} is not a number")
        return value

    def seconds(self, row: Row, key: str) -> float:
        """A cell's time: a number in the unit that its heading gives, m:ss or h:mm:ss."""
        doubtful_marks, unit_s = self._format(key)
        if math.isnan(unit_s):
            raise self.sheet.error(
                self.line,
                "times must be seconds, m:ss or h:mm:ss, not sample numbers, h:mm or m.ss",
            )
        try:
            return read_time(self.text(row, key), unit_s, doubtful_marks)
        except ValueError as error:
            raise self.error(row, f"the {key} {error}") from None

    def seconds_if_hours(self, row: Row, *keys: str) -> float | None:
        """The latest of these times that a workbook holds as h:mm, if they were meant so."""
        short = [key for key in keys if self.text(row, key) in self.sheet.short_times]
        return max((60 * self.seconds(row, key) for key in short), default=None)

    def _format(self, key: str) -> tuple[str, float]:
        """The marks that may part thousands in this table, and the seconds in a column's unit."""
        if not self._formats:
            rows = islice(self.rows(), _ROWS_FOR_DECIMAL_MARK)
            cells = {
                row.cells[at] for row in rows for k, at in self.columns.items() if k != "record"
            }
            marks = decimal_marks(filter(_TIME.fullmatch, cells))
            doubtful = "." if "," in marks else ""
            doubtful += "," if "." in marks or (self.separator == "," and not marks) else ""
            for each, at in self.columns.items():
                self._formats[each] = doubtful, _unit_s("".join(self.headings[at : at + 1]))
        return self._formats.get(key, ("", 1))


def read_tables(
    source: bytes | Path,
    name: str,
    columns: Columns,
    *,
    optional: Sequence[str] = (),
    usual_order: Sequence[str] = (),
    is_row: Callable[[list[str]], bool] | None = None,
    encoding: str | None = None,
    max_bytes: int = MAX_TABLE_BYTES,
) -> list[Table]:
    """Find the table in a text file, or in each sheet of a workbook that has one.

    Parameters
    ----------
    source : bytes or Path
        The file's content, or the file. Text in a file is streamed.
    name : str
        The file's name, for messages.
    columns : mapping of str to sequence of str
        For each column, the headings by which it is known, in lower case and the best first. A
        unit, and a word such as "id" or "name", may stand beside one. "*time" stands for any
        heading with that word in it.
    optional : sequence of str
        The columns that may be absent.
    usual_order : sequence of str
        The columns of a table that has no known headings. By default such a table is refused.
    is_row : callable, optional
        Knows a row by its cells, so that one above the headings is not taken for a title.
    encoding : str, optional
        That of text that is not Unicode. By default it is Windows-1252.
    max_bytes : int
        The size above which the file is refused.

    Raises
    ------
    RecordError
        If there is no such table. The message names the file, the line and the cause.

    Examples
    --------
    >>> columns = {"record": ["record"], "score": ["score"]}
    >>> (table,) = read_tables(b"Record;Score;Ward\\ncu01;0,5;ICU", "scores.csv", columns)
    >>> [(row.line, table.number(row, "score"), table.other_cells(row)) for row in table.rows()]
    [(2, 0.5, {'Ward': 'ICU'})]
    """
    name = printable(name)
    if (len(source) if isinstance(source, bytes) else size_of(source)) > max_bytes:
        raise RecordError(f"{name}: too large for a table; the limit is {max_bytes >> 20} MB")
    if isinstance(source, Path) and read_at(source, 0, 4) == WORKBOOK_MARK:
        source = read_whole(source, max_bytes, "a table")
    if isinstance(source, bytes) and source.startswith(WORKBOOK_MARK):
        sheets = read_sheets(source, name)
    else:
        sheets = [Sheet(source, name, encoding)]
    finder = TableFinder(columns, optional, usual_order, is_row)
    return [*filter(None, map(finder.find, sheets))] or [finder.in_usual_order(sheets[0])]


@dataclass(frozen=True)
class TableFinder:
    """Looks for one kind of table. Its attributes are the parameters of `read_tables`."""

    columns: Columns
    optional: Sequence[str] = ()
    usual_order: Sequence[str] = ()
    is_row: Callable[[list[str]], bool] | None = None

    def find(self, sheet: Sheet) -> Table | None:
        """The table, if its headings or its first row leave no doubt of it."""
        found = []
        for separator in SEPARATORS:
            with suppress(RecordError):
                rows = islice(sheet.rows(1, separator), _MAX_TITLE_ROWS)
                for line, cells in takewhile(lambda row: not self._is_data(row.cells), rows):
                    if self._is_headings(cells):
                        found.append(self._table(sheet, separator, line, cells, self._named(cells)))
                        break
        if table := max(found, key=lambda each: len(each.columns), default=None):
            headings = [each.casefold() for each in table.headings]
            for key, at in table.columns.items():
                if headings.count(headings[at]) > 1:
                    raise sheet.error(table.line, f"has two columns for the {key}; keep one")
            return table
        with suppress(RecordError):
            table = self.in_usual_order(sheet)
            if not table.headings and (not self.is_row or self.is_row(next(table.rows()).cells)):
                return table
        return None

    def in_usual_order(self, sheet: Sheet) -> Table:
        """With no known headings, only a lone cell is a title: a bad row must not pass for one."""
        separator = sheet.separator if sheet.separator in SEPARATORS else ","
        needed = ", ".join(self.usual_order or self._missing({}))
        rows = islice(sheet.rows(1, separator), _MAX_TITLE_ROWS)
        line, cells = next((row for row in rows if sum(map(bool, row.cells)) > 1), (1, []))
        if not cells:
            raise sheet.error(line, f"no columns of {needed} were found")
        first = next(at for at, cell in enumerate(cells) if cell)
        usual = {key: at for at, key in enumerate(self.usual_order, first)}
        named = self._named(cells)
        if usual and (_is_timed(cells) or (not named and self.is_row and self.is_row(cells))):
            return self._table(sheet, separator, line, [], usual)
        if not usual or len(cells) < first + len(usual) or not named.items() <= usual.items():
            missing = (self._missing(named) or ["first row"])[0]
            raise sheet.error(line, f"has no column for the {missing}; the headings are {needed}")
        return self._table(sheet, separator, line, cells, usual)

    def _table(
        self, sheet: Sheet, separator: str, line: int, cells: list[str], columns: dict[str, int]
    ) -> Table:
        return Table(sheet, separator, line, cells, columns, self._is_headings)

    def _is_data(self, cells: list[str]) -> bool:
        return bool(self.is_row and _is_timed(cells) and self.is_row(cells))

    def _is_headings(self, cells: list[str]) -> bool:
        return not (self.usual_order and _is_timed(cells)) and not self._missing(self._named(cells))

    def _missing(self, found: Mapping[str, int]) -> list[str]:
        return [key for key in self.columns if key not in found and key not in self.optional]

    def _named(self, cells: list[str]) -> dict[str, int]:
        spellings = [_spellings(cell) for cell in cells[:200]]
        found: dict[str, int] = {}
        for key, headings in self.columns.items():
            matches = (
                at
                for heading in headings
                for closeness in range(3)
                for at, forms in enumerate(spellings)
                if at not in found.values()
                and (heading if heading[0] == "*" else plain_words(heading)) in forms[closeness]
            )
            if (at := next(matches, None)) is not None:
                found[key] = at
        return found


def _spellings(heading: str) -> tuple[list[str], list[str], list[str]]:
    """A heading as it stands, without its unit or its fillers too, and each of its words."""
    words = split_words(heading[:100])
    bare = [each for each in words if each not in _CLOCK_WORDS and not seconds_per(each)]
    core = [each for each in bare if each not in _FILLERS]
    return [" ".join(words)], [" ".join(bare), " ".join(core)], [f"*{each}" for each in words]


def _unit_s(heading: str) -> float:
    """NaN for a heading whose times would be misread."""
    words = split_words(heading)
    if {"sample", "samples"}.intersection(words) or _OTHER_CLOCK.search(heading):
        return math.nan
    units = set(filter(None, map(seconds_per, words)))
    return units.pop() if len(units) == 1 and _CLOCK_WORDS.isdisjoint(words) else 1


def _is_timed(cells: list[str]) -> bool:
    return any(_TIME.fullmatch(each) for each in cells[1:])
