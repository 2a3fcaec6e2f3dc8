"""The rows and cells of a text file, or of one sheet of a workbook, read as a stream."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from analysis.records.folders import open_for_reading
from analysis.records.model import RecordError
from analysis.records.tables.cells import MISSING, read_number
from analysis.records.text import clean_text, is_binary, text_encoding
from analysis.spreadsheet import spreadsheet_unescape

if TYPE_CHECKING:
    import pandas as pd

SEPARATORS = "\t;|,"
WHITESPACE, ONE_COLUMN = " ", "\x1f"
_CHUNK_CHARACTERS = 2**21
_HEAD_BYTES = 2**18
_HEAD_LINES = 1500
_MAX_LINE = 50_000
_WORD = re.compile(r"""(?:"[^"]*"|'[^']*'|\([^()]*\)|\[[^][]*]|\S)+""")
_CLOCK = re.compile(r"[^;|\t]*\d:\d\d(?:[.,]\d+)?[^,;|\t]*")


class Row(NamedTuple):
    """The line on which a row starts, from 1, and its cells without space around them."""

    line: int
    cells: list[str]


class Sheet:
    """Text in rows. Its encoding and separator are decided once, from its start."""

    def __init__(self, source: bytes | Path, name: str, encoding: str | None = None) -> None:
        self.name, self._source = name, source
        # A workbook's cells that hold hours and minutes, and may have been typed as m:ss.
        self.short_times: set[str] = set()
        if isinstance(source, bytes):
            start = source
        else:
            with open_for_reading(source) as file:
                start = file.read(_HEAD_BYTES)
                if not start[-1:].isascii():  # It must not end within a character.
                    start += file.read(_MAX_LINE).rstrip(bytes(range(128, 256)))
        self._encoding = text_encoding(start, encoding)
        if not self._encoding or is_binary(start[:4096].decode(self._encoding, "replace")):
            raise RecordError(
                f"{name}: is not text in UTF-8, UTF-16 or {encoding or 'Windows-1252'}; give its "
                "encoding or, in a spreadsheet, use Save As and CSV UTF-8"
            )

    def error(self, line: int, cause: str) -> RecordError:
        return RecordError(f"{self.name}, line {line}: {cause}")

    def chunks(self, first_line: int = 1) -> Iterator[tuple[int, str]]:
        """Whole lines, a few megabytes at a time, with the number of the first of them."""
        source = self._source
        with io.BytesIO(source) if isinstance(source, bytes) else open_for_reading(source) as file:
            stream = io.TextIOWrapper(file, self._encoding, errors="replace", newline="")
            line, rest, size = 1, "", _CHUNK_CHARACTERS // 8
            while text := rest + (more := stream.read(size)):
                end = text.rfind("\n") + 1 or text.rstrip("\r").rfind("\r") + 1
                text, rest = (
                    (text[:end], text[end:]) if more else (text.removesuffix("\n") + "\n", "")
                )
                text, size = clean_text(text).replace("\0", ""), _CHUNK_CHARACTERS
                if wanted := text.split("\n", max(0, first_line - line))[-1]:
                    yield max(line, first_line), wanted
                line += text.count("\n")
                if len(rest) > _CHUNK_CHARACTERS:
                    raise self.error(line, "is too long for a row; give each sample a row")

    def _lines(self, first_line: int = 1) -> Iterator[tuple[int, str]]:
        for line, text in self.chunks(first_line):
            yield from enumerate(io.StringIO(text), line)

    @cached_property
    def head(self) -> dict[int, str]:
        """The first lines that are not empty, by their numbers."""
        filled = ((at, text[:-1]) for at, text in self._lines() if text.strip(' \t\n,;|"'))
        return dict(islice(filled, _HEAD_LINES))

    @cached_property
    def _body(self) -> list[str]:
        """A sample of the head, from below any titles."""
        lines = list(self.head.values())[len(self.head) // 3 :]
        return [line[:2000] for line in lines[:: len(lines) // 40 + 1]]

    @cached_property
    def has_quoted_rows(self) -> bool:
        """A spreadsheet that did not know the separator saves each row as one quoted cell."""
        return all(
            re.fullmatch(r'"[^"]*[,;\t][^"]*"', row) and read_number(row[1:-1]) is None
            for row in self._body
        )

    @cached_property
    def separator(self) -> str:
        """The one that parts most rows into numbers and times."""
        body = [line.strip('"') if self.has_quoted_rows else line for line in self._body]

        def share_read(separator: str) -> float:
            cells = [cell for line in body for cell in split_line(line, separator) if cell]
            read = sum(read_number(each) is not None or _is_clock(each) for each in cells)
            return read / max(len(cells), 1)

        def parts_rows(separator: str) -> bool:
            return 2 * sum(len(split_line(line, separator)) > 1 for line in body) > len(body)

        for separator in SEPARATORS[:-1]:
            if parts_rows(separator) and (share_read(separator) or not parts_rows(",")):
                return separator
        if all(re.fullmatch(r"\s*[-+−]?\d+(,\d+([eE][-+]?\d+)?)?\s*|\D*", line) for line in body):
            return "," if parts_rows(",") and self._commas_part_columns() else ONE_COLUMN
        symbols = Counter(re.findall(r"""[^\w\s.,:+"'−/()-]""", "".join(body))).most_common(3)
        others = [symbol for symbol, _ in symbols if share_read(symbol) > 0.9]
        candidates = filter(parts_rows, [",", WHITESPACE, *others])
        return max(candidates, key=share_read, default=ONE_COLUMN)

    def _commas_part_columns(self) -> bool:
        """Whether rows such as 12,345 are two whole numbers, and not one with a decimal comma."""
        lines = list(self.head.values())
        if any(re.search(r",0\d|^\s*-0,|\d[eE]|^[-\d]+$", line) for line in lines[-200:]):
            return False
        above = [line for line in lines[:200] if read_number(line.strip()) is None]
        return not above or ("," in above[-1] and not re.search(r",\W*\w?V\W*$|,\s*\d", above[-1]))

    def rows(self, first_line: int = 1, separator: str | None = None) -> Iterator[Row]:
        """Each row that is not empty. A quoted cell may hold line breaks."""
        separator = separator or self.separator
        lines = self._lines(first_line)
        for line, text in lines:
            if self.has_quoted_rows:
                text = text.replace('"', "")
            while len(text) <= _MAX_LINE and '"' in text and _ends_in_quotes(text, separator):
                if (more := next(lines, None)) is None or len(text + more[1]) > _MAX_LINE:
                    raise self.error(line, "its quotation marks do not pair up")
                text += more[1]
            if len(text) > _MAX_LINE:
                raise self.error(line, "is too long for a row")
            if text.strip("\n" + separator) and any(cells := split_line(text, separator)):
                yield Row(line, cells)

    def frame(
        self, first_line: int, text: str, width: int, decimal_comma: bool, as_text: list[int]
    ) -> "pd.DataFrame":
        """A row for each line of a chunk, far faster than `rows`. Further cells are dropped."""
        import pandas as pd

        separator, n_lines = self.separator, text.count("\n")
        text = text.replace('"', "") if self.has_quoted_rows else text
        if separator == WHITESPACE and re.search(r"['(\[]", text):
            lines = (ONE_COLUMN.join(split_line(line, separator)) for line in text.split("\n"))
            text, separator = "\n".join(lines), ONE_COLUMN
        elif not separator.isascii():
            text, separator = text.replace(separator, ONE_COLUMN), ONE_COLUMN
        with suppress(ValueError, OverflowError):
            frame = pd.read_csv(
                io.BytesIO(f"{separator.join('x' * width)}\n{text}".encode(errors="replace")),
                sep=r"\s+" if separator == WHITESPACE else separator,
                decimal="," if decimal_comma else ".",
                header=0,
                names=range(width),
                usecols=range(width),
                index_col=False,
                dtype=dict.fromkeys(as_text, object),
                na_values=MISSING,
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            )
            if len(frame) == n_lines:
                return frame
        numbered = enumerate(text.split("\n"), first_line)
        line = next((at for at, each in numbered if each.count('"') % 2), first_line)
        raise self.error(line, "its quotation marks do not pair up")


def split_line(line: str, separator: str) -> list[str]:
    if separator == WHITESPACE:
        return [cell.strip('"') for cell in _WORD.findall(line)]
    if '"' not in line and "'" not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = line.split(separator)
    return [plain_cell(cell) for cell in cells]


def plain_cell(cell: str) -> str:
    cell = cell.strip()
    # ="007" is how people stop Excel from dropping the zeros.
    is_formula = cell.startswith('="') and cell.endswith('"')
    return (cell[2:-1] if is_formula else spreadsheet_unescape(cell)).strip()


def _ends_in_quotes(text: str, separator: str) -> bool:
    reader = csv.reader([text, ""], delimiter=separator, skipinitialspace=True)
    try:
        next(reader)
    except csv.Error:
        return False
    return reader.line_num > 1


def _is_clock(cell: str) -> bool:
    return ":" in cell and bool(_CLOCK.fullmatch(cell))
