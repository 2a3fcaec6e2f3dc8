import csv
import io
from datetime import time

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.records import RecordError, read_label_table
from analysis.records.labels.table import LabelRow
from analysis.reference import Interval
from analysis.spreadsheet import spreadsheet_safe
from tests.analysis.records.strategies import rhythm_intervals
from tests.analysis.records.writers import workbook_bytes

HEAD = "record,start,end,label\n"
BODY = "Müller 1,214.5,3725,VF\n100,0,8.25,VT\n"
EXPECTED = [("Müller 1", Interval(214.5, 3725, "VF")), ("100", Interval(0, 8.25, "VT"))]


def read(text):
    data = text.encode() if isinstance(text, str) else text
    return [(row.record, row.interval) for row in read_label_table(data, "labels.csv")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(("delimiter", "point"), [",.", ";,", ";.", "\t,", "\t.", "|."])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_however_a_spreadsheet_saved_it(encoding, delimiter, point, line_end):
    text = (HEAD + BODY).translate({ord(","): delimiter, ord("."): point, ord("\n"): line_end})
    assert read(text.encode(encoding)) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        BODY,
        "VF labels\n" + BODY,
        "sep=,\n" + HEAD + BODY,
        "VF study; second reading,,,\n,,,\n\n" + HEAD + ",,,\n" + BODY + "\n,,,\n \n",
        "Exported,2024,12,by hand\n" + HEAD + BODY,
        '"Final" labels\n' + HEAD + BODY,
        "Record Name, Start (s), End (s), Rhythm\n" + BODY.replace(",", " , "),
        "RECORD_ID,StartTime,EndTime,Label\n" + BODY,
        "Patient,Start,End,Diagnosis\n" + BODY,
        "Enregistrement,Début,Fin,Rythme\n" + BODY,
        "# record,start_s,end_s,label\n" + BODY,
        HEAD + BODY.replace("\n", "\n" + HEAD, 1),
        HEAD + BODY.replace("\n", ",,,\n"),
        pytest.param(HEAD + BODY + ",,,\n" * 2**20, id="a whole sheet"),
        "".join(f",,{line}\n" for line in (HEAD + BODY).splitlines()),
        'id,label,end,note,start,record\n1,VF,3725,"a;b,\n""c""",214.5,Müller 1\n2,VT,8.25,,0,100',
        "record,onset,duration,label\nMüller 1,214.5,3510.5,VF\n100,0,8.25,VT",
        "record,start (ms),end (ms),label\nMüller 1,214500,3725000,VF\n100,0,8250,VT",
        HEAD + '"Müller 1" ,"214,5","3725","VF"\n100.hea,0,"8,25",VT',
        HEAD + '="Müller 1",214.5,3725,VF\n="100",0,8.25,VT',
    ],
)
def test_layouts(text):
    assert read(text) == EXPECTED


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [
        *[(each, 3725.5) for each in ("1:02:05.5", "01:02:05,500", "62:05.5", "3.7255E+03")],
        *[(each, 3725.5) for each in ("3,725.5", "3.725,5", "3 725,5", "3'725.5", "3725.5 s")],
        ("3\u202f725", 3725),
        ("12:03:34 AM", 214),
        ("1:00:00 PM", 46_800),
        ("26:00:00", 93_600),
        ("3:34", 214),
        ("214,184", 214.184),
        ("214.184", 214.184),
    ],
)
def test_times(cell, seconds):
    assert read(f"a;0;{cell};VF") == [("a", Interval(0, seconds))]


@pytest.mark.parametrize(
    ("cell", "label"),
    [
        *[(each, "VF") for each in ("vf", "(VF", "VFib", "Ventricular Fibrillation")],
        *[("flutter", "VFL"), ("V-tach", "VT"), ("Asystole", "ASYS"), ("artifact", "NOISE")],
        *[("other rhythm", "OTHER"), ("Other", "OTHER"), ("not VF", "OTHER"), ("?", "UNSURE")],
        *[("Unsure", "UNSURE"), ("N", "N"), ("normal", "N"), ("NSR", "N"), ("AF", "AFIB")],
    ],
)
def test_labels(cell, label):
    assert read(f"a,1,2,{cell}") == [("a", Interval(1, 2, label))]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (",1,2,VF", "record is empty"),
        ("a,,2,VF", "start is empty"),
        ("a,1,soon,VF", "end is not a time"),
        ("a,1,inf,VF", "end is not a time"),
        ("a,1,0:61,VF", "end is not a time"),
        ("a,1,1:61:00,VF", "more than 59 minutes"),
        ("a,-1,2,VF", "start is negative"),
        ("a,2,2,VF", "not after the start"),
        ("a,1,1e9,VF", "31 days"),
        ("a,1,2", "label is empty"),
        ("a,1,2,VG", "names no one rhythm"),
        ("a,1,2,VT or VF", "names no one rhythm"),
        ("a,1,5,2,5,VF", "decimal comma"),
        ('a,1,"1,234",VF', "could be 1.2340 or 1234"),
        ('a,1,2,"VF\nb,1,2,VF', "quotation marks"),
        ("a;1;2;VF", "start is empty"),
    ],
)
def test_a_bad_row_is_named_by_its_line(row, cause):
    with pytest.raises(RecordError, match=f"^labels.csv, line 6: .*{cause}"):
        read(f"Title\n\n{HEAD}{BODY}{row}\n")


