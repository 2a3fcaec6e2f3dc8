"""A table that gives records a patient, and any other columns by which to group them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from analysis.evaluation.known_records import KnownRecord, RecordIndex
from analysis.records.labels.table import LABEL_COLUMNS
from analysis.records.model import RecordError
from analysis.records.tables import read_tables
from analysis.records.tables.cells import FORMULA_ERROR
from analysis.records.text import fold_case, printable

PATIENT = "patient"
MAX_COLUMNS = 200
_COLUMNS = {"record": LABEL_COLUMNS["record"], PATIENT: ("patient", "subject")}
# As R, pandas and Excel write a missing value. Records that have it are not one patient.
_NO_PATIENT = {"na", "n/a", "#n/a", "nan", "null", "none", "unknown", "-", "?"}


@dataclass(frozen=True)
class Metadata:
    """`values` has each record's cells that are not empty, by its key and then by column."""

    columns: list[str]
    values: dict[str, dict[str, str]]

    def column(self, name: str) -> dict[str, str]:
        """Each record's value. Raises ValueError if there is no such column, in any case."""
        found = [each for each in self.columns if fold_case(each) == fold_case(name)]
        if not found:
            raise ValueError(
                f"There is no column {name!r}. Choose from: {', '.join(self.columns)}."
            )
        return {key: cells[found[0]] for key, cells in self.values.items() if found[0] in cells}

    def patients(self) -> dict[str, str]:
        """By record. Names that differ only in case are of one patient."""
        named = self.column(PATIENT) if PATIENT in self.columns else {}
        folded = {
            key: fold_case(name) for key, name in named.items() if not FORMULA_ERROR.fullmatch(name)
        }
        return {key: name for key, name in folded.items() if name not in _NO_PATIENT}


def read_metadata_table(
    source: bytes | Path, name: str, records: Iterable[KnownRecord], encoding: str | None = None
) -> Metadata:
    """Read a CSV file or a workbook with the column record, and any others.

    Raises
    ------
    RecordError
        With the line of a record that is unknown or repeated.

    Examples
    --------
    >>> table = b"record,Patient ID,ward\\ncu01,P7,ICU"
    >>> read_metadata_table(table, "m.csv", [KnownRecord("1", "cu01")]).values
    {'1': {'patient': 'P7', 'ward': 'ICU'}}
    """
    index, columns = RecordIndex(records), dict[str, None]()
    values: dict[str, dict[str, str]] = {}
    for table in read_tables(source, name, _COLUMNS, optional=[PATIENT], encoding=encoding):
        headings = Counter(fold_case(printable(each)) for each in table.headings if each)
        if headings.total() > MAX_COLUMNS:
            raise table.sheet.error(table.line, f"has more than {MAX_COLUMNS} columns")
        if repeated := [each for each, count in headings.items() if count > 1]:
            raise table.sheet.error(table.line, f"has two columns called {repeated[0]}; keep one")
        for row in table.rows():
            record = index.find(table, row)
            if record.key in values:
                raise table.error(row, f"{record.name} already has a row")
            cells = {PATIENT: table.text(row, PATIENT)} if PATIENT in table.columns else {}
            cells |= {printable(key): cell for key, cell in table.other_cells(row).items()}
            columns |= dict.fromkeys(cells)
            values[record.key] = {key: printable(cell) for key, cell in cells.items() if cell}
    if not columns:
        raise RecordError(f"{printable(name)}: has no rows, or no column beside the record")
    return Metadata(list(columns), values)
