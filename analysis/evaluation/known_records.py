"""Finding the record that a row of a user's table names."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from analysis.records.labels.table import record_name
from analysis.records.tables import Row, Table
from analysis.records.text import fold_case, join_names, printable


@dataclass(frozen=True)
class KnownRecord:
    """A record that a table may name. `leads` has their names by signal index.

    One that could not be read has no `duration_s`, and its results are passed over.
    """

    key: str
    name: str
    duration_s: float | None = None
    leads: Mapping[int, str] = field(default_factory=dict)


class RecordIndex:
    """Records by name, in any case. Those that share one are NAME #1, NAME #2 and so on."""

    def __init__(self, records: Iterable[KnownRecord]) -> None:
        self._by_name: defaultdict[str, list[KnownRecord]] = defaultdict(list)
        for record in records:
            self._by_name[fold_case(record.name)].append(record)
        self._by_cell: dict[str, KnownRecord] = {}

    def find(self, table: Table, row: Row) -> KnownRecord:
        cell = table.text(row, "record")
        if cell not in self._by_cell:
            self._by_cell[cell] = self._look_up(table, row, printable(cell))
        return self._by_cell[cell]

    def _look_up(self, table: Table, row: Row, text: str) -> KnownRecord:
        if not text:
            raise table.error(row, "the record is empty")
        for name in text, record_name(text), record_name(re.split(r"[/\\]", text)[-1]):
            found = self._by_name.get(fold_case(name), [])
            if len(found) > 1:
                choices = f'"{name} #1" to "{name} #{len(found)}"'
                raise table.error(row, f"{len(found)} records are called {name}; write {choices}")
            if found:
                return found[0]
        if numbered := re.fullmatch(r"(.+) #([1-9][0-9]{0,5})", text):
            found = self._by_name.get(fold_case(numbered[1]), [])
            if int(numbered[2]) <= len(found):
                return found[int(numbered[2]) - 1]
        names = join_names([each[0].name for each in self._by_name.values()], 3)
        raise table.error(row, f'there is no record "{text}" among {names or "none"}')
