import json

import pytest
from click.testing import CliRunner

from analysis.records import write_wfdb_annotations
from analysis.reference import Interval
from tests.analysis.records.writers import annotation_bytes, write_files, write_wfdb
from vfweb.cli import main

COUNTS = "found", "missed", "true_alarms", "false_alarms", "reference_s", "test_s", "overlap_s"


def run(record, test, *args):
    command = ["compare", str(record), "--test", str(test), *args]
    return CliRunner().invoke(main, command, catch_exceptions=False)


def counts(*args):
    got = json.loads(run(*args, "--format=json").stdout)
    return [got[key] for key in COUNTS]


def write_episodes(folder, *episodes):
    marks = [mark for start, end in episodes for mark in ((start, "["), (end, "]"))]
    return write_files(folder, {"mine.vfd": annotation_bytes(*marks)})


@pytest.fixture
def record(tmp_path):
    return write_wfdb(tmp_path, marks=[(250, "["), (500, "]"), (1500, "["), (2500, "]")])


@pytest.fixture
def mine(tmp_path):
    return write_episodes(tmp_path, (750, 1000), (2000, 2750))


def test_counts(record, mine):
    assert counts(record, mine) == [1, 1, 1, 1, 5, 4, 2]
    assert counts(record.with_suffix(""), mine, "--from=7") == [1, 0, 1, 0, 3, 3, 2]
    assert run(record, mine).stdout.split()[-6:] == [
        "seconds",
        "5.000",
        "4.000",
        "2.000",
        "40.0",
        "50.0",
    ]


def test_an_alarm_in_unlabelled_time_is_not_false(record, mine):
    write_wfdb_annotations(record.with_suffix(".atr"), [Interval(6, 10)], 250, complete=False)
    assert counts(record, mine) == [1, 0, 1, 0, 4, 2, 2]


def test_marks_past_the_end_are_warned_of(record, tmp_path):
    result = run(record, write_episodes(tmp_path, (2000, 90_000)))
    assert result.exit_code == 0
    assert "mine.vfd runs to 360 s" in result.stderr


def test_refusals(record, mine):
    def refusal(*args):
        result = run(*args)
        assert result.exit_code and not result.stdout
        return result.stderr

    assert "0 or more" in refusal(record, mine, "--from=nan")
    assert "0 or more" in refusal(record, mine, "--from=-1")
    assert "past the end" in refusal(record, mine, "--from=300")
    assert "not a WFDB annotation file" in refusal(record, record)
    assert "nowhere: no such file" in refusal(record.with_name("nowhere"), mine)
    record.with_suffix(".atr").unlink()
    assert "no reference labels" in refusal(record, mine)


@pytest.mark.parametrize("start", [0, 300])
def test_every_cudb_case_agrees_with_epicmp(shared, shared_folder, tmp_path, start):
    cases = json.loads((shared_folder("ec57") / "expected.json").read_text())
    assert len(cases) == 35
    for name, case in cases.items():
        mine = write_episodes(tmp_path, *case["test_episodes_samples"])
        result = run(shared / "ecg" / "cudb" / name, mine, f"--from={start}", "--format=json")
        got = json.loads(result.stdout)
        for key, expected in case[f"from_{start}"].items():
            # epicmp prints whole percentages.
            slack = 0.5 if key.startswith("duration") else 1e-6
            assert got[key] == pytest.approx(expected, abs=slack), (name, key)


def test_a_label_table_counts_as_the_same_annotation_file_does(tmp_path, record):
    table = "record;start;end;label\nother;0;9;VF\nREC.hea;1,5;0:04;VF\nrec;6;7;VT\n"
    path = write_files(tmp_path, {"mine.txt": table})
    assert counts(record, path) == counts(record, write_episodes(tmp_path, (375, 1000)))
    path.write_text("record,start,end,label\nother,0,9,VF\n")
    assert "has no row for rec, only for other" in run(record, path).stderr
