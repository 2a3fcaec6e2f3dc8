import json

import numpy as np
import pytest

from analysis.evaluation import Evaluation, agreement, bootstrap, roc
from analysis.reference import Interval, Reference

REFERENCE = Reference((Interval(207, 407),))
VF = REFERENCE.vf_at(8 + np.arange(1000))


@pytest.fixture
def scores():
    """Twelve records, whose VF stands out by different amounts."""
    rng = np.random.default_rng(0)
    return (rng.normal(size=(12, 1000)) + rng.uniform(0, 4, (12, 1)) * VF).astype(np.float32)


def pooled(leads):
    evaluation = Evaluation()
    for name, analysis in leads:
        evaluation.add(str(name), analysis, REFERENCE)
    return evaluation.summary()


def test_one_record_gives_its_own_figures_and_no_interval(analysis_of, scores):
    analysis = analysis_of(a=scores[0])
    result = pooled([("r", analysis)])["detectors"]["a"]
    assert agreement(analysis, REFERENCE)["a"].items() <= result.items()
    assert set(result["intervals"].values()) == {None}


def test_leads_add_up_under_their_record(analysis_of, scores):
    leads = [("x", analysis_of(a=scores[0])), ("x", analysis_of(a=scores[1]))]
    summary = pooled([*leads, ("y", analysis_of(a=scores[2], b=scores[3]))])
    assert (summary["records"], summary["decisions"], summary["vf_decisions"]) == (2, 3000, 600)
    a, b = summary["detectors"].values()
    assert a["by_record"]["x"]["tp"] == (scores[:2, VF] > 0.5).sum()
    assert a["fp"] == (scores[:3, ~VF] > 0.5).sum()
    assert (a["ec57"]["found"], a["rhythms"]["VF"]["seconds"]) == (3, 600)
    assert list(b["by_record"]) == ["y"]
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary


@pytest.mark.parametrize("max_values", [roc.MAX_VALUES, 2000])
@pytest.mark.parametrize("sign", [1, -1])
def test_curve_points_are_exact_even_when_the_pool_rounds(
    analysis_of, scores, monkeypatch, max_values, sign
):
    monkeypatch.setattr(roc, "MAX_VALUES", max_values)
    leads = (analysis_of(sign * 0.3, sign > 0, a=sign * each) for each in scores)
    result = pooled(enumerate(leads))["detectors"]["a"]
    curve = result["curve"]
    assert 50 < len(curve["threshold"]) <= 200
    assert curve["threshold"] == sorted(set(curve["threshold"]))
    assert curve["tp"][curve["threshold"].index(sign * 0.3)] == result["tp"]
    assert max(curve["fp"]) == 12 * 800
    for threshold, tp, fp in zip(*curve.values(), strict=True):
        predicted = scores > np.float32(sign * threshold)
        assert (tp, fp) == (predicted[:, VF].sum(), predicted[:, ~VF].sum())
    ranks = np.searchsorted(np.sort(scores[:, ~VF], axis=None), scores[:, VF])
    assert result["auc"] == pytest.approx(100 * ranks.mean() / 9600, abs=0.01)


def test_the_pool_stays_small(monkeypatch, scores):
    monkeypatch.setattr(roc, "MAX_VALUES", 500)
    pool = roc.RocAccumulator()
    for each in scores:
        pool.add(roc.Roc.of(each, VF))
    assert len(pool.total().values) <= 500
    assert pool.total().vf.sum() == 12 * 200


def test_intervals_match_a_plain_bootstrap_of_records(analysis_of, scores):
    names = "abcdefghijkl"
    leads = [(name, analysis_of(a=each)) for name, each in zip(names, scores, strict=True)]
    result = pooled(leads)["detectors"]["a"]["intervals"]
    draws, _ = bootstrap._draws(12)
    se = draws @ (scores[:, VF] > 0.5).mean(axis=1) / 12
    wins = np.array([[(a[VF, None] > b[~VF]).mean() for b in scores] for a in scores])
    areas = ((draws @ wins) * draws).sum(axis=1) / 144
    assert result["se"] == pytest.approx(100 * np.percentile(se, [2.5, 97.5]))
    assert result["auc"] == pytest.approx(100 * np.percentile(areas, [2.5, 97.5]), abs=0.05)
    assert pooled(leads[::-1])["detectors"]["a"]["intervals"] == result


def test_vf_in_a_single_record_gives_no_interval_for_se(analysis_of, scores):
    evaluation = Evaluation()
    evaluation.add("x", analysis_of(a=scores[0]), REFERENCE)
    evaluation.add("y", analysis_of(0.7, a=scores[1]), Reference())
    result = evaluation.summary()["detectors"]["a"]
    assert result["intervals"]["se"] is result["intervals"]["auc"] is None
    assert result["intervals"]["sp"][0] < result["sp"] < result["intervals"]["sp"][1]
    assert result["mixed_thresholds"]


def test_empty_collections_and_leads(analysis_of):
    assert Evaluation("clean").summary()["detectors"] == {}
    result = pooled([("x", analysis_of(a=[])), ("y", analysis_of(a=[np.nan]))])["detectors"]["a"]
    assert result["curve"] == {"threshold": [0.5], "tp": [0], "fp": [0]}
    assert result["undecided"] == 1


def test_a_detector_of_the_whole_record_counts_once(analysis_of, scores):
    lead = analysis_of(td=scores[0], fusion=scores[0])
    td, fusion = pooled([("x", lead), ("x", lead), ("y", lead)])["detectors"].values()
    assert (3 * fusion["tp"], fusion["ec57"]["found"]) == (2 * td["tp"], 2)


def test_vf_with_no_signal_is_reported_apart(analysis_of):
    lost, quiet = np.zeros((2, 1000))
    lost[203:410], quiet[300:310] = np.nan, np.nan
    figures = pooled([("x", analysis_of(lost=lost, quiet=quiet))])["detectors"].values()
    apart = [(each["fn"], each["vf_no_signal"], each["episodes_no_signal"]) for each in figures]
    assert apart == [(200, 197, 1), (200, 10, 0)]


def test_groups_of_many_records_give_the_intervals_of_the_records(analysis_of, monkeypatch):
    found = np.random.default_rng(0).random(240) < 0.7
    evaluation = Evaluation()
    for number, is_found in enumerate(sorted(found)):
        evaluation.add(f"{number:03}", analysis_of(a=[is_found] * 2), Reference((Interval(0, 9),)))
    exact = evaluation.summary()["detectors"]["a"]["intervals"]["se"]
    monkeypatch.setattr(bootstrap, "_MAX_UNITS", 80)
    monkeypatch.setattr(bootstrap, "_draws", bootstrap._draws.__wrapped__)
    grouped = evaluation.summary()["detectors"]["a"]["intervals"]["se"]
    assert grouped != exact and grouped == pytest.approx(exact, abs=1.5)
