import numpy as np
import pytest
from scipy import signal as sp

from analysis.detectors.core.block import Segment
from analysis.detectors.core.filters import bridged_steps, correlate
from analysis.detectors.core.wavelets import daubechies_response
from analysis.signal import Signal


def segment(samples, fs=250):
    return Segment(Signal.from_array(samples, fs), 0, int(len(samples) / fs))


def settled(ecg):
    return np.pad(ecg.astype(float), 1000, "edge") - ecg[0]


def test_the_amann_filter_is_the_recursive_one(ecg):
    k = np.tan(np.pi / 250)
    x = np.convolve(settled(ecg), np.ones(5) / 5, "same")
    x = sp.filtfilt(*sp.butter(2, 30, fs=250), sp.lfilter([1, -1], [1 + k, k - 1], x))
    np.testing.assert_allclose(segment(ecg).amann, x[1000:-1000], atol=1e-5)


@pytest.mark.parametrize(("short", "long"), [(4, 200), (5, 200), (1, 50), (20, 151)])
def test_the_lk_filter_is_a_difference_of_double_averages(ecg, short, long):
    def twice(points):
        return np.convolve(settled(ecg), np.convolve(*np.ones((2, points)) / points), "same")

    expected = (twice(short) - twice(long))[1000:-1000]
    np.testing.assert_allclose(segment(ecg).lk(short, long), expected, atol=1e-5)


def test_a_further_filter_is_centred(ecg):
    taps, lead = np.array([1, 2, 0, -3, 5], np.float32), segment(ecg)
    expected = np.convolve(lead.amann, taps, "same")
    np.testing.assert_allclose(lead.amann_through(taps)[2:-2], expected[2:-2], atol=1e-5)
    np.testing.assert_array_equal(lead.amann_through(taps, 9)[9:-9], lead.amann_through(taps))


@pytest.mark.parametrize("length", [1, 3, 4, 37])
def test_correlate(ecg, length):
    taps = np.random.default_rng(0).standard_normal(length).astype(np.float32)
    np.testing.assert_allclose(correlate(ecg.copy(), taps), np.correlate(ecg, taps), atol=2e-5)


def test_a_short_gap_is_held_and_a_long_one_starts_afresh():
    x = np.r_[np.nan, 5, 6, np.nan, np.nan, 4, np.full(250, np.nan), 90, 91].astype(np.float32)
    assert bridged_steps(x).tolist() == [0, 0, 1, 0, 0, -2, *[0] * 250, 0, 1]


@pytest.mark.parametrize(("fs", "up", "down"), [(128, 125, 64), (360, 25, 36), (1000, 1, 4)])
def test_resampling_is_scipys_polyphase_filter(ecg, fs, up, down):
    ours = segment(ecg, fs).resampled
    expected = sp.resample_poly(ecg, up, down)[: len(ours)]
    np.testing.assert_allclose(ours[30:-30], expected[30:-30], atol=3e-3)


@pytest.mark.parametrize("fs", [100, 199.9, 1234.567, 2000])
def test_resampling_keeps_true_time_even_a_day_in(fs):
    class Sine:
        n_samples = 10**9

        def read(self, start, stop):
            return np.sin(2 * np.pi * 7 * np.arange(start, stop) / self.fs)

    Sine.fs = fs
    expected = np.sin(2 * np.pi * 7 * np.arange(500) / 250)
    np.testing.assert_allclose(Segment(Sine(), 86400, 86402).resampled, expected, atol=3e-3)


def test_resampling_neither_widens_a_gap_nor_rings_beside_it():
    samples = np.full(5000, 300.0)
    samples[2000:2400] = np.nan
    resampled = segment(samples, 1000).resampled
    assert np.flatnonzero(resampled != 300).tolist() == list(range(500, 600))


def test_daubechies_filters():
    root = np.sqrt(3)
    four = np.array([1 + root, -3 - root, 3 - root, root - 1]) / np.sqrt(32)
    np.testing.assert_allclose(daubechies_response(4, 1), -four, atol=1e-7)
    third = daubechies_response(16, 3).astype(float)
    shifts = np.correlate(third, third, "full")[len(third) - 1 :: 8]
    np.testing.assert_allclose(shifts, np.arange(len(shifts)) == 0, atol=1e-6)
    assert 250 / 16 < np.abs(np.fft.rfft(third, 250)).argmax() < 250 / 8
