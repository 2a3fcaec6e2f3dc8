import numpy as np
import pytest

from analysis.display import DisplayFilters, default_signals, envelope_baseline
from analysis.signal import Signal

FS = 250
TIME_S = np.arange(60 * FS) / FS
WAVE = np.sin(2 * np.pi * 5 * TIME_S)
TWELVE = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]


def signal(name, unit="mV", fs=FS, *, is_ecg=False, index=0):
    return Signal.from_array(WAVE, fs, name, unit, is_ecg=is_ecg, index=index)


@pytest.mark.parametrize(
    ("name", "unit", "kind"),
    [
        ("ABP", "mmHg", "pressure"),
        ("ART 1", "", "pressure"),
        ("P2", "kPa", "pressure"),
        ("CVP", "mm Hg", "pressure"),
        ("PLETH", "NU", "pleth"),
        ("Pleth", "mV", "pleth"),
        ("SpO2 wave", "", "pleth"),
        ("PPG_green", "a.u.", "pleth"),
        ("SpO2", "%", "other"),
        ("Pulse", "bpm", "other"),
        ("etCO2", "mmHg", "other"),
        ("ABPSys", "mmHg", "other"),
        ("NBP", "mmHg", "other"),
        ("Nasal pressure", "mmHg", "other"),
        ("RESP", "Ohm", "other"),
        ("EEG C3-A2", "uV", "other"),
    ],
)
def test_a_signal_has_its_kind(name, unit, kind):
    assert signal(name, unit).kind == kind
    assert signal(name, unit, is_ecg=True).kind == "ECG"


@pytest.mark.parametrize(
    ("filters", "disturbance"),
    [
        (DisplayFilters(wander=True), 40 + 3 * np.sin(2 * np.pi * 0.1 * TIME_S)),
        (DisplayFilters(hum=True), np.sin(2 * np.pi * 50 * TIME_S)),
        (DisplayFilters(hum=True), np.sin(2 * np.pi * 60 * TIME_S)),
    ],
)
def test_a_filter_removes_its_disturbance_and_moves_nothing(filters, disturbance):
    lead = filters.apply(Signal.from_array(WAVE + disturbance, FS))
    pages = np.concatenate([lead.read(2000, 4000), lead.read(4000, 6000)])
    np.testing.assert_allclose(pages, WAVE[2000:6000], atol=0.01)


def test_filters_keep_gaps_and_leave_other_signals_alone():
    filters = DisplayFilters(wander=True, hum=True)
    gapped = np.where((TIME_S > 20) & (TIME_S < 40), np.nan, WAVE)
    lead = filters.apply(Signal.from_array(gapped, FS))
    np.testing.assert_array_equal(np.isnan(lead.read(0, len(WAVE))), np.isnan(gapped))
    assert np.isnan(lead.read(7000, 7001)).all()
    pressure = signal("ABP", "mmHg")
    assert filters.apply(pressure) is pressure


def test_an_envelope_loses_its_wander_and_keeps_a_spike():
    wander = np.linspace(0, 5, 500, dtype=np.float32)
    high = wander + 1
    high[250] += 6
    flattened = high - envelope_baseline(wander - 1, high, step_s=1)
    np.testing.assert_allclose(np.delete(flattened, 250), 1, atol=0.02)
    assert flattened[250] == pytest.approx(7, abs=0.02)


@pytest.mark.parametrize(
    ("leads", "others", "picked", "expected"),
    [
        (["II", "V"], [("ABP", "mmHg"), ("PLETH", "NU")], "V", ["II", "V", "ABP", "PLETH"]),
        (TWELVE, [], "aVF", ["II", "aVF", "V1"]),
        (TWELVE, [("CVP", "mmHg"), ("PLETH", "NU")], "II", ["II", "V1", "PLETH"]),
        (["ECG"], [("EEG", "uV"), ("SpO2", "%"), ("Pleth", "")], "ECG", ["ECG", "Pleth"]),
        (["II"], [("CVP", "mmHg"), ("PAP", "mmHg"), ("ART", "mmHg")], "II", ["II", "ART"]),
        (["a", "b", "c", "d"], [], "d", ["a", "b", "d"]),
    ],
)
def test_many_signals_open_as_a_sensible_few(leads, others, picked, expected):
    specs = [(name, "mV") for name in leads] + others
    signals = [signal(*each, is_ecg=at < len(leads), index=at) for at, each in enumerate(specs)]
    lead = signals[leads.index(picked)]
    assert [each.name for each in default_signals(signals, lead)] == expected
