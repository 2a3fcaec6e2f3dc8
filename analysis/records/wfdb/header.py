"""WFDB header files, after header(5) of the WFDB Applications Guide.

The wfdb package is not used: it drops non-ASCII bytes, so that µV becomes V, and it silently
takes defaults for fields that it cannot parse.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

from analysis.records.folders import base_name, display_name, read_whole, stem
from analysis.records.model import RecordError, check_duration, check_signal_count
from analysis.records.text import (
    decode,
    fold_case,
    is_binary,
    parse_integer,
    parse_number,
    printable,
)
from analysis.records.units import millivolts_per

FORMATS = (0, 8, 16, 24, 32, 61, 80, 160, 212, 310, 311, 508, 516, 524)
DEFAULT_GAIN = 200.0
DEFAULT_FS = 250.0
_MAX_BYTES = 4 * 2**20
_MAX_LINE = 1000
_MAX_SAMPLES_PER_FRAME = 100_000

# People also put comments at the end of a line. "ECG #2" is a name.
_COMMENT = re.compile(r"^#| #(?= ?[^\W\d])")
_GLUED_UNIT = re.compile(r"([-+0-9.,]+)(?:ad[uc]s?/|(?=[^\W\deE]))", re.IGNORECASE)
_STORAGE = re.compile(r"([0-9]{1,4})((?:[xX:+][0-9]{1,15}){0,3})")
_GAIN = re.compile(r"([^(/]*)(?:\(([^)]*)\))?(?:/(.*?)(?:\(([-+0-9.,]+)\))?)?")
_SEGMENT = re.compile(r"(.+) ([0-9]{1,18})")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,'][0-9]{3})+")


@dataclass(frozen=True)
class SignalLine:
    """One signal specification line of a header."""

    file_name: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float  # 0 if uncalibrated
    baseline: float
    unit: str
    initial: int
    checksum: int | None
    name: str


@dataclass
class WfdbHeader:
    """A parsed header. It has either `signals`, or `segments` with their lengths in frames."""

    path: Path
    name: str = ""
    fs: float = DEFAULT_FS
    n_frames: int | None = None
    start: str = ""
    signals: list[SignalLine] = field(default_factory=list)
    segments: list[tuple[str, int]] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def error(self, cause: str) -> RecordError:
        return RecordError(f"{display_name(self.path)}: {cause}")

    def warn(self, text: str) -> None:
        self.warnings.append(f"{display_name(self.path)}: {text}.")


def read_header(path: Path) -> WfdbHeader:
    """Parse a header file. Raises RecordError."""
    header = WfdbHeader(path)
    text = decode(read_whole(path, _MAX_BYTES, "a WFDB header"))
    if is_binary(text.replace("\0", "")):
        raise header.error("not a WFDB header: it is not text")
    lines = []
    for raw in text.replace("\0", " ").split("\n"):
        line, *comment = _COMMENT.split(" ".join(raw[:_MAX_LINE].split()), maxsplit=1)
        header.comments += [printable(each, _MAX_LINE) for each in comment]
        if line:
            lines.append(line)
    if not lines:
        raise header.error("not a WFDB header: it is empty")
    first, *body = lines
    name, fields = _split_record_line(first, body, path)
    count = parse_integer(fields[0]) if fields else None
    if count is None:
        raise header.error("not a WFDB header: its first line gives no number of signals")
    check_signal_count(display_name(path), count)
    _read_timing(header, fields[1:])
    segmented = re.fullmatch(r"(.+)/([0-9]{1,18})", name)
    # "out/100" is a record in a folder, and "rec/3" one of three segments: the next line tells.
    if segmented and body and _is_segment_line(body[0]):
        header.name = base_name(segmented[1])
        _read_segments(header, body, int(segmented[2]))
    else:
        header.name = base_name(name)
        _read_signals(header, body, count)
    return header


def _split_record_line(line: str, body: list[str], path: Path) -> tuple[str, list[str]]:
    """The record's name, which may hold spaces although it should not, and the other fields."""
    words = line.split()
    known = {fold_case(stem(path))}
    if body and (parts := _split_signal_line(body[0])):
        known.add(fold_case(base_name(parts[0]).rpartition(".")[0]))
    for length in range(len(words) - 1, 1, -1):
        name = " ".join(words[:length])
        if known & {fold_case(base_name(name)), fold_case(re.sub(r"/[0-9]+$", "", name))}:
            return name, words[length:]
    length = next((at for at in range(1, len(words)) if parse_number(words[at]) is not None), 1)
    return " ".join(words[:length]), words[length:]


