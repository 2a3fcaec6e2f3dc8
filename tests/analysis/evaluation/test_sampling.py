import numpy as np
import pytest

from analysis.evaluation.metrics import confusion_metrics
from analysis.evaluation.sampling import Sampler, estimate

TP, FP, FN, TN = np.eye(4)


def draw(scores, size, seed):
    sampler = Sampler(size, seed)
    for record, part in enumerate(np.split(np.arange(len(scores)), 4)):
        sampler.add(record, part, scores[part])
    return sampler.draw()


def test_a_seed_gives_one_sample_of_distinct_seconds_in_mixed_order():
    scores = np.r_[np.zeros(3000), np.full(990, 0.95), np.full(10, 0.3)]
    strata, draws = draw(scores, 200, seed=1)
    assert (strata, draws) == draw(scores, 200, seed=1) != draw(scores, 200, seed=2)
    assert [(each.population, each.low) for each in strata] == [(3000, 0), (10, 0.1), (990, 0.9)]
    assert len({each.time_s for each in draws}) == 200 and strata[1].drawn == 10
    assert all(
        strata[it.stratum].low <= scores[it.time_s] < strata[it.stratum].high for it in draws
    )
    assert {each.stratum for each in draws[:20]} >= {0, 2}
    assert len(draw(scores[:40], 200, seed=1)[1]) == 40


def test_windows_weigh_what_their_stratum_holds():
    accuracy = estimate([900, 100], [0, 0, 0, 1, 1], [TN, TN, FN, TP, FP])
    values = accuracy.se.value, accuracy.sp.value, accuracy.ppv.value
    assert values == pytest.approx((100 * 50 / 350, 100 * 600 / 650, 50))


def test_no_error_seen_is_not_certainty_unless_everything_was_seen():
    strata, counts = [0] * 50 + [1] * 50, [TN] * 50 + [TP] * 50
    sampled = estimate([10_000, 500], strata, counts).se
    assert (sampled.value, sampled.high) == (100, 100) and sampled.low < 70
    assert estimate([50, 50], strata, counts).se.low == 100
    assert estimate([50, 50], [], []).se.value is None


def test_one_error_in_a_small_stratum_leaves_room_for_a_nearly_faultless_detector():
    strata, counts = [0] * 50 + [1] * 50, [TN] * 50 + [TP] * 49 + [FN]
    se = estimate([100_000, 500], strata, counts).se
    # With the prior alone, the large stratum would hide hundreds of misses in most replicates.
    assert se.value == pytest.approx(98) and se.high > 99.5 and se.low < 50


def test_intervals_cover_the_truth():
    rng = np.random.default_rng(0)
    vf = rng.random(8000) < 0.15
    scores = 1 / (1 + np.exp(-rng.normal(np.where(vf, 2.5, -4), 2)))
    predicted = np.where(vf, rng.random(8000) < 0.75, rng.random(8000) < 0.03)
    counts = np.column_stack([predicted & vf, predicted & ~vf, ~predicted & vf, ~predicted & ~vf])
    truth, hits = confusion_metrics(counts.sum(axis=0)), []
    for seed in range(100):
        strata, draws = draw(scores, 300, seed)
        judged = [each.stratum for each in draws], counts[[each.time_s for each in draws]]
        accuracy = estimate([each.population for each in strata], *judged)
        hits.append([it.low <= truth[name] <= it.high for name, it in vars(accuracy).items()])
    assert np.mean(hits, axis=0).min() >= 0.9
