import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.evaluation import alarms, calls_from_episodes, compare_episodes
from analysis.reference import Interval


def test_an_alarm_lasts_from_a_vf_decision_to_the_first_that_is_not():
    calls = np.array([0, 1, 4, -1, 1, 2, 3, 1], np.int8)
    assert alarms(np.arange(8, 16), calls, 15.5) == [
        Interval(9, 11),
        Interval(12, 13),
        Interval(15, 15.5),
    ]


@given(st.lists(st.booleans(), max_size=30))
def test_calls_come_back_from_their_alarms(predicted):
    time_s, calls = 8 + np.arange(len(predicted)), np.array(predicted, np.int8)
    assert (
        calls_from_episodes(alarms(time_s, calls, 7.5 + len(predicted)), time_s).tolist()
        == predicted
    )


def test_an_episode_that_reaches_the_end_holds_at_the_last_instant():
    time_s = np.arange(8, 11)
    assert calls_from_episodes([Interval(9, 10)], time_s, duration_s=10).tolist() == [0, 1, 1]
    assert calls_from_episodes([Interval(9, 10)], time_s, duration_s=10.5).tolist() == [0, 1, 0]


def test_any_overlap_matches_but_touching_does_not():
    reference = [Interval(10, 20), Interval(30, 40), Interval(50, 60)]
    test = [Interval(5, 10.004), Interval(15, 16), Interval(20, 30), Interval(59, 99)]
    result = compare_episodes(reference, test, 70)
    assert [result[key] for key in ("found", "missed", "true_alarms", "false_alarms")] == [
        2,
        1,
        3,
        1,
    ]
    assert (result["reference_s"], result["test_s"], result["overlap_s"]) == (30, 27.004, 2.004)
    assert result["episode_ppv"] == 75
    assert result["duration_se"] == pytest.approx(6.68)


@pytest.mark.parametrize("from_s", [30, 300])
def test_nothing_to_compare_is_not_defined(from_s):
    result = compare_episodes([Interval(10, 20)], [Interval(12, 22)], 60, from_s)
    assert result["found"] == result["missed"] == result["false_alarms"] == result["test_s"] == 0
    assert result["episode_se"] is result["duration_ppv"] is None


@pytest.mark.parametrize("from_s", [-1, float("nan")])
def test_a_bad_start_is_refused(from_s):
    with pytest.raises(ValueError, match="0 s or later"):
        compare_episodes([], [], 60, from_s)


@pytest.mark.parametrize("from_s", [0, 300])
def test_agrees_with_epicmp_on_all_of_cudb(shared, shared_folder, from_s):
    import wfdb

    cases = json.loads((shared_folder("ec57") / "expected.json").read_text())
    assert len(cases) == 35
    for name, case in cases.items():
        path = str(shared / "ecg/cudb" / name)
        notes, end = wfdb.rdann(path, "atr"), wfdb.rdheader(path).sig_len
        edges = [*notes.sample[np.isin(notes.symbol, ["[", "]"])], end]
        reference = [
            Interval(a / 250, b / 250) for a, b in zip(edges[::2], edges[1::2], strict=False)
        ]
        test = [Interval(a / 250, b / 250) for a, b in case["test_episodes_samples"]]
        result = compare_episodes(reference, test, end / 250, from_s)
        for key, expected in case[f"from_{from_s}"].items():
            # epicmp prints whole percentages.
            tolerance = 0.5 if key.startswith("duration") else 1e-6
            assert result[key] == pytest.approx(expected, abs=tolerance), (name, key)
