import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.evaluation import agreement
from analysis.reference import Interval, Reference
from analysis.results import Analysis, Call, Rule

TIME_S = np.arange(8, 61)
REFERENCE = Reference((Interval(10, 20, "VT"), Interval(20, 40.5, "VF")))


def during(*spans):
    return sum(((start <= TIME_S) & (end > TIME_S)).astype(float) for start, end in spans)


def test_every_statistic_of_a_worked_example(analysis_of):
    scores = during((12, 14), (24, 43))
    scores[TIME_S == 30] = np.nan
    result = agreement(analysis_of(a=scores), REFERENCE)["a"]
    assert [result[key] for key in ("tp", "fp", "fn", "tn", "undecided")] == [16, 4, 4, 29, 1]
    assert (result["se"], result["ppv"]) == (80, 80)
    assert result["sp"] == pytest.approx(100 * 29 / 33)
    assert result["accuracy"] == pytest.approx(100 * 45 / 53)
    assert result["ber"] == pytest.approx(50 * (4 / 20 + 4 / 33))
    chance = (20 * 20 + 33 * 33) / 53**2
    assert result["kappa"] == pytest.approx((45 / 53 - chance) / (1 - chance))
    assert (result["delay_s"], result["false_alarms_per_hour"]) == (4, 60)
    assert (result["ec57"]["true_alarms"], result["ec57"]["overlap_s"]) == (2, 15.5)
    assert result["rhythms"] == {
        "OTHER": {"seconds": 23, "alarms": 2, "rate": pytest.approx(200 / 23)},
        "VF": {"seconds": 20, "alarms": 16, "rate": 80},
        "VT": {"seconds": 10, "alarms": 2, "rate": 20},
    }
    assert json.loads(json.dumps(result, allow_nan=False)) == result


def test_ratios_without_a_denominator_are_not_defined(analysis_of):
    result = agreement(analysis_of(a=np.zeros(20)), Reference())["a"]
    assert result["sp"] == 100
    for key in ("se", "ppv", "ber", "kappa", "auc", "se_at_sp95", "delay_s"):
        assert result[key] is None


@pytest.mark.parametrize("protocol", ["unselected", "clean"])
def test_a_lead_too_short_for_a_decision(analysis_of, protocol):
    result = agreement(analysis_of(a=[]), REFERENCE, protocol)["a"]
    assert result["accuracy"] is result["false_alarms_per_hour"] is None


def test_clean_leaves_out_boundaries_noise_and_unreadable_signal(analysis_of):
    marks = Interval(0, 2, "NOISE"), Interval(20, 30), Interval(30, 40.5, "VFL")
    reference = Reference((*marks, Interval(57, 58, "UNREADABLE")))
    kept = [
        t
        for t in TIME_S
        if agreement(analysis_of(a=t == TIME_S), reference, "clean")["a"]["ppv"] is not None
    ]
    assert kept == [*range(10, 21), *range(28, 41), *range(49, 58)]


def test_unlabelled_time_counts_nowhere(analysis_of):
    reference = Reference((Interval(10, 20, "N"), Interval(30, 40, "VF")), complete=False)
    analysis = analysis_of(a=during((15, 17), (22, 25), (35, 55)))
    result = agreement(analysis, reference)["a"]
    assert [result[key] for key in ("tp", "fp", "fn", "tn")] == [6, 2, 4, 8]
    assert (result["ec57"]["false_alarms"], result["ec57"]["test_s"]) == (1, 7)
    assert result["false_alarms_per_hour"] == pytest.approx(180)
    assert agreement(analysis, reference, "clean")["a"]["tn"] == 3


def test_a_late_start_changes_only_ec57(analysis_of):
    analysis = analysis_of(a=during((12, 14), (24, 43)))
    whole, late = (agreement(analysis, REFERENCE, from_s=start)["a"] for start in (0, 30))
    assert (late["ec57"]["false_alarms"], late["ec57"]["reference_s"]) == (0, 10.5)
    assert whole | {"ec57": None} == late | {"ec57": None}


def test_exact_episodes_replace_alarms_on_whole_seconds(analysis_of):
    analysis = replace(analysis_of(a=0 * TIME_S), episodes={"a": [Interval(20.25, 20.75)]})
    result = agreement(analysis, REFERENCE)["a"]
    assert (result["ec57"]["overlap_s"], result["delay_s"]) == (0.5, 0.25)


def test_measures_and_failures_are_left_out(analysis_of):
    analysis = analysis_of(good=[1], failed=[1], measure=[1])
    del analysis.rules["measure"]
    assert list(agreement(replace(analysis, errors={"failed": "no"}), REFERENCE)) == ["good"]


def test_an_unknown_protocol_lists_the_valid_ones(analysis_of):
    with pytest.raises(ValueError, match="unselected, clean"):
        agreement(analysis_of(a=[1]), REFERENCE, "tidy")


@given(seed=st.integers(0, 1000), vf_above=st.booleans())
def test_roc_statistics_match_trying_every_pair_and_threshold(seed, vf_above):
    rng = np.random.default_rng(seed)
    vf = REFERENCE.vf_at(TIME_S)
    scores = (rng.integers(0, 8, len(vf)) + 3 * vf).astype(np.float32)
    kinds = [Call.NOT_VF, Call.NONE, Call.RULED_OUT, Call.RULED_IN]
    calls = rng.choice(kinds, len(vf), p=[0.85, 0.05, 0.05, 0.05]).astype(np.int8)
    rule = Rule(4, vf_above)
    result = agreement(Analysis(TIME_S, {"a": scores}, {"a": calls}, {"a": rule}), REFERENCE)["a"]

    evidence = rule.evidence(scores, calls)
    wins = [(a > b) + (a == b) / 2 for a in evidence[vf] for b in evidence[~vf]]
    assert result["auc"] == pytest.approx(100 * np.mean(wins))
    predicted = [evidence > threshold for threshold in range(-13, 13)]
    allowed = [100 * each[vf].mean() for each in predicted if each[~vf].mean() <= 0.05]
    assert result["se_at_sp95"] == pytest.approx(max(allowed, default=None))
