import itertools
import sys

import numpy as np
import pytest

from analysis import analyze
from analysis.detectors import REGISTRY
from analysis.detectors.conformance import ConformanceError, check_detector
from analysis.detectors.plugins import from_function


def spread(samples, fs):
    return samples.std() / (np.ptp(samples) or 1)


def analysed(monkeypatch, function, samples, fs=250, **parameters):
    monkeypatch.setitem(REGISTRY, "mine", from_function(function, "mine"))
    return analyze(samples, fs, {"mine": parameters, "td": {}})


def test_a_function_gets_each_window_at_250_hz_without_gaps(monkeypatch):
    def last(samples, fs, gain=1.0):
        assert (len(samples), fs) == (2000, 250) and np.isfinite(samples).all()
        return None if samples[0] > 3.5 else gain * samples[1000]

    ramp = np.arange(12 * 360) / 360
    ramp[700:720] = np.nan
    result = analysed(monkeypatch, last, ramp, 360, gain=2, threshold=11)
    np.testing.assert_allclose(result.scores["mine"], [8, 10, 12, 14, np.nan], atol=0.02)
    assert result.vf["mine"].tolist() == [False, False, True, True, None]


def test_a_function_that_gives_calls_has_no_scores(monkeypatch, ecg):
    def calls(samples, fs) -> bool:
        return spread(samples, fs) > 0.2

    result = analysed(monkeypatch, calls, ecg)
    assert result.vf["mine"].any() and not result.rules["mine"].has_scores


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda samples, fs: 1 / 0, "ZeroDivisionError"),
        (lambda samples, fs: sys.exit(4), "exit(4)"),
        (lambda samples, fs: samples, "one score"),
        (lambda samples, fs: samples[0] > 0, "-> bool"),
    ],
)
def test_a_function_that_fails_stops_no_other(monkeypatch, ecg, function, message):
    result = analysed(monkeypatch, function, ecg)
    assert message in result.errors["mine"] and result.vf["td"].any()


def test_the_checks_pass_a_sound_function_and_name_the_faults_of_others():
    check_detector(spread)
    count = itertools.count()
    for function, check in [
        (lambda samples, fs: -spread(samples, fs), "points_towards_vf"),
        (lambda samples, fs: next(count), "is_the_same_in_any_blocks"),
        (lambda samples, fs: 1, "scores_every_second"),
        (lambda samples, fs: 1 / float(np.median(np.diff(samples))), "bears_odd_signals"),
    ]:
        with pytest.raises(ConformanceError, match=check):
            check_detector(function)
