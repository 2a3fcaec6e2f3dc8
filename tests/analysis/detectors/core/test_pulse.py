import numpy as np
import pytest

from analysis.detectors.core.block import Block
from analysis.detectors.core.pulse import find_pulse
from analysis.signal import Signal

FS = 125
TIME_S = np.arange(20 * FS) / FS


def pressure(per_minute, height=40):
    phase = TIME_S * per_minute / 60 % 1
    return 70 + height * np.minimum(phase / 0.15, np.exp(3 * (0.15 - phase)))


def pulse_of(samples):
    return find_pulse(Block(Signal.from_array(samples, FS, "ABP", "mmHg", is_ecg=False), 7, 20))


@pytest.mark.parametrize("per_minute", [42, 62, 110, 170])
def test_a_regular_pulse_is_found_with_its_rate(per_minute):
    strength, rate = pulse_of(pressure(per_minute))
    assert strength.min() > 0.9
    np.testing.assert_allclose(rate, per_minute, atol=1.5)


@pytest.mark.parametrize(
    "samples",
    [
        np.full(len(TIME_S), np.nan),
        np.full(len(TIME_S), 40.0),
        pressure(70, height=2),
        pressure(260),
        np.cumsum(np.random.default_rng(0).normal(0, 2, len(TIME_S))),
    ],
)
def test_a_flat_faint_fluttering_or_random_pressure_is_no_pulse(samples):
    assert pulse_of(samples).strength.max() < 0.25


def test_a_pulse_that_stops_is_gone_within_two_seconds():
    strength = pulse_of(np.where(TIME_S < 13, pressure(60), 70)).strength
    assert strength[: 13 - 7].min() > 0.9 and strength[15 - 8 :].max() == 0
