"""A table that gives notes their labels, with the columns `note` and `label`."""

from contextlib import suppress
from pathlib import Path

from analysis.records.folders import display_name, read_whole
from analysis.records.labels.layout import DELIMITERS, read_rows
from analysis.records.labels.table import MAX_TABLE_BYTES, read_tables
from analysis.records.model import RecordError
from analysis.records.options import note_label


def read_note_table(path: Path, encoding: str | None = None) -> dict[str, str]:
    """Each note's label. A row with no label is passed over. Raises RecordError."""
    name = display_name(path)
    data = read_whole(path, MAX_TABLE_BYTES, "a table of notes")
    name, lines = next(iter(read_tables(data, name, encoding).items()))
    heading_line, delimiter, columns = _headings(lines, name)
    labels = {}
    for line, cells in read_rows(lines, delimiter, name):
        note, label = (cells[at] if at < len(cells) else "" for at in columns)
        if line > heading_line and note and label:
            try:
                labels[note] = note_label(label)
            except ValueError as error:
                raise RecordError(f"{name}, line {line}: {error}") from None
    return labels


def _headings(lines: list[str], name: str) -> tuple[int, str, tuple[int, int]]:
    for delimiter in DELIMITERS:
        with suppress(RecordError):
            for line, cells in read_rows(lines[:30], delimiter, name):
                headings = [cell.casefold() for cell in cells]
                if "note" in headings and "label" in headings:
                    return line, delimiter, (headings.index("note"), headings.index("label"))
    raise RecordError(f"{name}: needs the headings note and label")
