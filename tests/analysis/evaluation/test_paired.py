import numpy as np
import pytest

from analysis.evaluation import Method, bootstrap
from analysis.evaluation.paired import NothingToCompare, compare, pair_record
from analysis.reference import Interval, Reference

REFERENCE = Reference((Interval(57, 107),))
TIME_S = 8 + np.arange(200)
VF = REFERENCE.vf_at(TIME_S)


def compared(records, protocol="unselected", patients=None):
    """Each record is the leads of x, and those of y."""
    method = Method(protocol)
    pairs = {
        f"r{at:02}": pair_record(f"r{at:02}", ("x", x), ("y", y), REFERENCE, 207, method)
        for at, (x, y) in enumerate(records)
    }
    return compare("old", "new", pairs, method, patients)


@pytest.fixture
def scores():
    """Of two detectors on 12 unlike records. The second finds a little less VF on each."""
    rng = np.random.default_rng(0)
    x = (rng.normal(size=(12, 200)) + rng.uniform(0, 3, (12, 1)) * VF).astype(np.float32)
    return x, x - np.float32(0.3) * VF


def test_differences_match_a_plain_paired_bootstrap(analysis_of, scores):
    result = compared(
        [([analysis_of(x=x)], [analysis_of(y=y)]) for x, y in zip(*scores, strict=True)]
    )
    draws, _ = bootstrap._draws(12)

    def resampled(rows):
        wins = np.array([[(a[VF, None] > b[~VF]).mean() for b in rows] for a in rows])
        se = draws @ (rows[:, VF] > 0.5).mean(axis=1) / 12
        return 100 * np.array([se, ((draws @ wins) * draws).sum(axis=1) / 144])

    gains = resampled(scores[1]) - resampled(scores[0])
    for key, gain in zip(("se", "auc"), gains, strict=True):
        ends = result["difference"][key]["low"], result["difference"][key]["high"]
        assert ends == pytest.approx(np.percentile(gain, [2.5, 97.5]), abs=0.05)
    assert result["of_b"]["se"]["high"] > result["of_a"]["se"]["value"]  # unpaired, it is unclear
    assert result["difference"]["sp"] == {"value": 0, "low": 0, "high": 0}
    assert result["is_worse"] and not result["better"]
    assert result["conclusion"] == (
        "On 12 records, new is worse than old in sensitivity and ROC area, with no clear "
        "difference in specificity."
    )


def test_the_same_ranks_and_calls_do_not_differ(analysis_of, scores):
    result = compared([([analysis_of(x=x)], [analysis_of(2, y=4 * x)]) for x in scores[0]])
    assert {each for it in result["difference"].values() for each in it.values()} == {0}
    assert "no clear difference in sensitivity, specificity or ROC area" in result["conclusion"]


def test_one_patient_gives_no_interval_and_no_verdict(analysis_of):
    records = [([analysis_of(x=VF)], [analysis_of(y=0 * VF)])] * 2
    result = compared(records, patients={"r00": "p", "r01": "p"})
    assert result["difference"]["se"] == {"value": -100, "low": None, "high": None}
    assert not result["is_worse"] and "1 patient, there is too little" in result["conclusion"]


def test_stretches_are_the_seconds_that_only_one_called_rightly(analysis_of):
    x, y = VF.copy(), VF.copy()
    y[(TIME_S >= 60) & (TIME_S < 70)], y[-1], x[12:15] = False, True, True
    x[100:120] = y[100:120] = True
    records = [([analysis_of(x=VF), analysis_of(x=x)], [analysis_of(y=VF), analysis_of(y=y)])]

    def spans(stretches):
        return [(it["start_s"], it["end_s"], it["vf"], it["lead"]) for it in stretches]

    result = compared(records)
    assert spans(result["worse"]) == [(60, 70, True, 1), (206, 207, False, 1)]
    assert spans(result["better"]) == [(20, 23, False, 1)]
    assert spans(compared(records, "clean")["worse"])[0] == (65, 70, True, 1)


def test_a_call_for_the_record_is_compared_on_each_lead_of_the_other(analysis_of):
    records = [
        ([analysis_of(x=calls)] * n, [analysis_of(per_record=True, has_scores=False, y=calls)] * n)
        for n, calls in ((3, VF), (1, 0 * VF))
    ]
    difference = compared(records)["difference"]
    assert (difference["se"]["value"], difference["auc"]["value"]) == (0, None)


def test_a_record_that_one_lacks_is_named_and_left_out(analysis_of):
    both, one = ([analysis_of(x=VF)], [analysis_of(y=VF)]), ([analysis_of(x=~VF)],) * 2
    result = compared([both, one])
    assert (result["records"], result["not_covered"]) == (1, ["r01"])
    assert result["of_a"]["se"]["value"] == 100
    with pytest.raises(NothingToCompare, match="both old and new"):
        compared([one])
