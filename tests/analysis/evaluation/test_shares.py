import numpy as np
import pytest
from scipy.stats import binomtest

from analysis.evaluation.shares import estimate_shares


def share_of(answers, patients):
    return estimate_shares([True, False], list(answers), list(patients))[True]


def test_a_rare_answer_gets_at_least_wilsons_interval():
    share = share_of([True] + [False] * 59, range(60))
    assert share.high == pytest.approx(100 * binomtest(1, 60).proportion_ci(method="wilson").high)


def test_one_patient_gives_no_interval():
    share = share_of([True, False], "aa")
    assert (share.value, share.low, share.high) == (50, None, None)


def test_intervals_hold_the_truth_though_a_patients_cases_are_alike():
    random, held = np.random.default_rng(3), {"patients": 0, "cases": 0}
    patients = np.repeat(np.arange(30), 6)
    for _ in range(100):
        answers = random.random(180) < random.beta(0.3, 0.7, 30)[patients]
        for unit, given in ("patients", patients), ("cases", range(180)):
            share = share_of(answers, given)
            held[unit] += share.low <= 30 <= share.high
    assert held["patients"] >= 90 > 80 > held["cases"]


def test_equal_counts_of_one_case_each_have_equal_intervals():
    shares = estimate_shares("abc", "aaabbbc", range(7))
    assert shares["a"] == shares["b"]
