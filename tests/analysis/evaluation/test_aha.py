import numpy as np
import pytest
from scipy.stats import binomtest

from analysis.evaluation import Method, Pool, count_record
from analysis.evaluation.aha import RHYTHM_CLASSES, count_classes
from analysis.evaluation.waveform import measure
from analysis.records import open_record, simulate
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
    rules = {name: Rule(0.5, per_record=name == "whole", has_scores=False) for name in calls}
    return Analysis(time_s, {}, calls, rules)


def counted(samples, reference, rapid_vt_bpm=150, leads=1, **calls):
    results = [analysis(len(samples) // FS, **calls)] * leads
    signals = [Signal.from_array(samples, FS)] * leads
    return count_record(results, reference, None, Method(rapid_vt_bpm=rapid_vt_bpm), leads=signals)


def pooled(counts, patients=None):
    return Pool(((str(at), each) for at, each in enumerate(counts)), Method(), patients).aha()


def windows_of(counts):
    results = pooled([counts]).detectors["td"]
    return {name: each.windows for name, each in results.items() if each.windows}


def table_of(rapid_vt_bpm=150, **calls):
    samples = np.concatenate([wave(*part[1:]) for part in PARTS])
    labels = [Interval(20 * at, 20 * at + 20, part[0]) for at, part in enumerate(PARTS)]
    reference = Reference((*labels, Interval(17, 18, "UNREADABLE")))
    return pooled([counted(samples, reference, rapid_vt_bpm, 2, **calls)]).detectors


def test_windows_of_one_clean_rhythm_are_classed_by_amplitude_and_rate():
    table = table_of(td=Call.VF, whole=Call.VT)
    assert {name: (it.windows, it.value) for name, it in table["td"].items() if it.windows} == {
        "coarse_vf": (20, 100),
        "rapid_vt": (26, 100),
        "normal": (26, 0),
        "other_non_shockable": (26, 0),
        "asystole": (26, 0),
        "fine_vf": (26, 100),
        "other_vt": (26, 0),
    }
    named = table["whole"]
    assert (named["rapid_vt"].windows, named["rapid_vt"].value) == (13, 100)
    assert named["other_vt"].value == named["normal"].value == 100
    assert table_of(200, td=Call.VF)["td"]["other_vt"].windows == 52


@pytest.mark.parametrize(
    ("records", "missed", "meets_goal"), [(250, 5, True), (250, 25, False), (249, 0, False)]
)
def test_a_goal_needs_the_exact_binomial_limit_and_enough_samples(records, missed, meets_goal):
    vf = Reference((Interval(0, 30),))
    wrong = counted(wave(1, 300, 30), vf, td=Call.NOT_VF)
    right = counted(wave(1, 300, 9), vf, td=Call.VF)
    result = pooled([wrong] * missed + [right] * (records - missed)).detectors["td"]["coarse_vf"]
    exact = binomtest(records - missed, records, alternative="greater").proportion_ci(0.9).low
    assert (result.patients, result.value) == (records, 100 - 100 * missed / records)
    assert (result.lower_limit, result.meets_goal) == (pytest.approx(100 * exact), meets_goal)
    assert result.enough_samples == (records >= 250)


def test_the_records_of_one_patient_are_one_sample():
    vf = Reference((Interval(0, 20),))
    wrong, right = (counted(wave(1, 300), vf, td=call) for call in (Call.NOT_VF, Call.VF))
    table = pooled([right, right, right, wrong], dict.fromkeys("012", "x"))
    result = table.detectors["td"]["coarse_vf"]
    assert (result.patients, result.value, result.all_windows) == (2, 50, 75)


def test_a_window_with_an_ectopic_beat_is_not_normal():
    reference = Reference((Interval(0, 20, "N"),), ectopic_s=(2.5,))
    windows = windows_of(counted(wave(1, 70), reference, td=Call.NOT_VF))
    assert windows == {"normal": 10, "other_non_shockable": 3}


def test_ectopic_beats_are_read_from_the_annotations(shared):
    # 33 atrial premature beats and one ventricular one
    assert len(open_record(shared / "ecg/mitdb/100.hea", verify=False).reference.ectopic_s) == 34


@pytest.mark.parametrize(
    ("label", "mv", "expected"),
    [
        ("ASYS", 0.05, "asystole"),
        ("ASYS", 0.5, "asystole_with_waves"),
        ("ASYS", np.nan, "other_no_signal"),
        ("VF", np.nan, "vf_no_signal"),
    ],
)
def test_windows_that_do_not_show_their_label_are_reported_apart(label, mv, expected):
    counts = counted(wave(mv, 200), Reference((Interval(0, 20, label),)), td=Call.NONE)
    assert windows_of(counts) == {expected: 13}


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


@pytest.mark.parametrize("is_annotated", [False, True])
def test_the_rate_of_real_vt_is_that_of_its_beats(shared, is_annotated):
    record = open_record(shared / "ecg/mitdb/223.hea")
    results = [analysis(int(record.duration_s), td=Call.VF)] * 2
    beats_s = record.beats.time_s if is_annotated else None

    def rapid_share(bpm):
        windows, _ = count_classes(record.leads, results, record.reference, bpm, beats_s)["td"]
        rapid, other = (
            windows[[it.id for it in RHYTHM_CLASSES].index(name)]
            for name in ("rapid_vt", "other_vt")
        )
        return rapid / (rapid + other)

    assert rapid_share(95) > 0.9 and rapid_share(130) < 0.1
