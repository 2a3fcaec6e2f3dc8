import numpy as np
import pytest

from analysis.evaluation.detector_table import read_detector_table
from analysis.evaluation.known_records import KnownRecord
from analysis.evaluation.metadata_table import read_metadata_table
from analysis.records import RecordError
from analysis.reference import Interval

RECORDS = [
    KnownRecord("1", "a", 11.5, {0: "II", 2: "V1"}),
    KnownRecord("2", "b", 11, {0: "II"}),
    KnownRecord("3", "twin", 11, {0: "II"}),
    KnownRecord("4", "twin", 11, {0: "II"}),
    KnownRecord("5", "unreadable"),
]
SCORES = "record,time_s,score\n"


def read(text, **options):
    return read_detector_table(text.encode(), "mine.csv", RECORDS, **options)


def results(table, record="1", lead=0):
    return table.analysis("own", record, lead, np.arange(8, 12))


@pytest.mark.parametrize(
    "text",
    [
        SCORES + "a,8,0.25\na,9,0.5\na,11,0.75\nunreadable,8,1",
        "\ufeffScore;Record;Time (s)\r\n0,75;A.hea;11,0\r\n0,25;db/a;8\r\n0,5;a;0:09\r\n;a;10\r\n",
        ",record,time_s,score,vf,lead\n0,a,8,2.5e-1,False,\n1,a,9,.5,,\n2,a,11,0.75,True,\n",
    ],
)
def test_scores_as_users_save_them(text):
    table = read(text)
    np.testing.assert_array_equal(results(table).scores["own"], [0.25, 0.5, np.nan, 0.75])
    assert results(table, lead=2).vf["own"].tolist() == [False, False, None, True]
    assert (table.records, results(table, "2")) == (["1"], None)
    assert table.rule.per_record and table.rule.has_scores


def test_the_threshold_decides_only_where_the_table_does_not():
    table = read("record,time_s,score,vf\na,8,0.3,\na,9,0.3,0\na,10,0,1\na,11,,1", threshold=0.2)
    assert results(table).vf["own"].tolist() == [True, False, True, True]
    calls = read("record,time_s,vf\na,8,1\na,9,0")
    assert results(calls).vf["own"].tolist() == [True, False, None, None]
    assert not calls.rule.has_scores and not calls.uses_threshold


def test_leads_go_by_name_or_number_and_shared_names_by_their_order():
    table = read("record,lead,time_s,score\na,v1,8,1\na,2,9,0\ntwin #2,II,8,1")
    assert results(table, lead=2).vf["own"].tolist() == [True, False, None, None]
    assert (results(table, lead=0), table.records) == (None, ["1", "4"])
    assert not table.rule.per_record


@pytest.mark.parametrize(
    "text",
    [
        "record,start_s,end_s\na,9.5,10\na,8.5,9.75\nb,,",
        "record,start,duration,label\na,8.5,1.5,VF\na,10,1,VT\nb,0,11,OTHER",
    ],
)
def test_episodes_keep_their_exact_times_and_have_no_scores(text):
    table = read(text)
    assert results(table).episodes["own"] == [Interval(8.5, 10)]
    assert results(table).vf["own"].tolist() == [False, True, False, False]
    assert results(table, "2").vf["own"].tolist() == [False] * 4
    assert table.rule.per_record and not table.rule.has_scores


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SCORES + "a,8,1\nc,8,1", 'line 3: there is no record "c"'),
        (SCORES + "twin,8,1", "line 2: 2 records are called twin"),
        (SCORES + "a,8,1\nb,8,1\nA,8.0,0", "line 4: second 8 of a is repeated"),
        *((SCORES + f"a,8,{it}", "line 2: the score is not") for it in ("x", "nan", "inf", "1e99")),
        (SCORES + "a,8.5,1", "line 2: the time, 8.5 s, is not a whole second"),
        (SCORES + "a,-8,1", "line 2: the time is negative"),
        (SCORES + "a,2000,1", "line 2: 2000 s is past the end of a"),
        (SCORES, "has no rows"),
        ("record,time_s,vf\na,8,2", "line 2: the vf is neither"),
        ("record,time_s,score,lead\na,8,1,V5", r'line 2: a has no lead "V5", only II \(0\)'),
        ("record,time_s,score,lead\na,8,1,II\nb,8,1,", "line 3: give a lead in every row"),
        ("record,time_s,value\na,8,1", "line 1: has no column for the score"),
        ("record,start,end,score\na,0,8,0.1", "line 1: has no column time_s"),
        ("record,start,end\na,9,8", "line 2: the end"),
        ("record,start,end\na,2000,2500", "line 2: 2000 s is past the end"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(text, message):
    with pytest.raises(RecordError, match=f"mine.csv.*{message}"):
        read(text)


def test_likely_slips_are_warned_of():
    early, _undecided, threshold = read(SCORES + "a,0,40\na,8,90").warnings
    assert "1 of 2 rows come before" in early and "Every score is above" in threshold


def test_metadata_gives_patients_and_other_columns():
    text = b"Record;Patient ID;Ward\na;P1;ICU\nb;p1;\ntwin #1;NA;ICU\ntwin #2;;CCU\n"
    metadata = read_metadata_table(text, "m.csv", RECORDS)
    assert metadata.patients() == {"1": "p1", "2": "p1"}
    assert metadata.column("ward") == {"1": "ICU", "3": "ICU", "4": "CCU"}
    with pytest.raises(ValueError, match="patient, Ward"):
        metadata.column("age")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("record,patient\na,1\nc,2", "line 3: there is no record"),
        ("record,patient\na,1\na,2", "line 3: a already has a row"),
        ("record,age,Age\na,1,2", "line 1: has two columns"),
        ("record,age\n", "has no rows"),
    ],
)
def test_bad_metadata_is_refused(text, message):
    with pytest.raises(RecordError, match=message):
        read_metadata_table(text.encode(), "m.csv", RECORDS)


def test_records_whose_patient_is_a_failed_formula_are_not_one_patient():
    assert read_metadata_table(b"record;patient\na;#NV\nb;#NV", "m.csv", RECORDS).patients() == {}
