import json

import numpy as np
import pytest

from analysis.evaluation import (
    Evaluation,
    Method,
    Pool,
    RecordCounts,
    agreement,
    bootstrap,
    count_record,
)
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
    assert (list(b["by_record"]), b["not_covered"]) == (["y"], ["x"])
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary


def counted(*analyses, reference=REFERENCE, points=8192):
    return count_record(analyses, reference, None, Method(points=points))


@pytest.mark.parametrize(("points", "error"), [(8192, 0), (64, 0.0125)])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_curve_is_exact_or_with_few_points_close(analysis_of, scores, points, error, sign):
    leads = (analysis_of(sign * 0.3, sign > 0, a=sign * each) for each in scores)
    counts = [(str(at), counted(each, points=points)) for at, each in enumerate(leads)]
    assert max(len(each.evidence) for _, each in counts) <= 2 * points
    result = Pool(counts, Method()).summary()["detectors"]["a"]
    curve = result["curve"]
    assert 50 < len(curve["threshold"]) <= 200
    assert curve["threshold"] == sorted(set(curve["threshold"]))
    assert curve["tp"][curve["threshold"].index(sign * 0.3)] == result["tp"]
    assert max(curve["fp"]) == 12 * 800
    for threshold, tp, fp in zip(*curve.values(), strict=True):
        predicted = scores > np.float32(sign * threshold)
        assert abs(tp - predicted[:, VF].sum()) <= error * 12 * 200
        assert abs(fp - predicted[:, ~VF].sum()) <= error * 12 * 800
    others = np.sort(scores[:, ~VF], axis=None)
    ranks = np.array([np.searchsorted(others, scores[:, VF], side) for side in ("left", "right")])
    assert result["auc"] == pytest.approx(100 * ranks.mean() / 9600, abs=0.05 if error else 1e-9)


def test_stored_counts_give_the_same_figures_however_they_are_split(analysis_of, scores):
    together = [(str(at), counted(analysis_of(a=each, b=-each))) for at, each in enumerate(scores)]
    apart = [
        (str(at), RecordCounts.from_bytes(counted(analysis).to_bytes()))
        for at, each in enumerate(scores)
        for analysis in (analysis_of(a=each), analysis_of(b=-each))
    ]
    assert Pool(apart, Method()).summary() == Pool(together, Method()).summary()


def test_a_group_has_the_figures_of_its_records_alone(analysis_of, scores):
    counts = [(str(at), counted(analysis_of(a=each))) for at, each in enumerate(scores)]
    groups = Pool(counts, Method()).groups(dict.fromkeys("0123", "ward"))
    assert {name: each.summary() for name, each in groups.items()} == {
        "": Pool(counts[4:], Method()).summary(),
        "ward": Pool(counts[:4], Method()).summary(),
    }


def test_more_records_of_the_same_patients_do_not_narrow_the_intervals(analysis_of, scores):
    def summary(copies, are_known):
        evaluation = Evaluation()
        for patient, each in zip("abcdefghijkl", scores, strict=True):
            for copy in range(copies):
                named = patient if are_known else None
                evaluation.add(f"{patient}{copy}", analysis_of(a=each), REFERENCE, patient=named)
        return evaluation.summary()

    once, known, unknown = summary(1, True), summary(4, True), summary(4, False)
    assert [(it["patients"], it["unit"]) for it in (known, unknown)] == [
        (12, "patients"),
        (48, "records"),
    ]
    for key, ends in once["detectors"]["a"]["intervals"].items():
        assert known["detectors"]["a"]["intervals"][key] == pytest.approx(ends)
        assert np.ptp(unknown["detectors"]["a"]["intervals"][key]) < 0.7 * np.ptp(ends)


def test_the_ec57_average_weighs_records_alike(analysis_of):
    many = Reference(tuple(Interval(start, start + 10) for start in (100, 200, 300)))
    counts = {
        "found": counted(analysis_of(a=VF)),
        "missed": counted(analysis_of(a=0 * VF), reference=many),
        "no VF": counted(analysis_of(a=VF), reference=Reference()),
    }
    result = Pool(counts.items(), Method()).summary()["detectors"]["a"]
    assert (result["ec57"]["episode_se"], result["ec57_average"]["episode_se"]) == (25, 50)
    assert result["ec57_average"]["episode_ppv"] == 50


def test_calls_without_scores_have_no_roc(analysis_of):
    result = pooled((name, analysis_of(has_scores=False, a=VF)) for name in "xy")["detectors"]["a"]
    assert result["se"] == 100
    assert result["auc"] is result["se_at_sp95"] is result["curve"] is None
    assert result["intervals"]["auc"] is None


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
    for per_record, found, counted_by in (False, 2, "lead"), (True, 1, "record"):
        lead = analysis_of(per_record=per_record, a=scores[0])
        at_once = Pool([("x", counted(lead, lead))], Method()).summary()
        assert at_once == pooled([("x", lead), ("x", lead)])
        result = at_once["detectors"]["a"]
        assert (result["ec57"]["found"], result["counted_by"]) == (found, counted_by)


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
