import numpy as np
import pytest

from analysis import analyze


def measures(*sines, fs=250):
    time_s = np.arange(20 * fs) / fs
    samples = 2 + sum(mv * np.sin(2 * np.pi * hz * time_s) for mv, hz in sines)
    scores = analyze(samples, fs, ["dominant-frequency", "amplitude", "amsa"]).scores
    return [each[6] for each in scores.values()]


@pytest.mark.parametrize("fs", [128, 250, 500])
@pytest.mark.parametrize(("mv", "hz"), [(0.5, 5), (0.1, 3.6), (1, 7.125)])
def test_a_sine_has_its_known_values(mv, hz, fs):
    frequency, amplitude, amsa = measures((mv, hz), fs=fs)
    assert frequency == pytest.approx(hz, abs=0.01)
    assert amplitude == pytest.approx(2 * mv, rel=0.06)
    assert amsa == pytest.approx(mv * hz, rel=0.065)


def test_amsa_adds_up_what_lies_in_its_band_and_the_strongest_wave_is_dominant():
    frequency, _, amsa = measures((0.4, 4), (0.3, 9), (0.05, 30), (1, 0.5), (0.5, 60))
    assert frequency == pytest.approx(4, abs=0.02)
    assert amsa == pytest.approx(0.4 * 4 + 0.3 * 9 + 0.05 * 30, rel=0.01)
