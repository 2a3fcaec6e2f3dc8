import json

import numpy as np
import pytest
import wfdb
from click.testing import CliRunner

from analysis.records import simulate, write_simulated
from vfweb.cli import main


def run(*args):
    return CliRunner().invoke(main, ["episodes", *map(str, args)], catch_exceptions=False)


def lines(result):
    return [json.loads(each, parse_constant=pytest.fail) for each in result.stdout.splitlines()]


@pytest.fixture
def record(tmp_path):
    plan = ("N", 30), ("VF", 20), ("N", 40)
    header = write_simulated(tmp_path, "sim", plan, leads=2, labels=False)[0]
    notes = ["Shock 200 J", "CPR start", "CPR end"]
    samples = 250 * np.array([50, 60, 80])
    wfdb.wrann("sim", "atr", samples, ['"'] * 3, aux_note=notes, write_dir=str(tmp_path))
    return header


def test_each_record_has_a_line(record):
    result = run(record, "--format", "jsonl")
    (line,) = lines(result)
    (vf,) = line["episodes"]
    assert (result.exit_code, line["record"], vf["rhythm"], vf["doubtful"]) == (
        0,
        "sim",
        "VF",
        False,
    )
    assert [vf["start_s"], vf["end_s"]] == pytest.approx([30, 50], abs=2)
    assert line["events"][0] == {
        "time_s": 50,
        "duration_s": 0,
        "text": "Shock 200 J",
        "kind": "shock",
    }
    assert [each["rhythm"] for each in line["unreadable"]] == ["COMPRESSIONS"]
    assert len(line["beats_s"]) > 40 and not any(32 < each < 48 for each in line["beats_s"])


def test_the_table_tells_what_happened(record):
    _, _, vf, compressions, shock, _ = run(record).stdout.splitlines()
    assert vf.startswith("VF ") and "other rhythm" in vf
    assert compressions.split()[:3] == ["compressions", "1:00", "0:20"]
    assert shock == "Event at 0:50: Shock 200 J"


def test_reading_options_apply_and_a_refusal_stops_nothing(tmp_path):
    np.savetxt(tmp_path / "strip.csv", 1000 * simulate([("VF", 9)]).samples_mv[0], "%.0f")
    result = run(
        tmp_path / "no.hea", tmp_path / "strip.csv", "--fs=250", "--unit=uV", "--format=jsonl"
    )
    assert result.exit_code == 1 and "no.hea" in result.stderr
    assert [each["rhythm"] for each in lines(result)[0]["episodes"]] == ["VF"]
