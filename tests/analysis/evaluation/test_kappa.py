import numpy as np
import pytest

from analysis.evaluation import cohen_kappa, fleiss_kappa, kappa_matrix


def test_cohen_on_a_worked_table():
    a = ["VF"] * 25 + ["VT"] * 25
    b = ["VF"] * 20 + ["VT"] * 5 + ["VF"] * 10 + ["VT"] * 15
    assert cohen_kappa(a, b) == pytest.approx((0.7 - 0.5) / (1 - 0.5))


def test_kappa_is_not_defined_without_variety():
    assert cohen_kappa([], []) is cohen_kappa(["VF"], ["VF"]) is None
    assert fleiss_kappa([]) is fleiss_kappa([["VF", "VF"], ["VT"]]) is None


def test_cohen_needs_the_same_cases():
    with pytest.raises(ValueError, match="same cases"):
        cohen_kappa(["VF"], [])


def test_fleiss_with_raters_that_vary_in_number():
    ratings = [["a", "a", "a"], ["a", "b"], ["b", "b", "b", "a"], ["c"]]
    agreed, share_a = (1 + 0 + 0.5) / 3, (1 + 0.5 + 0.25) / 3
    chance = share_a**2 + (1 - share_a) ** 2
    assert fleiss_kappa(ratings) == pytest.approx((agreed - chance) / (1 - chance))


def test_the_matrix_compares_seconds_that_both_decided(analysis_of):
    a, noise = np.random.default_rng(0).random((2, 20_000))
    b = a + noise - 0.6
    a[:500] = np.nan
    result = kappa_matrix(analysis_of(a=a, b=b, silent=0 * noise))
    expected = pytest.approx(cohen_kappa((a[500:] > 0.5).tolist(), (b[500:] > 0.5).tolist()))
    assert result == {
        "ids": ["a", "b", "silent"],
        "kappa": [[1, expected, 0], [expected, 1, 0], [0, 0, None]],
    }
