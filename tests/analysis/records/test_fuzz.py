"""Damaged files either read or raise RecordError. VFWEB_FUZZ_ROUNDS asks for a longer run."""

import gzip
import io
import os
import random
import re
import zipfile
from collections import Counter

import pytest

from analysis.records import RecordError, find_records, open_record, read_episodes, read_label_table
from tests.analysis.records.writers import (
    DIGITAL,
    csv_text,
    dicom_bytes,
    dicom_group,
    edf_bytes,
    ishne_bytes,
    packed,
    wfdb_files,
    workbook_bytes,
    write_files,
    write_zip,
)

ROUNDS = int(os.environ.get("VFWEB_FUZZ_ROUNDS", "250"))
TOKENS = (
    b'0 -1 1e308 1e-300 99999999 nan 8 212 310 516 x0 :999 +99999 / ~ .. ( , ; " \0 \xff \x14 \n'
)
MARKS = (0, '"', "## time resolution: 250"), (9, "+", "(N"), (500, "["), (2000, "~", -1)
MARKS += (2100, "]"), (2200, "!"), (2300, "own"), (2400, '"', "VF end")
WFDB = wfdb_files(
    "rec 2 125 1000 1:2:3\nrec.dat 16x2:1+4 200(3)/mV 12 0 0 0 0 II\nrec.dat 16 1/uV 8 0 "
    "0 0 0 I\n#vfon: 0:03",
    packed(DIGITAL) * 2,
    marks=MARKS,
)
SEGMENTS = {"all.hea": "all/3 2 125 2500\nrec 1000\n~ 500\nrec 1000\n"} | WFDB
MATLAB = wfdb_files(
    "rec 1 250\nrec.mat 16+24 200 16 0 0 0 0 II",
    packed([30, 1, 3000, 0, 4], 32) + b"val\0" + packed(DIGITAL),
    ("rec.hea", "rec.mat"),
)
EDF = edf_bytes(
    [{"values": DIGITAL[:600]}], [(1, 2, "VF"), (4, None, "VT onset")], [0, *range(5, 16)]
)
TABLE = b'Title\nrecord;start (s);end;label\na;1,5;0:02:03;VF\n"b;c";1.234,5;2e3;other rhythm\n'

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]


def damaged(content, reach=1500, rounds=ROUNDS):
    original = content.encode() if isinstance(content, str) else content
    rng = random.Random(0)
    words = [each.start() for each in re.finditer(rb"[-+]?\w+", original[:reach])]
    for _ in range(rounds):
        data = bytearray(original)
        for _ in range(rng.randint(1, 3)):
            at = rng.choice([rng.randrange(min(reach, len(original))), *rng.sample(words, 1)])
            piece = rng.choice([rng.randbytes(1), rng.choice(TOKENS.split(b" "))])
            cut = rng.choice([len(piece)] * 6 + [0, 1, 3, len(data)])
            data[at : at + cut] = piece
        yield bytes(data)


def survives(action, inputs):
    outcomes = Counter()
    for data in inputs:
        try:
            action(data)
            outcomes["read"] += 1
        except RecordError as error:
            assert str(error).isprintable()
            outcomes["refused"] += 1
    # Otherwise the damage is too light or too heavy to test anything.
    assert outcomes["read"] and outcomes["refused"]


def read_all(path):
    for source in find_records([path], path.parent / "scratch"):
        record = open_record(source)
        for channel in record.leads:
            assert channel.n_samples / channel.fs == pytest.approx(record.duration_s, abs=0.05)
            for start in 0, channel.n_samples - 300:
                assert len(channel.read(start, start + 300)) == 300
        for each in record.reference.intervals if record.reference else ():
            assert 0 <= each.start_s < each.end_s <= record.duration_s


@pytest.mark.parametrize(
    ("files", "name", "reach"),
    [
        (WFDB, "rec.hea", 200),
        (WFDB, "rec.atr", 200),
        (SEGMENTS, "all.hea", 200),
        (SEGMENTS, "rec.hea", 200),
        (MATLAB, "rec.mat", 24),
        ({"rec.edf": EDF}, "rec.edf", 1200),
        ({"rec.ecg": ishne_bytes()}, "rec.ecg", 280),
        ({"rec.dcm": dicom_bytes(dicom_group())}, "rec.dcm", 600),
        ({"rec.edf.gz": gzip.compress(EDF, mtime=0)}, "rec.edf.gz", 20),
    ],
    ids=["header", "annotations", "segments", "segment", "matlab", "edf", "ishne", "dicom", "gzip"],
)
def test_records(tmp_path, files, name, reach):
    write_files(tmp_path, files)
    first = tmp_path / next(iter(files))

    def attempt(data):
        (tmp_path / name).write_bytes(data)
        read_all(first)

    survives(attempt, damaged(files[name], reach))


def test_zips(tmp_path):
    sound = write_zip(tmp_path / "a.zip", wfdb_files(data=bytes(6000))).read_bytes()
    survives(lambda data: read_all(write_files(tmp_path, {"a.zip": data})), damaged(sound))


def test_a_detectors_annotations(tmp_path):
    def attempt(data):
        read_episodes(write_files(tmp_path, {"mine": data}), 250, 12)

    survives(attempt, damaged(WFDB["rec.atr"]))


def test_label_tables():
    survives(lambda data: read_label_table(data, "labels.csv"), damaged(TABLE))


@pytest.mark.parametrize("row", ["{t:.2f};{mv}", "{at:%Y-%m-%dT%H:%M:%S.%f};{mv}", "{at:%X};{mv}"])
def test_tables_of_samples(tmp_path, row):
    table = csv_text("Rate: 50 Hz\ntime (s);ECG (mV)", row, fs=50)
    attempts = damaged(table, reach=len(table), rounds=ROUNDS // 8)
    survives(lambda data: read_all(write_files(tmp_path, {"rec.csv": data})), attempts)


def test_workbooks():
    with zipfile.ZipFile(io.BytesIO(workbook_bytes())) as book:
        parts = {name: book.read(name) for name in book.namelist()}

    def attempt(sheet):
        packed_again = write_zip(io.BytesIO(), parts | {"xl/worksheets/sheet2.xml": sheet})
        read_label_table(packed_again.getvalue(), "labels.xlsx")

    survives(attempt, damaged(parts["xl/worksheets/sheet2.xml"], rounds=ROUNDS // 4))
