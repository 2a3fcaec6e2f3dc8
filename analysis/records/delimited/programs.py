"""The text that some programs export in a layout of their own, each known by its signature."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby, takewhile
from pathlib import Path

import numpy as np

from analysis.records.delimited.headings import rate_of_interval, stated_rate
from analysis.records.delimited.layout import Column, SampleLayout, TimeColumn, first_rows
from analysis.records.delimited.record import (
    ENDINGS,
    TableFormat,
    open_sheet,
    parse_rows,
    record_of,
)
from analysis.records.delimited.rows import ParsedRows
from analysis.records.delimited.timing import Timing
from analysis.records.file_format import FormatMatch
from analysis.records.folders import Folder, display_name
from analysis.records.model import RecordError, RecordSpec
from analysis.records.options import ReadOptions
from analysis.records.tables.sheet import ONE_COLUMN, Sheet, split_line
from analysis.records.text import fold_case, parse_number

_STRIP = r"\[[-\d., ]{1000,}\]"
# BITalino's ECG sensor spans 3.3 V at a gain of 1,100.
_BITALINO_SPAN_MV = 3.0


def _layout(sheet: Sheet, first_line: int, columns: list[Column], fs: float | None) -> SampleLayout:
    width = columns[-1].index + 1
    rows = [(row.cells + [""] * width)[:width] for row in first_rows(sheet, first_line)]
    return SampleLayout(sheet, first_line, rows or [[""] * width], columns, fs=fs)


def _labchart(sheet: Sheet) -> SampleLayout:
    """Each block of samples has its own settings. Its range is the amplifier's, and is no gain."""
    if sheet.separator == ONE_COLUMN:  # The settings of one channel still have their tabs.
        sheet.separator = "\t"
    head = first_rows(sheet)
    above = list(takewhile(lambda row: row.cells[0].endswith("="), head))
    settings = {cells[0]: cells[1:] for _, cells in above}
    described = _labchart_channels(settings)
    # The time, and the date, may stand before the channels, and a comment after them.
    cells = takewhile(lambda cell: cell[:1] != "#", head[len(above)].cells)
    first = max(0, len("\t".join(cells).rstrip().split("\t")) - len(described[1]))
    columns = [Column(at, *each) for at, each in enumerate(described[1], first)]
    layout = _layout(sheet, above[-1].line + 1, columns, described[0])
    times = [parse_number(row[0]) for row in layout.rows if first]
    steps = np.diff([each for each in times if each is not None])
    if len(steps) > 9 and not 0.7 < np.median(steps) * described[0] < 1.4:
        raise sheet.error(above[0].line, "its times do not go by this interval; correct it")
    return replace(layout, program="LabChart", remark=re.compile(r"\w+="))


def _labchart_blocks(rows: ParsedRows, warn: list[str]) -> Timing:
    """Each block starts at its own time of day."""
    sheet = rows.layout.sheet
    settings = {c[0]: c[1:] for line, c in first_rows(sheet) if line < rows.layout.first_line}
    fs, _ = described = _labchart_channels(settings)
    starts, lost, origin = [0], [0], parse_number(settings.get("ExcelDateTime=", [""])[0])
    for row, remarks in groupby(rows.remarks, key=lambda each: each[0]):
        block = [remark for _, remark in remarks]
        settings = {cells[0]: cells[1:] for _, cells in block}
        if _labchart_channels(settings) != described:
            cause = "starts a block with other channels, units or rate; export each block alone"
            raise sheet.error(block[0].line, cause)
        day = parse_number(settings.get("ExcelDateTime=", [""])[0])
        late = round((day - origin) * 86_400 * fs) - row if day and origin else 0
        if not (day and origin) or late < lost[-1] - 1:
            warn.append(f"{sheet.name}: a block whose start is not known follows the one before.")
        if late > lost[-1] + 1:
            starts, lost = [*starts, row], [*lost, late]
    return Timing(fs, np.array(starts), np.add(starts, lost), rows.values.n_rows)


def _labchart_channels(settings: dict[str, list[str]]) -> tuple[float, list[tuple[str, str]]]:
    """A channel's unit is that of its range, unless it was converted to another."""
    names = "\t".join(settings["ChannelTitle="]).rstrip().split("\t")
    ranges, units = (settings.get(key, []) + [""] * len(names) for key in ("Range=", "UnitName="))
    return rate_of_interval(*settings["Interval="][0].split()), [
        (name, unit.strip("*") or span.partition(" ")[2])
        for name, span, unit in zip(names, ranges, units, strict=False)
    ]


