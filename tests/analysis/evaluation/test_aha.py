import numpy as np
import pytest
from scipy.stats import binomtest

from analysis.evaluation import AhaEvaluation
from analysis.evaluation.waveform import measure
from analysis.records import simulate
from analysis.reference import Interval, Reference
from analysis.results import Analysis, Call, Rule
from analysis.signal import Signal

FS = 250
# Label, amplitude peak to peak, and waves a minute, for 20 s each.
PARTS = [("VF", 1, 300), ("N", 1, 70), ("VF", 0.15, 300), ("VT", 2, 180), ("AFIB", 1, 90)]
PARTS += [("VT", 2, 120), ("ASYS", 0, 0), ("NOISE", 1, 500)]


def wave(mv, bpm, seconds=20):
    return mv / 2 * np.sin(2 * np.pi * bpm / 60 * np.arange(seconds * FS) / FS)


def analysis(seconds, **calls):
    time_s = np.arange(8, seconds + 1)
    calls = {name: np.full(len(time_s), call, np.int8) for name, call in calls.items()}
    return Analysis(time_s, {}, calls, dict.fromkeys(calls, Rule(0.5)))


def table_of(rapid_vt_bpm=150, **calls):
    lead = Signal.from_array(np.concatenate([wave(*part[1:]) for part in PARTS]), FS)
    labels = [Interval(20 * at, 20 * at + 20, part[0]) for at, part in enumerate(PARTS)]
    reference = Reference((*labels, Interval(17, 18, "UNREADABLE")))
    evaluation = AhaEvaluation(rapid_vt_bpm)
    evaluation.add([lead, lead], [analysis(160, **calls)] * 2, reference)
    return evaluation.table().detectors


def test_windows_of_one_clean_rhythm_are_classed_by_amplitude_and_rate():
    table = table_of(td=Call.VF, fusion=Call.VT)
    assert {name: (it.windows, it.value) for name, it in table["td"].items()} == {
        "coarse_vf": (20, 100),
        "rapid_vt": (26, 100),
        "normal": (26, 0),
        "other_non_shockable": (26, 0),
        "asystole": (26, 0),
        "fine_vf": (26, 100),
        "other_vt": (26, 0),
        "unnamed": (0, None),
    }
    named = table["fusion"]
    assert (named["rapid_vt"].windows, named["rapid_vt"].value) == (13, 100)
    assert named["other_vt"].value == named["normal"].value == 100
    assert table_of(200, td=Call.VF)["td"]["other_vt"].windows == 52


@pytest.mark.parametrize(("missed", "meets_goal"), [(1, True), (4, False)])
def test_the_limit_is_the_exact_binomial_one_for_patients(missed, meets_goal):
    evaluation = AhaEvaluation()
    for patient in range(50):
        seconds = 30 if patient < missed else 9
        calls = analysis(seconds, td=Call.NOT_VF if patient < missed else Call.VF)
        lead = Signal.from_array(wave(1, 300, seconds), FS)
        evaluation.add([lead], [calls], Reference((Interval(0, seconds),)))
    result = evaluation.table().detectors["td"]["coarse_vf"]
    exact = binomtest(50 - missed, 50, alternative="greater").proportion_ci(0.9).low
    assert (result.patients, result.value) == (50, 100 - 2 * missed)
    assert (result.lower_limit, result.meets_goal) == (pytest.approx(100 * exact), meets_goal)
    assert result.all_windows < result.value


def test_wander_a_spike_and_a_gap_do_not_make_fine_vf_coarse():
    samples = wave(0.15, 300) + wave(2, 9)
    samples[1000], samples[3000:] = 5, np.nan
    waveform = measure(Signal.from_array(samples, FS), np.array([8, 20]))
    np.testing.assert_allclose(waveform.peak_to_peak_mv, [0.15, np.nan], atol=0.03)


def test_the_rate_of_simulated_vt_is_that_of_its_beats():
    (samples,) = simulate([("VT", 12)], seed=3).samples_mv
    spectrum = np.abs(np.fft.rfft(samples, 60 * FS))
    (rate,) = measure(Signal.from_array(samples, FS), np.array([10])).rate_bpm
    assert rate == pytest.approx(100 + spectrum[100:300].argmax(), rel=0.05)
