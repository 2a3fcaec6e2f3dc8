import numpy as np
import pytest
import wfdb

from analysis.records import open_record
from analysis.records.wfdb.writer import write_record
from analysis.reference import Interval, Reference
from analysis.signal import Signal


def ramp(fs, name="II", unit="mV", *, is_ecg=True):
    """Its value is its time, so that any shift shows."""
    return Signal.from_array(np.arange(round(60 * fs)) / fs, fs, name, unit, is_ecg=is_ecg)


@pytest.mark.parametrize(
    "rates",
    [
        (250, 250),
        (250, 1000),
        (500, 125),
        (360, 250),
        (256, 1),
        (62.5, 50),
        (250, 0.1),
        (1000 / 3, 257.3),
    ],
)
def test_signals_keep_true_time_at_any_rates(tmp_path, rates):
    signals = [ramp(rates[0]), ramp(rates[1], "ABP", "mmHg", is_ecg=False)]
    write_record(tmp_path / "cut", signals, 20.3, 40, None)
    read = wfdb.rdrecord(str(tmp_path / "cut"))
    start_s = float(read.comments[0].split()[1])
    assert start_s == pytest.approx(20.3, abs=1 / rates[0])
    assert (read.fs, read.sig_len) == pytest.approx((rates[0], 19.7 * rates[0]), abs=2)
    assert (read.sig_name, read.units) == (["II", "ABP"], ["mV", "mmHg"])
    time_s = start_s + np.arange(read.sig_len) / read.fs
    np.testing.assert_allclose(read.p_signal[:, 0], time_s, atol=0.001)
    np.testing.assert_allclose(read.p_signal[:, 1], time_s, atol=0.003 + 0.5 / rates[1])


def test_a_slow_signal_lasts_to_the_end(tmp_path):
    write_record(tmp_path / "cut", [ramp(500), ramp(1, "SpO2", "%", is_ecg=False)], 30, 60, None)
    read = wfdb.rdrecord(str(tmp_path / "cut"))
    assert (read.fs, read.p_signal.shape, np.isnan(read.p_signal).any()) == (
        500,
        (15_000, 2),
        False,
    )
    assert "SpO2 was recorded at 1 Hz" in read.comments[1]


@pytest.mark.parametrize("complete", [True, False])
def test_labels_are_cut_to_the_stretch(tmp_path, complete):
    intervals = Interval(0, 25, "N"), Interval(27.5, 50, "VF"), Interval(30, 31, "UNREADABLE")
    signals = [ramp(250), ramp(1, "SpO2", "%", is_ecg=False)]
    header, *_ = write_record(tmp_path / "cut", signals, 20, 40, Reference(intervals, complete))
    reference = open_record(header).reference
    assert sorted(reference.intervals) == [
        Interval(0, 5, "N"),
        Interval(7.5, 20, "VF"),
        Interval(10, 11, "UNREADABLE"),
    ]
    assert reference.labelled_at([6]).tolist() == [complete]


def test_no_labels_and_no_vf_stay_apart(tmp_path):
    elsewhere = Reference((Interval(50, 60),))
    unlabelled, *_ = write_record(tmp_path / "none", [ramp(250)], 0, 10, None)
    free, *_ = write_record(tmp_path / "free", [ramp(250)], 0, 10, elsewhere)
    assert open_record(unlabelled).reference is None
    reference = open_record(free).reference
    assert (reference.vf_at([9]).any(), reference.labelled_at([9]).all()) == (False, True)


def test_odd_names_gaps_and_simulation_survive(tmp_path):
    gapped = Signal.from_array(np.where(np.arange(2500) < 100, np.nan, 0.5), 250, "Кан\nал", "uV")
    signals = [gapped, ramp(250, "ECG"), ramp(250, "ECG"), ramp(250, "Temp", "°C", is_ecg=False)]
    notes = ["Müller\n1 2 3"]
    header, _ = write_record(tmp_path / "cut", signals, 0, 10, None, notes, simulated=True)
    record = open_record(header)
    assert [each.is_ecg for each in record.signals] == [True, True, True, False]
    assert (record.simulated, record.signals[3].unit) == (True, "degC")
    np.testing.assert_allclose(record.leads[0].read(0, 2500), gapped.read(0, 2500), atol=1e-4)
