"""The sheets of an Excel workbook, as the text that saving them with tabs would give."""

import csv
import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from analysis.records.model import RecordError
from analysis.records.tables.sheet import Sheet
from analysis.records.text import printable

WORKBOOK_MARK = b"PK\x03\x04"
# These stand in a cell, and refuse the table if that cell is needed.
UNREADABLE_CELLS = (_NO_VALUE, _UNCLEAR_TIME) = (
    "is a formula with no stored value; open the workbook in a spreadsheet and save it",
    "could be h:mm or m:ss; format its cell as h:mm:ss",
)
_MAX_COLUMNS = 200
_MAX_UNPACKED_BYTES = 64 * 2**20
# Excel's day 0, as openpyxl counts it for the first weeks of 1900.
_EPOCH = dt.datetime(1899, 12, 31)


class _Time(NamedTuple):
    seconds: float
    shows_seconds: bool


def read_sheets(data: bytes, name: str) -> list[Sheet]:
    """The visible sheets, of which there is at least one. Raises RecordError."""
    from openpyxl import load_workbook

    try:
        _check_size(data, name)
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                load_workbook(io.BytesIO(data), read_only=True, data_only=each).worksheets
                for each in (True, False)
            )
            texts = {
                printable(sheet.title): _text(list(_rows(sheet, written)))
                for sheet, written in zip(values, formulas, strict=True)
                if sheet.sheet_state == "visible"
            }
    except RecordError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise RecordError(
            f"{name}: is damaged, or is not an .xlsx workbook; use Save As and CSV"
        ) from error
    filled = {title: each for title, each in texts.items() if each[0]} or {"": ("", set())}
    sheets = []
    for title, (text, short_times) in filled.items():
        sheet = Sheet(
            text.encode("utf-8-sig"), f"{name}, sheet {title}" if len(filled) > 1 else name
        )
        sheet.short_times = short_times
        sheets.append(sheet)
    return sheets


def check_short_times(name: str, times: Iterable[tuple[float | None, float]]) -> None:
    """Refuse times that were read as m:ss, if as h:mm they would all lie in their records too.

    Each pair is what `Table.seconds_if_hours` gave for a row, and the duration of its record.
    """
    fits = [time_s <= duration_s for time_s, duration_s in times if time_s is not None]
    if fits and all(fits):
        raise RecordError(
            f"{name}: its times could be h:mm or m:ss; write 3:34 as 3:34:00 or as 0:03:34"
        )


def _check_size(data: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    bounded = {each.compress_type for each in members} <= {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}
    if not bounded or sum(each.file_size for each in members) > _MAX_UNPACKED_BYTES:
        raise RecordError(
            f"{name}: too large; a workbook's limit is {_MAX_UNPACKED_BYTES >> 20} MB unpacked"
        )


def _rows(values: Any, formulas: Any) -> Iterator[list[str | _Time]]:
    for sheet in values, formulas:
        sheet.reset_dimensions()  # Some writers state a wrong size.
    for pair in zip(*(each.iter_rows(max_row=2**20) for each in (values, formulas)), strict=True):
        cells = zip(*(row[:_MAX_COLUMNS] for row in pair), strict=True)
        yield [_value(cell, written.data_type == "f") for cell, written in cells]


def _value(cell: Any, is_formula: bool) -> str | _Time:
    value = cell.value
    if value is None:
        return _NO_VALUE if is_formula and cell.data_type != "str" else ""
    if isinstance(value, dt.datetime) and value.year <= 1900:
        value -= _EPOCH
    elif isinstance(value, dt.time):
        value = dt.datetime.combine(_EPOCH, value) - _EPOCH
    if isinstance(value, dt.timedelta):
        return _Time(round(value.total_seconds(), 3), "s" in cell.number_format.lower())
    if isinstance(value, int) and re.fullmatch("0+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return f"{value:.15g}" if isinstance(value, float) else " ".join(str(value).split())


def _text(rows: list[list[str | _Time]]) -> tuple[str, set[str]]:
    """With the cells that it gives as m:ss, though the workbook holds h:mm."""
    short_times = set()
    # Excel takes a typed 3:34 for hours and minutes, so it is read as it is shown, as from a CSV.
    # Nobody typed it so if any cell of that format has seconds.
    times = (cell for row in rows for cell in row if isinstance(cell, _Time))
    are_hours = any(each.seconds % 60 and not each.shows_seconds for each in times)

    def shown(cell: _Time, row: list[str | _Time]) -> str:
        minutes, seconds = divmod(cell.seconds, 60)
        clock = f"{minutes // 60:.0f}:{minutes % 60:02.0f}"
        if cell.shows_seconds or are_hours or not cell.seconds:
            return f"{clock}:{seconds:06.3f}"
        short_times.add(clock)
        beside = (each.seconds for each in row if isinstance(each, _Time) and each.shows_seconds)
        return _UNCLEAR_TIME if any(cell.seconds < each < 86_400 for each in beside) else clock

    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        [cell if isinstance(cell, str) else shown(cell, row) for cell in row] for row in rows
    )
    return text.getvalue().rstrip('\t\n"') and text.getvalue(), short_times
