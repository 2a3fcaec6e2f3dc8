"""The sheets of an Excel workbook, as the text that saving them with tabs would give."""

import csv
import datetime as dt
import io
import re
import warnings
import zipfile
from typing import Any

from analysis.records.model import RecordError
from analysis.records.text import printable

MAX_ROWS = 100_000
_MAX_COLUMNS = 200
_MAX_UNPACKED_BYTES = 64 * 2**20
# Excel's day 0, as openpyxl counts it for the first weeks of 1900.
_EPOCH = dt.datetime(1899, 12, 31)


def read_sheets(data: bytes, name: str) -> dict[str, list[str]]:
    """A line for each row of each visible sheet that is not empty. Raises RecordError."""
    import openpyxl

    try:
        _check_size(data, name)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            visible = (sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
            sheets = {printable(sheet.title): _lines(sheet, name) for sheet in visible}
    except RecordError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise RecordError(
            f"{name}: is damaged, or is not an .xlsx workbook; use Save As and CSV"
        ) from error
    return {title: lines for title, lines in sheets.items() if lines}


def _check_size(data: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    bounded = {each.compress_type for each in members} <= {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}
    if not bounded or sum(each.file_size for each in members) > _MAX_UNPACKED_BYTES:
        raise RecordError(
            f"{name}: too large for labels; the limit is {_MAX_UNPACKED_BYTES >> 20} MB unpacked"
        )


def _lines(sheet: Any, name: str) -> list[str]:
    sheet.reset_dimensions()  # Some writers state a wrong size.
    lines: list[str] = []
    # Formatting may reach a million rows below the table, to the last that Excel has.
    for number, row in enumerate(sheet.iter_rows(max_row=2**20, max_col=None), 1):
        cells = [_text(cell) for cell in row[:_MAX_COLUMNS]]
        if any(cells):
            if number > MAX_ROWS:
                raise RecordError(f"{name}: has more than {MAX_ROWS:,} lines; split it")
            line = io.StringIO()
            csv.writer(line, delimiter="\t", lineterminator="\n").writerow(cells)
            lines += ["\n"] * (number - 1 - len(lines)) + [line.getvalue()]
    return lines


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, dt.datetime) and value.year <= 1900:
        value -= _EPOCH
    elif isinstance(value, dt.time):
        value = dt.datetime.combine(_EPOCH, value) - _EPOCH
    if isinstance(value, dt.timedelta):
        return _elapsed(value.total_seconds(), cell.number_format)
    if isinstance(value, int) and re.fullmatch("0+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return f"{value:.15g}" if isinstance(value, float) else " ".join(str(value).split())


def _elapsed(total_s: float, number_format: str) -> str:
    minutes, seconds = divmod(round(total_s, 3), 60)
    clock = f"{minutes // 60:.0f}:{minutes % 60:02.0f}"
    # Excel takes a typed 3:34 for hours and minutes. It is read as it is shown, as from a CSV.
    return clock if not seconds and "s" not in number_format.lower() else f"{clock}:{seconds:06.3f}"