@pytest.mark.parametrize("row", ["a,soon,2,VF", "a,1,2", "a,x,y,VF", "a,1", "a,,,VF"])
def test_a_bad_first_row_is_not_taken_for_a_title(row):
    with pytest.raises(RecordError, match="line 1: "):
        read(f"{row}\n{BODY}")


def test_labels_above_the_headings_are_not_taken_for_a_title():
    assert read(BODY + HEAD + BODY) == EXPECTED * 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no columns of record, start, end, label"),
        (HEAD, "no labels"),
        pytest.param(BODY * 50_001, "more than 100,000 lines", id="many lines"),
        pytest.param(BODY + "a," * 50_000, "line 3: is too long", id="long line"),
        (b"PK\3\4 a workbook", "Save As"),
        ("record,start_sample,end_sample,label\na,1,2,VF", "not sample numbers"),
        ("start,end,label\n1,2,VF", "line 1: .*no column for the record"),
        ("record,label,start\na,VF,2", "line 1: .*no column for the end"),
        ("record,start,end,label,label\na,1,2,VF,VT", "line 1: .*two columns for the label"),
        ("a;1,5;2,5;VF\na;3;1.234;VF", "line 2: .*could be"),
    ],
)
def test_tables_that_cannot_be_used(content, cause):
    with pytest.raises(RecordError, match=f"^labels.csv.*{cause}"):
        read(content)


@given(
    record=st.text("ab=+-@'\",; é1", min_size=1).filter(lambda s: s == " ".join(s.split())),
    intervals=rhythm_intervals(10**7, 360).filter(bool),
)
def test_our_own_export_reads_back(record, intervals):
    text = io.StringIO()
    rows = [(record, each.start_s, each.end_s, each.label, "curated") for each in intervals]
    for row in [("record", "start", "end", "label", "source"), *rows]:
        csv.writer(text).writerow(map(spreadsheet_safe, row))
    assert read_label_table(text.getvalue().encode("utf-8-sig"), "export.csv") == [
        LabelRow(line, record, each) for line, each in enumerate(intervals, 2)
    ]


def test_a_workbook_gives_the_labels_of_each_of_its_sheets():
    rows = read_label_table(workbook_bytes(), "labels.xlsx")
    assert [(row.line, row.record, *vars(row.interval).values()) for row in rows] == [
        (4, "100", 1.234, 214, "VF"),
        (5, "cu01", 214, 90_000.5, "VT"),
        (2, "b", 1, 2, "N"),
    ]


def test_a_bad_row_of_a_workbook_is_named_with_its_sheet():
    with pytest.raises(RecordError, match=r"labels\.xlsx, sheet More, line 2: the label"):
        read_label_table(workbook_bytes("perhaps"), "labels.xlsx")


def workbook(*rows, time_format="h:mm"):
    book = openpyxl.Workbook()
    for row in (HEAD.strip().split(","), *rows):
        book.active.append(row)
    for row in book.active.iter_rows(min_row=2):
        row[1].number_format, row[2].number_format = "h:mm", time_format
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_the_time_format_of_a_workbook_is_decided_once():
    late = ["a", time(7, 54), time(7, 56, 30), "VF"]
    assert read(workbook(late)) == [("a", Interval(28_440, 28_590))]
    assert read(workbook(["a", time(3, 34), time(5), "VF"])) == [("a", Interval(214, 300))]
    with pytest.raises(RecordError, match="line 2: the start could be h:mm or m:ss"):
        read(workbook(late, time_format="h:mm:ss"))


def test_formulas_with_no_stored_value_are_not_dropped():
    with pytest.raises(RecordError, match="line 3: the record is a formula with no stored value"):
        read(workbook(["a", "1", "2", "VF"], ["=A2", "=C2", "=C2+5", "=D2"]))


@pytest.mark.parametrize(("unit", "times"), [("hh:mm", "7:54,7:56"), ("mm.ss", "3.34,5.00")])
def test_times_on_another_clock_are_not_taken_for_seconds(unit, times):
    with pytest.raises(RecordError, match="line 1: times must be seconds"):
        read(f"record,start ({unit}),end ({unit}),label\na,{times},VF".encode())
