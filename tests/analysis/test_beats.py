import numpy as np
import pytest

from analysis.beats import find_beats
from analysis.heart_rate import mean_rate, rate_at, rate_trend
from analysis.signal import Signal

BEATS_S = np.arange(0.4, 60, 0.8)


def train(beats_s=BEATS_S, fs=250, seconds=60, width_s=0.012):
    impulses = np.zeros(round(seconds * fs))
    impulses[np.rint(beats_s * fs).astype(int)] = 1
    qrs = np.exp(-0.5 * (np.arange(-(fs // 5), fs // 5 + 1) / fs / width_s) ** 2)
    return np.convolve(impulses, qrs, "same") + np.random.default_rng(0).normal(
        0, 0.005, len(impulses)
    )


def found(*leads, fs=250):
    return find_beats([Signal.from_array(each, fs) for each in leads])


@pytest.mark.parametrize("fs", [128, 250, 1000])
@pytest.mark.parametrize("gain", [0.2, -3])
def test_beats_are_found_where_they_are(fs, gain):
    assert found(gain * train(fs=fs), fs=fs) == pytest.approx(BEATS_S, abs=0.03)


def test_a_beat_on_the_edge_of_a_block_is_given_once():
    beats_s = np.arange(0.8, 620, 0.8)[:-1]
    assert found(train(beats_s, seconds=620)) == pytest.approx(beats_s, abs=0.03)


def test_each_stretch_takes_the_lead_that_shows_beats():
    first, second = train(), train()
    first[30 * 250 :] = np.random.default_rng(1).normal(0, 0.5, 30 * 250)
    second[: 20 * 250] = np.nan
    assert found(first, second) == pytest.approx(BEATS_S, abs=0.03)


def test_beats_are_found_again_after_a_huge_artefact():
    samples = train()
    samples[20 * 250 : 22 * 250] *= 60
    beats_s = found(samples)
    assert beats_s[beats_s > 25] == pytest.approx(BEATS_S[BEATS_S > 25], abs=0.03)


@pytest.mark.parametrize(
    "samples", [np.zeros(9000), np.full(9000, np.nan), np.arange(2e5) / 64, [1]]
)
def test_no_heart_has_no_beats(samples):
    assert len(found(samples)) == 0


def test_rates_follow_the_beats_and_stop_with_them():
    beats_s = np.r_[np.arange(0, 100, 1.0), np.arange(100, 200, 0.5), np.arange(300, 400, 0.75)]
    np.testing.assert_allclose(rate_at(beats_s, [0, 50, 150, 202, 350]), [60, 60, 120, np.nan, 80])
    assert mean_rate(beats_s, 150, 350) == pytest.approx(100, abs=1)
    trend = rate_trend(beats_s, 400, points=2)
    assert trend.time_s.tolist() == [100, 300]
    np.testing.assert_allclose(trend[1:], [[90, 80], [60, 80], [120, 80]], atol=1.5)


@pytest.mark.parametrize("beats_s", [[], [3.0], [3.0, 3.0]])
def test_no_interval_gives_no_rate(beats_s):
    beats_s = np.array(beats_s)
    assert np.isnan([mean_rate(beats_s, 0, 9), rate_at(beats_s, 3)]).all()
    assert np.isnan(rate_trend(beats_s, 9, 5)[1:]).all()


def test_the_small_waves_of_a_standstill_are_no_beats():
    samples = train()
    samples[round(50.4 * 250) :] *= 0.12
    assert found(samples) == pytest.approx(BEATS_S[BEATS_S < 50.4], abs=0.03)


def test_rhythmic_motion_in_one_lead_gives_no_rate():
    random = np.random.default_rng(1)
    noisy = train() + np.convolve(random.normal(0, 1, 15_000), np.hanning(25) / 22, "same")
    motion = np.sin(2 * np.pi * 3 * np.arange(15_000) / 250)
    assert mean_rate(found(motion), 5, 55) == pytest.approx(180, abs=2)
    assert not mean_rate(found(noisy, motion), 5, 55) > 130