def _biopac(sheet: Sheet) -> SampleLayout:
    """The interval and the number of channels, two lines for each, headings, and their lengths."""
    head = {line: text.strip(" \t,;") for line, text in sheet.head.items()}
    at = next(line for line, text in head.items() if text.endswith("sec/sample"))
    fs = rate_of_interval(*head[at].removesuffix("/sample").split())
    count = int(head[at + 1].split()[0])
    line = at + 2 + 2 * count
    headings, lengths = (row.cells for row in first_rows(sheet, line)[:2])
    first = int(not headings[0].startswith("CH"))
    columns = [
        Column(first + each, head[at + 2 + 2 * each], head.get(at + 3 + 2 * each, ""))
        for each in range(count)
    ]
    numbers = [int(cell) for cell in lengths[first : first + count] if cell.isdecimal()]
    has_lengths = not lengths[0] if first else len(numbers) == count and min(numbers) > 100
    if has_lengths and min(numbers) < 0.99 * max(numbers):
        cause = "its channels have different lengths or rates; export those of one rate"
        raise sheet.error(line + 1, cause)
    return replace(_layout(sheet, line + 1 + has_lengths, columns, fs), program="BIOPAC")


def _opensignals(sheet: Sheet) -> SampleLayout:
    """A line of JSON describes the devices. The first is read, and its sensors come last."""
    devices = list(json.loads(sheet.head[2].lstrip("# ")).values())
    device, columns = devices[0], []
    first = len(device["column"]) - len(device["label"])
    for at, (name, sensor) in enumerate(zip(device["label"], device["sensor"], strict=True)):
        sensor = "ECG" if sensor.startswith("ECG") else sensor  # such as ECGBIT
        column = Column(first + at, str(name), "" if sensor in ("ECG", "RAW") else str(sensor))
        if sensor == "ECG" and device.get("convertedValues"):
            column = replace(column, unit="mV")
        elif sensor == "ECG" and device["device"].startswith("bitalino"):
            counts = 2.0 ** device["resolution"][at - len(device["label"])]
            column = replace(column, unit="mV", gain=counts / _BITALINO_SPAN_MV, zero=counts / 2)
        columns.append(replace(column, unit=column.unit or "ADC", is_lead=sensor == "ECG"))
    if len(devices) > 1:
        raise sheet.error(2, "describes several devices; save a file for each")
    layout = _layout(sheet, 4, columns, float(device["sampling rate"]))
    return replace(layout, program="OpenSignals", time=TimeColumn(0, is_counter=True))


def _strip(sheet: Sheet) -> SampleLayout:
    """A row for each recording, with all its samples in one cell, as Withings writes them."""
    headings, row, *others = sheet.head.values()
    (samples, *more) = re.findall(_STRIP, row)
    if others or more:
        raise RecordError(
            f"{sheet.name}: holds several strips, each in one cell; save a file for each"
        )
    separator = max(",;\t", key=headings.count)
    names, cells = (split_line(e, separator) for e in (headings, row.replace(samples, "[]")))
    rate = next(
        (c for n, c in zip(names, cells, strict=False) if re.search("(?i)freq|sampl", n)), ""
    )
    column = Sheet(samples[1:-1].replace(",", "\n").encode(), sheet.name)
    lead = Column(0, names[cells.index("[]")], "", is_lead=True)
    return _layout(column, 1, [lead], stated_rate([f"fs={rate}"]))


def _format(
    name: str,
    files: str,
    signature: str,
    layout_of: Callable[[Sheet], SampleLayout],
    timing_of: Callable[[ParsedRows, list[str]], Timing] | None = None,
) -> TableFormat:
    def recognises(path: Path) -> FormatMatch:
        is_text = fold_case(path.name).endswith(ENDINGS)
        start = next(open_sheet(path).chunks(), (1, ""))[1] if is_text else ""
        return FormatMatch.CERTAIN if re.match(signature, start) else FormatMatch.NONE

    def layout(path: Path, encoding: str | None) -> SampleLayout:
        with _refusing_damage(path, name):
            return layout_of(open_sheet(path, encoding))

    def read(path: Path, folder: Folder, options: ReadOptions, warn: list[str]) -> RecordSpec:
        with _refusing_damage(path, name):
            rows = parse_rows(layout(path, options.encoding), options)
            timing = timing_of(rows, warn) if timing_of else None
            return record_of(path, rows, options, warn, timing)

    return TableFormat(name, files, (), recognises, read, layout=layout)


@contextmanager
def _refusing_damage(path: Path, name: str) -> Iterator[None]:
    try:
        yield
    except RecordError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        raise RecordError(f"{display_name(path)}: the header of this {name} is damaged") from error


_LABCHART = r"\s*Interval=.*\n(.*\n){0,5}ChannelTitle="
PROGRAMS = (
    _format("LabChart text", ".txt", _LABCHART, _labchart, _labchart_blocks),
    _format("BIOPAC text", ".txt", r"(.*\n){0,4}.*sec/sample\W*\n\d+ channels?", _biopac),
    _format("OpenSignals text", ".txt", r"# OpenSignals Text File Format", _opensignals),
    _format("strip in one cell", ".csv", r".*\n.{0,500}\[[-\d., ]{1000}", _strip),
)
