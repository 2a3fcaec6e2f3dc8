from datetime import date, time

import pytest

from analysis.records import StartTime, open_record
from tests.analysis.records.writers import HEADER, write_edf_file, write_wfdb


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("", None),
        ("0:0:0", None),
        ("25:00:00", None),
        ("13:05:00", StartTime(time(13, 5))),
        ("13:5:0.25 25/4/1989", StartTime(time(13, 5, 0, 250_000), date(1989, 4, 25))),
        ("21-Mar-2024 10:30:00", StartTime(time(10, 30), date(2024, 3, 21))),
        ("00:00:00 02/01/2150", StartTime(time(0), date(2150, 1, 2))),
        ("10:30:00 0/0/0", StartTime(time(10, 30))),
    ],
)
def test_a_wfdb_start(tmp_path, written, expected):
    header = HEADER.replace("3000", f"3000 {written}")
    assert open_record(write_wfdb(tmp_path, header)).start == expected


@pytest.mark.parametrize(
    ("day", "clock", "recording", "expected"),
    [
        ("01.01.85", "00.00.00", "Startdate X X X X", None),
        ("21.03.24", "10:30:00", "", StartTime(time(10, 30), date(2024, 3, 21))),
        ("21.03.24", "10.30.00", "Startdate X X X X", StartTime(time(10, 30))),
        (
            "21.03.yy",
            "10.30.00",
            "Startdate 21-MAR-2090",
            StartTime(time(10, 30), date(2090, 3, 21)),
        ),
    ],
)
def test_an_edf_start(tmp_path, day, clock, recording, expected):
    path = write_edf_file(tmp_path, date=day, time=clock, recording=recording)
    assert open_record(path).start == expected
