"""`fusion` on simulated records, and on real ones where the shared data is at hand."""

from itertools import pairwise

import numpy as np
import pytest
import wfdb

from analysis import Stream, analyze, analyze_record
from analysis.detectors import analyze_record_span, explain
from analysis.detectors.learned.fingerprint import record_trained_on
from analysis.learning.record_labels import EVENT_S
from analysis.records import open_record, simulate
from analysis.results import Analysis
from analysis.signal import Signal

FS = 250
TIME_S = np.arange(20 * FS) / FS


def lead(rhythm, seed=0):
    return simulate([(rhythm, 20)], seed=seed).samples_mv[0]


def pulse(rhythm, name="ABP"):
    return simulate([(rhythm, 20)], pulses=[name]).pulses[name]


def record(**columns):
    units = {"ABP": "mmHg", "PLETH": "NU"}
    return [
        Signal.from_array(x, FS, name, units.get(name, "mV"), is_ecg=name not in units)
        for name, x in columns.items()
    ]


def labels(**columns):
    return analyze_record(record(**columns), ["fusion"])[0].labels["fusion"]


def share(label, **columns):
    return np.mean([each == label for each in labels(**columns)])


def hum(hz):
    return 2 * np.sin(2 * np.pi * hz * TIME_S)


def spikes():
    return 5.0 * (np.arange(len(TIME_S)) % 214 == 0)


def hiss(mv):
    return np.random.default_rng(0).normal(0, mv, len(TIME_S))


LEADS_OFF = {
    "missing": np.full(len(TIME_S), np.nan),
    "constant": np.full(len(TIME_S), 5.0),
    "still": hiss(0.005),
    "50 Hz": hum(50),
    "60 Hz": hum(60),
    "clipped hum": (3 * hum(60)).clip(-2, 2),
    "rail to rail": 5 * np.sign(np.sin(2 * np.pi * 0.3 * TIME_S)) + hiss(0.005),
    "pacing spikes": spikes() + hiss(0.005),
}


@pytest.mark.parametrize(
    ("rhythm", "label"),
    [
        ("N", "OTHER"),
        ("AFIB", "OTHER"),
        ("VF", "VF"),
        ("VFL", "VF"),
        ("VT", "VT"),
        ("ASYS", "ASYS"),
    ],
)
def test_it_names_the_rhythm_from_one_lead(rhythm, label):
    assert share(label, II=lead(rhythm)) > 0.9


def test_qrs_complexes_in_one_lead_overrule_another():
    signals = {"II": lead("N"), "V": lead("VF")}
    assert set(labels(**signals)) == {"OTHER"}
    assert explain(record(**signals), 15) == "V looks like VF; QRS in II"


@pytest.mark.parametrize("name", ["ABP", "PLETH"])
def test_a_pulse_that_follows_beats_overrules_vf_and_a_flat_one_does_not(name):
    buried = lead("VF") + 0.7 * lead("N")
    assert share("VF", II=buried, **{name: pulse("VF", name)}) > 0.9
    assert share("VF", II=buried, **{name: pulse("N", name)}) == 0
    reason = explain(record(II=buried, **{name: pulse("N", name)}), 15)
    assert reason.startswith("II looks like VF; pulse ") and reason.endswith("/min")


@pytest.mark.parametrize("name", ["ABP", "PLETH"])
def test_a_pulse_that_follows_no_beats_does_not_hide_vf(name):
    signals = {"II": lead("VF"), name: pulse("N", name)}
    assert share("VF", **signals) == 1
    assert "pulse-like waves that follow no beats" in explain(record(**signals), 15)


def test_a_gap_is_not_asystole():
    samples = lead("N").copy()
    samples[10 * FS : 14 * FS] = np.nan
    samples[14 * FS :] = lead("ASYS")[14 * FS :]
    assert "ASYS" not in labels(II=samples)


def test_a_slow_pulse_does_not_hide_vt():
    assert share("VT", II=lead("VT"), ABP=pulse("N")) > 0.9


