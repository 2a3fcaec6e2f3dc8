"""What must hold for every entry of the registry."""

import sys
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import resample_poly

from analysis import Stream, analyze
from analysis.detectors import REGISTRY, analyze_record_span
from analysis.detectors.conformance import check_detector
from analysis.results import Analysis, Call, says_vf
from analysis.signal import Signal

every_entry = pytest.mark.parametrize("name", REGISTRY)


def at_rate(ecg, fs):
    ratio = Fraction(fs).limit_denominator(100) / 250
    return resample_poly(ecg, ratio.numerator, ratio.denominator, padtype="edge")


def with_gaps(samples, fs):
    samples = samples.copy()
    for start_s, length_s in (0, 0.3), (9.9, 0.02), (14.5, 0.9), (20.99, 1.01), (27, 7):
        samples[round(start_s * fs) : round((start_s + length_s) * fs)] = np.nan
    return samples


def assert_same(ours, theirs):
    assert not ours.errors and not theirs.errors
    np.testing.assert_array_equal(ours.time_s, theirs.time_s)
    for name in theirs.scores:
        np.testing.assert_array_equal(ours.scores[name], theirs.scores[name], err_msg=name)
        np.testing.assert_array_equal(ours.calls[name], theirs.calls[name], err_msg=name)


def assert_sane(analysis, name):
    scores, calls = analysis.scores[name], analysis.calls[name]
    assert not analysis.errors
    assert (scores.dtype, calls.dtype) == (np.float32, np.int8)
    assert not np.isinf(scores).any()
    if REGISTRY[name].is_measure:
        assert (calls == Call.NONE).all() and name not in analysis.rules
    else:
        np.testing.assert_array_equal(np.isnan(scores), calls == Call.NONE)
        rule = analysis.rules[name]
        cutoff = np.float32(rule.threshold if rule.vf_above else -rule.threshold)
        np.testing.assert_array_equal(rule.evidence(scores, calls) > cutoff, says_vf(calls))


@pytest.fixture(scope="module")
def whole(ecg):
    return analyze(ecg, 250)


@every_entry
def test_gives_a_varying_score_every_second(whole, name):
    assert_sane(whole, name)
    assert whole.time_s.tolist() == list(range(8, 67))
    assert np.isfinite(whole.scores[name]).all()
    assert len(set(whole.scores[name])) > 5


@every_entry
def test_explains_itself(name):
    detector = REGISTRY[name]
    assert detector.id == name and detector.name and detector.score_name
    assert 20 < len(detector.summary) <= 120 and "\n" not in detector.summary
    assert all(each.help for each in detector.parameters())
    defaults = detector.check({})
    assert detector.check({key: str(value) for key, value in defaults.items()}) == defaults
    if not detector.learned:
        assert "Departures" in sys.modules[detector.compute.__module__].__doc__


@every_entry
def test_alone_it_gives_what_it_gives_among_the_others(ecg, whole, name):
    assert_same(whole, analyze(ecg, 250, [name]))


@every_entry
def test_every_parameter_matters_and_works_at_its_limits(ecg, name):
    detector = REGISTRY[name]
    # Switches are on, as some numbers act only then.
    base = {each.name: True for each in detector.parameters() if each.type == "bool"}
    for parameter in detector.parameters():
        limits = [each for each in (parameter.minimum, parameter.maximum) if each is not None]
        outcomes = set()
        for value in {parameter.default, *(parameter.choices or limits or (False, True))}:
            analysis = analyze(ecg, 250, {name: base | {parameter.name: value}})
            assert_sane(analysis, name)
            assert np.isfinite(analysis.scores[name]).all()
            outcomes.add(analysis.scores[name].tobytes() + analysis.calls[name].tobytes())
        assert len(outcomes) > 1, parameter.name


@pytest.mark.parametrize(("gain", "offset"), [(1 / 64, 0), (0.37, 0), (1000, 0), (1, 5)])
def test_gain_and_offset_change_no_decision(ecg, whole, gain, offset):
    scaled = analyze(ecg * gain + offset, 250)
    # `cnn` reads millivolts. Its own gains are tested with the learned detectors.
    for name in REGISTRY.keys() - ({"cnn", "fusion"} if gain != 1 else set()):
        np.testing.assert_array_equal(scaled.calls[name], whole.calls[name], err_msg=name)
        scores = scaled.scores[name] / (gain if name in ("amplitude", "amsa") else 1)
        close = np.isclose(scores, whole.scores[name], rtol=0.01, atol=1e-3)
        assert close.mean() > 0.95, name


@pytest.mark.parametrize("fs", [128, 200, 257.5, 360, 500, 1000])
def test_the_rate_changes_few_decisions(ecg, whole, fs):
    other = analyze(at_rate(ecg, fs), fs)
    for name in REGISTRY:
        assert (other.calls[name] == whole.calls[name]).mean() >= 0.9, name
        error = np.median(np.abs(other.scores[name] - whole.scores[name]))
        assert error <= 0.05 * whole.scores[name].std(), name


@pytest.mark.parametrize("fs", [50, 100, 250, 333.33, 360, 2000])
def test_whole_blocks_and_packets_give_the_same_bits(ecg, fs):
    samples = with_gaps(at_rate(ecg[: 45 * 250 + 99], fs), fs)
    expected = analyze(samples, fs)
    signal = Signal.from_array(samples, fs)
    spans = [
        analyze_record_span([signal], *span)[0] for span in pairwise([0, 3, 8, 9, 21, 22, 37, 99])
    ]
    assert_same(Analysis.concatenate(spans), expected)

    stream = Stream(fs)
    cuts = np.sort(np.random.default_rng(0).integers(0, len(samples), 150))
    parts = [stream.push(packet) for packet in np.split(samples, cuts)]
    assert_same(Analysis.concatenate([*parts, stream.finish()]), expected)


@pytest.mark.parametrize("fs", [50, 100, 250, 360])
def test_a_decision_depends_only_on_nearby_signal(ecg, fs):
    samples = at_rate(ecg, fs)
    changed = np.random.default_rng(0).normal(0, 100, len(samples))
    changed[18 * fs : 31 * fs] = samples[18 * fs : 31 * fs]
    first, second = (analyze(each, fs) for each in (samples, changed))
    for name in REGISTRY:
        assert first.scores[name][30 - 8] == second.scores[name][30 - 8], name


@pytest.mark.parametrize("fs", [250, 360])
@pytest.mark.parametrize("level", [0, -3.3, np.nan, np.inf, 1e30])
def test_flat_or_missing_signal_gets_no_decision(level, fs):
    analysis = analyze(np.full(12 * fs, level), fs)
    for name in REGISTRY:
        assert_sane(analysis, name)
        assert np.isnan(analysis.scores[name]).all() and analysis.vf[name].mask.all()


def test_a_gap_costs_only_the_windows_that_it_mostly_fills(ecg, whole):
    samples = ecg.copy()
    samples[20 * 250 : 26 * 250] = np.nan
    analysis = analyze(samples, 250)
    far = (analysis.time_s < 20) | (analysis.time_s >= 38)
    for name in REGISTRY:
        assert_sane(analysis, name)
        assert analysis.time_s[np.isnan(analysis.scores[name])].tolist() == [25, 26, 27, 28, 29]
        np.testing.assert_array_equal(analysis.scores[name][far], whole.scores[name][far])


@every_entry
def test_passes_the_public_checks(name):
    check_detector(name)
