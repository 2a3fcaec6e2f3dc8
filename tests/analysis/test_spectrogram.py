import numpy as np
import pytest

from analysis.signal import Signal
from analysis.spectrogram import spectrogram


@pytest.mark.parametrize("fs", [128, 257.5, 1000])
def test_it_follows_a_sine_and_leaves_gaps_empty(fs):
    time_s = np.arange(round(60 * fs)) / fs
    samples = 3 + 0.5 * np.sin(2 * np.pi * np.where(time_s < 20, 4, 7) * time_s)
    samples[time_s > 40] = np.nan
    shown = spectrogram(Signal.from_array(samples, fs), 0, 60, columns=3)
    assert shown.time_s.tolist() == [10, 30, 50] and np.isnan(shown.power_db[:, 2]).all()
    assert shown.frequency_hz[shown.power_db[:, :2].argmax(axis=0)] == pytest.approx(
        [4, 7], abs=0.1
    )
    power = (10 ** (shown.power_db[:, 0] / 10)).sum() * shown.frequency_hz[1]
    assert power == pytest.approx(0.5**2 / 2, rel=0.02)


def test_a_month_costs_no_more_than_its_columns():
    counts = []

    def read(start, stop):
        counts.append(stop - start)
        return np.zeros(stop - start, np.float32)

    month_s = 31 * 86_400
    shown = spectrogram(Signal(0, "II", "mV", 250, 250 * month_s, True, read), 0, month_s)
    assert shown.power_db.shape == (81, 400) and sum(counts) == 400 * 500


@pytest.mark.parametrize("span", [(5, 5), (0, np.inf), (np.nan, 1)])
def test_a_span_must_have_a_length(span):
    with pytest.raises(ValueError, match="an end after its start"):
        spectrogram(Signal.from_array(np.zeros(2500), 250), *span)