def _decimal(header: WfdbHeader, text: str, what: str) -> float:
    value = parse_number(text)
    if value is None:
        raise header.error(f"{what} is not a number")
    if re.fullmatch(r"[1-9],000", text):
        raise header.error(f"{what}, {text}, could be {text[0]} or {text[0]}000; write it so")
    if "," in text:
        header.warn("commas in numbers were read as decimal points")
    return value


def _read_timing(header: WfdbHeader, fields: list[str]) -> None:
    if not fields:
        header.warn(f"gives no sampling rate; WFDB's default of {DEFAULT_FS:g} Hz was assumed")
        return
    if len(fields) > 1 and fields[1].casefold() == "hz":
        del fields[1]
    # A counter frequency and base count may follow; they only number the tape.
    rate = re.split(r"[/(]", fields[0])[0].casefold().removesuffix("hz")
    header.fs = _decimal(header, rate, "the sampling rate")
    if not 1e-6 <= header.fs <= 1e7:
        raise header.error(f"a sampling rate of {header.fs:g} Hz is impossible")
    header.start = printable(" ".join(fields[2:]))
    if len(fields) < 2:
        return
    if parse_number(fields[1]) is None:
        header.start = printable(" ".join(fields[1:]))
    # "15.000" may be 15 or 15000, so the signal file decides.
    length = None if _GROUPED.fullmatch(fields[1]) else parse_integer(fields[1])
    if length and length > 0:
        check_duration(display_name(header.path), length / header.fs)
        header.n_frames = length


def _is_segment_line(line: str) -> bool:
    match = _SEGMENT.fullmatch(line)
    parts = _split_signal_line(line)
    names_a_file = parts and re.search(r"\.(?!hea$)[a-z][a-z0-9]*$", fold_case(parts[0]))
    return bool(match and not names_a_file)


def _read_segments(header: WfdbHeader, lines: list[str], count: int) -> None:
    matches = [_SEGMENT.fullmatch(line) for line in lines]
    header.segments = [(match[1], int(match[2])) for match in matches if match]
    if len(header.segments) != count:
        raise header.error(f"announces {count:,} segments but lists {len(header.segments):,}")
    total = sum(length for _, length in header.segments)
    check_duration(display_name(header.path), total / header.fs)
    if header.n_frames not in (None, total):
        header.warn("its length is not the sum of its segments'; the sum was used")
    header.n_frames = total


def _read_signals(header: WfdbHeader, lines: list[str], count: int) -> None:
    described = [parts for parts in map(_split_signal_line, lines) if parts]
    if len(described) != count:
        # Guessing would interleave the samples wrongly.
        raise header.error(f"announces {count} signal(s) but describes {len(described)}")
    if len(lines) > count:
        header.warn("lines that describe no signal were passed over")
    header.signals = [
        _read_signal(header, f"signal {position}", *parts)
        for position, parts in enumerate(described, 1)
    ]


def _split_signal_line(line: str) -> tuple[str, str, str] | None:
    """File name, storage field and the rest. A file name may hold spaces, and then has a dot."""
    words = line.split()
    places = [at for at in range(1, len(words)) if _STORAGE.fullmatch(words[at])]
    dotted = [at for at in places if re.search(r"\.[A-Za-z]\w{0,4}\"?$", words[at - 1])]
    if dotted and dotted[0] <= 7:
        at = dotted[0]
    elif 1 in places:
        at = 1
    else:
        return None
    return " ".join(words[:at]).strip('"'), words[at], " ".join(words[at + 1 :])


