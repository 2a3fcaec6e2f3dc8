import numpy as np
import pytest

from analysis.signal import Signal
from vfweb.records.models import Record
from vfweb.records.signal_storage import CHUNK, lk_window, open_signal, signal_window, store

FS = 250
SPIKE_S, GAP_S = 3000.2, (600, 900)


@pytest.fixture
def samples():
    values = np.random.default_rng(1).uniform(-1, 1, 5400 * FS).astype(np.float32)
    values[round(SPIKE_S * FS)] = 7
    values[GAP_S[0] * FS : GAP_S[1] * FS] = np.nan
    return values


@pytest.fixture
def lead(person, samples):
    return store(Record(), Signal.from_array(samples, FS))


def test_any_stretch_reads_back_exactly(lead, samples):
    for start, stop in [
        (0, 5),
        (CHUNK - 3, 3 * CHUNK + 1),
        (len(samples), len(samples)),
    ]:
        np.testing.assert_array_equal(open_signal(lead).read(start, stop), samples[start:stop])
    assert lead.maximum == 7


def test_up_close_a_window_has_true_samples(lead, samples):
    window = signal_window(lead, 10, 20)
    assert (window.start_s, window.step_s) == (10, 1 / FS)
    assert window.values == pytest.approx(samples[10 * FS : 20 * FS + 1], abs=1e-5)
    assert signal_window(lead, 9000, 9010).values.size == 0


def test_from_afar_an_envelope_keeps_each_peak_and_gap_in_its_place(lead):
    for start_s, end_s in [(2950, 3070), (2000, 4000), (0, 5400)]:
        window = signal_window(lead, start_s, end_s)
        assert 600 <= len(window.high) <= 2400
        peak_s = window.start_s + np.nanargmax(window.high) * window.step_s
        assert peak_s - 1e-6 <= SPIKE_S < peak_s + window.step_s
    for whole in (window, lk_window(lead, 0, 5400)):
        missing_s = [at * whole.step_s for at, value in enumerate(whole.low) if np.isnan(value)]
        assert (missing_s[0], missing_s[-1]) == pytest.approx(GAP_S, abs=2 * whole.step_s)


def test_a_short_lead_is_filtered_when_it_is_drawn(lead, samples):
    short = store(Record(), Signal.from_array(samples[: 1800 * FS], FS))
    drawn, stored = lk_window(short, 0, 1800), lk_window(lead, 0, 1800)
    assert 600 <= len(drawn.high) <= 2400
    assert np.nanmax(drawn.high) == pytest.approx(np.nanmax(stored.high), abs=1e-5)
    assert np.isnan(drawn.high).mean() == pytest.approx(300 / 1800, abs=0.01)