def test_a_flat_lead_with_a_pulse_is_not_asystole():
    assert share("ASYS", II=lead("ASYS"), ABP=pulse("N")) == 0


@pytest.mark.parametrize("kind", LEADS_OFF)
def test_a_lead_that_is_off_neither_fools_nor_blinds_it(kind):
    assert share("VF", II=LEADS_OFF[kind]) == 0
    assert share("VF", II=LEADS_OFF[kind], V=lead("VF")) > 0.9
    assert share("OTHER", II=LEADS_OFF[kind], V=lead("N")) > 0.9


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: x + hum(50),
        lambda x: x + hum(60),
        lambda x: x + spikes(),
        lambda x: x.clip(*np.quantile(x, [0.1, 0.9])),
    ],
)
def test_hum_pacing_and_saturation_change_no_verdict(spoil):
    assert share("VF", II=spoil(lead("VF"))) > 0.9
    assert share("VF", II=spoil(lead("N"))) == 0


@pytest.mark.parametrize("seconds", [8, 9])
def test_faint_vf_is_found_in_a_short_strip(seconds):
    strip = lead("VF")[: seconds * FS]
    analysis = analyze(0.22 / np.ptp(strip) * strip, FS, ["cnn", "fusion"])
    assert analysis.labels["fusion"] == ["VF"] * (seconds - 7) and analysis.vf["cnn"].all()


def test_hiss_and_small_spikes_do_not_make_a_faint_ripple_vf():
    ripple = 0.07 / np.ptp(lead("VF")) * lead("VF")
    blips = np.convolve(spikes() / 50, np.hanning(12), "same")
    assert share("VF", II=ripple + hiss(0.02) + blips) == 0


@pytest.fixture(scope="module")
def columns():
    plan = [("N", 14), ("VT", 10), ("VF", 12), ("ASYS", 9)]
    simulation = simulate(plan, leads=2, pulses=["ABP"])
    first, second = simulation.samples_mv
    second[12 * FS : 22 * FS] = np.nan
    return {"II": first, "V": second, "ABP": simulation.pulses["ABP"]}


def assert_same(ours, theirs):
    np.testing.assert_array_equal(ours.scores["fusion"], theirs.scores["fusion"])
    assert ours.labels == theirs.labels and not ours.errors


def test_whole_spans_packets_and_wfdb_records_give_the_same_bits(columns):
    whole, other_lead = analyze_record(record(**columns), ["fusion"])
    assert len(set(whole.labels["fusion"])) >= 4
    assert whole.vf["fusion"].tolist() == [each == "VF" for each in whole.labels["fusion"]]
    assert_same(other_lead, whole)

    spans = pairwise([0, 8, 9, 21, 22, 37, 99])
    parts = [analyze_record_span(record(**columns), *span, ["fusion"])[0] for span in spans]
    assert_same(Analysis.concatenate(parts), whole)

    rows, stream = np.array(list(columns.values())), Stream(FS, ["fusion"], signals=list(columns))
    parts = [stream.push(packet)[0] for packet in np.array_split(rows, 70, axis=1)]
    assert_same(Analysis.concatenate([*parts, stream.finish()[0]]), whole)

    names, units = list(columns), ["mV", "mV", "mmHg"]
    given = wfdb.Record(p_signal=rows.T, fs=FS, sig_name=names, units=units)
    assert_same(analyze_record(given, ["fusion"])[0], whole)


def test_a_record_with_no_lead_is_refused():
    with pytest.raises(ValueError, match="need an ECG lead, and the signals are: ABP"):
        labels(ABP=pulse("N"))


def test_a_false_and_a_true_monitor_alarm(shared):
    false, true = (open_record(shared / f"ecg/icu/{name}.hea") for name in ("f190s", "f545l"))
    assert not analyze_record(false, ["fusion"])[0].vf["fusion"][-EVENT_S:].any()
    assert "QRS in II" in explain(false, 300, trained_on=record_trained_on(false.signals))
    assert analyze_record(true, ["fusion"])[0].vf["fusion"].mean() > 0.9
