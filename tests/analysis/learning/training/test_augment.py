import numpy as np
import pytest

from analysis.learning import network
from analysis.learning.training import augment, noise
from analysis.learning.training.corpus import Lead
from analysis.reference import Interval, Reference
from analysis.signal import ArraySignal


@pytest.fixture(autouse=True)
def few_tracks(monkeypatch):
    monkeypatch.setattr(augment, "_TRACKS", 3)


@pytest.fixture(scope="module")
def source():
    """A sine that is a hundred times larger wherever it is labelled VF."""
    time_s = np.arange(120 * 360) / 360
    reference = Reference(tuple(Interval(start, start + 10) for start in range(10, 120, 20)))
    samples = np.sin(2 * np.pi * 5 * time_s) * np.where(reference.vf_at(time_s), 1, 0.01)
    samples[1000:1010] = np.nan
    return augment.Source.of(Lead("db/a", ArraySignal(samples, 360), reference))


def test_batches_are_finite_and_follow_the_seed(source):
    first, again, other = (
        augment.Examples([source], np.random.default_rng(seed)).batch(200) for seed in (0, 0, 1)
    )
    assert all(len(each) == 200 and np.isfinite(each).all() for each in first)
    assert all(map(np.array_equal, first, again)) and not np.array_equal(first[0], other[0])


def test_targets_line_up_with_the_window_that_they_label(source, monkeypatch):
    for name in [name for name in vars(augment) if name.endswith("_SHARE")]:
        monkeypatch.setattr(augment, name, 0)
    monkeypatch.setattr(augment, "NOISES", {})
    _, sizes, target, _ = augment.Examples([source], np.random.default_rng(0)).batch(300)
    onsets = np.argwhere(np.diff(target) > 0)
    growth = np.diff(np.log(sizes))[:, network.window_frames() - 1 :]
    late = [growth[row].argmax() - column for row, column in onsets if column > 4]
    # A window ends half a second before its newest frame does.
    assert len(late) > 20 and -3.5 <= np.mean(late) <= -2


def test_unlabelled_time_has_no_weight():
    reference = Reference((Interval(0, 10, "N"), Interval(20, 30)), complete=False)
    source = augment.Source.of(Lead("db/a", ArraySignal(np.zeros(7500), 250), reference))
    assert source.weight.tolist() == [1] * 50 + [0] * 50 + [1] * 50


@pytest.mark.parametrize(
    ("kind", "low_hz", "high_hz"),
    [
        ("baseline wander", 0, 1),
        ("electrode motion", 0.7, 8),
        ("rhythmic motion", 0.6, 4),
        ("tremor", 3.5, 9),
        ("mains hum", 49, 61),
    ],
)
def test_noise_has_its_size_and_its_band(kind, low_hz, high_hz):
    rng = np.random.default_rng(0)
    tracks = np.array([noise.track(kind, rng) for _ in range(15)])
    np.testing.assert_allclose(tracks[:, :8000].reshape(15, 32, 250).var(axis=2).mean(), 1, 1e-3)
    power = np.cumsum(np.abs(np.fft.rfft(tracks - tracks.mean(axis=1, keepdims=True))) ** 2, axis=1)
    middle_hz = (power < power[:, -1:] / 2).sum(axis=1) * 250 / noise.TRACK
    assert low_hz <= np.median(middle_hz) <= high_hz
