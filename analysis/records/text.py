"""Text and numbers as editors, spreadsheets and devices of any country save them."""

import codecs
import math
import re
import unicodedata

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]{1,3})?")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")


def decode(data: bytes, encoding: str | None = None) -> str:
    """A text file's content, with plain line feeds and without padding."""
    if wide := _wide_encoding(data):
        text = data.decode(wide, errors="replace")
    else:
        text = decode_field(data.removeprefix(codecs.BOM_UTF8), encoding)
    text = text.replace("\ufeff", "").replace("\u200b", "").rstrip("\0")
    # DOS and CP/M end a text with Ctrl-Z.
    text = text[: len(text.rstrip("\0\x1a\r\n"))] if "\x1a" in text else text
    return re.sub(r"\r*\n|\r", "\n", text)


def decode_field(data: bytes, encoding: str | None = None) -> str:
    """UTF-8 if it is valid, and otherwise the given encoding or Windows-1252."""
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode(encoding or "cp1252", errors="replace")


def text_encoding(head: bytes, otherwise: str | None = None) -> str:
    """The encoding of a file that starts so: Unicode if it is, or else `otherwise` or cp1252."""
    if wide := _wide_encoding(head):
        return wide
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return otherwise or "cp1252"
    return "utf-8"


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = data[:200].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if len(head) >= 8 and max(even, odd) > 0.4 * len(head) and min(even, odd) == 0:
        return "utf-16-le" if odd else "utf-16-be"
    return None


def is_binary(text: str) -> bool:
    head = text[:4096]
    return len(_CONTROL.findall(head)) > len(head) / 50


def parse_number(text: str) -> float | None:
    """A finite number with a decimal point or comma, or None."""
    text = text.strip().replace("−", "-")
    if len(text) > 40 or not _NUMBER.fullmatch(text):
        return None
    value = float(text.replace(",", "."))
    return value if math.isfinite(value) else None


def parse_integer(text: str) -> int | None:
    value = parse_number(text)
    return int(value) if value is not None and value.is_integer() else None


def printable(text: str, limit: int = 200) -> str:
    """One line that a terminal, JSON and Postgres all accept."""
    text = unicodedata.normalize("NFC", text[: 4 * limit])
    return " ".join("".join(each if each.isprintable() else " " for each in text).split())[:limit]


def fold_case(name: str) -> str:
    """The form in which names that differ only by case or Unicode composition are equal."""
    return unicodedata.normalize("NFC", name).casefold()


def plain_words(text: str) -> str:
    """Lower-case words, without accents or punctuation."""
    text = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text).casefold())
    return " ".join(re.findall(r"[^\W_]+", text))


def join_names(names: list[str], limit: int = 12) -> str:
    rest = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + rest