def _read_signal(
    header: WfdbHeader, label: str, file_name: str, storage: str, rest: str
) -> SignalLine:
    code, *modifiers = re.split(r"(?=[x:+])", storage.lower())
    options = {each[0]: int(each[1:]) for each in modifiers}
    if int(code) not in FORMATS:
        known = ", ".join(map(str, FORMATS[1:]))
        raise header.error(f"{label} has the unknown storage format {code}; known are {known}")
    if options.get("x", 1) > _MAX_SAMPLES_PER_FRAME:
        raise header.error(f"{label} claims {options['x']:,} samples a frame")

    words = re.sub(r"^([^ (/]+) ?(\([^)]*\))? ?(/)? ?", _close_up, rest).split()
    gain, baseline, unit = 0.0, None, ""
    if words and re.match(r"[-+−]?[.,]?[0-9]|[(/]|-?(nan|inf)\b", words[0], re.IGNORECASE):
        gain, baseline, unit = _read_gain(header, label, words.pop(0))
        # A unit may stand apart or be two words, as in "200 mV" and "200/micro volt".
        if words and parse_number(words[0]) is None:
            more_fields = len(words) > 2 and None not in map(parse_number, words[1:3])
            if more_fields or (millivolts_per(unit + words[0]) and words[0] != "V"):
                unit = f"{unit} {words.pop(0)}".strip()
    # Resolution, ADC zero, first value, checksum and block size; any tail of them may be absent.
    numbers: list[float] = []
    while words and len(numbers) < 5 and (value := parse_number(words[0])) is not None:
        numbers.append(value)
        del words[0]
    zero = numbers[1] if len(numbers) > 1 else 0.0
    initial = numbers[2] if len(numbers) > 2 else zero
    baseline = zero if baseline is None else baseline
    if max(abs(baseline), abs(initial)) > 2**40:
        raise header.error(f"{label} has an impossible baseline or first value")
    return SignalLine(
        file_name=file_name,
        format=int(code),
        per_frame=options.get("x") or 1,
        skew=options.get(":", 0),
        offset=options.get("+", 0),
        gain=gain,
        baseline=baseline,
        unit=unit or "mV",
        initial=int(initial),
        checksum=int(numbers[3]) if len(numbers) > 3 else None,
        name=" ".join(words).strip('"'),
    )


def _close_up(match: re.Match[str]) -> str:
    """ "200 (0) / mV" as "200(0)/mV". After a bare slash, a number is the next field."""
    unit_follows = match[3] and not match.string[match.end() : match.end() + 1].isdigit()
    joined = unit_follows or (match[3] and not match[0].endswith(" "))
    return match[1] + (match[2] or "").replace(" ", "") + (match[3] or "") + ("" if joined else " ")


def _read_gain(header: WfdbHeader, label: str, word: str) -> tuple[float, float | None, str]:
    if glued := _GLUED_UNIT.match(word):
        unit = word[glued.end() :]
        word = f"{glued[1]}/{unit}" if millivolts_per(unit) else word
    match = _GAIN.fullmatch(re.sub(r"\)(?=[^\W\d])", ")/", word))
    if not match:
        raise header.error(f"the gain of {label} is not of the form 200(0)/mV")
    gain = _decimal(header, match[1], f"the gain of {label}") if match[1] else 0.0
    if gain and not 1e-15 < abs(gain) < 1e15:
        raise header.error(f"the gain of {label}, {gain:g}, is impossible")
    text = match[2] or match[4]
    baseline = _decimal(header, text, f"the baseline of {label}") if text else None
    return gain, baseline, match[3] or ""
