import numpy as np
import pytest

from analysis.learning import network
from analysis.learning.training import augment, noise
from analysis.learning.training.corpus import Lead
from analysis.learning.training.crops import DOUBTFUL, OTHER, VF, Crops, Source
from analysis.reference import Interval, Reference
from analysis.signal import Signal


@pytest.fixture(autouse=True)
def few_tracks(monkeypatch):
    monkeypatch.setattr(augment, "_TRACKS", 3)


@pytest.fixture(scope="module")
def source():
    """A sine that is a hundred times larger wherever it is labelled VF."""
    time_s = np.arange(120 * 360) / 360
    reference = Reference(tuple(Interval(start, start + 12) for start in range(12, 120, 24)))
    samples = np.sin(2 * np.pi * 20 * time_s) * np.where(reference.vf_at(time_s), 1, 0.01)
    samples[1000:1010] = np.nan
    return Source.of(Lead("db/a", Signal.from_array(samples, 360), reference))


def test_batches_are_finite_and_follow_the_seed(source):
    first, again, other = (
        augment.Examples([source], np.random.default_rng(seed)).batch(200) for seed in (0, 0, 1)
    )
    assert first[0].shape == (200, network.SEEN) and np.isfinite(first[0]).all()
    assert all(map(np.array_equal, first, again)) and not np.array_equal(first[0], other[0])


def test_a_crop_has_the_label_of_its_windows_end(source):
    vf = np.arange(2000) % 2 == 0
    samples, all_vf = Crops([source], np.random.default_rng(0)).draw(vf)
    large = np.abs(samples).reshape(len(vf), -1, 4).max(axis=2) > 0.2
    assert (large[:, -network.AHEAD // 4] == vf).mean() > 0.99
    assert (large[:, -1] == vf).mean() < 0.97
    assert all_vf.sum() > 100 and large[all_vf].mean() > 0.999


def test_vt_noise_and_unlabelled_time_are_never_a_target():
    rhythms = [Interval(10 * n, 10 * n + 10, x) for n, x in enumerate(["N", "VT", "NOISE", "VF"])]
    # The height of the sine tells which of the five parts a crop ends in.
    height = np.repeat([1, 10, 10, 1, 10], 2500)
    signal = Signal.from_array(height * np.sin(np.arange(12500) / 2), 250)
    source = Source.of(Lead("db/a", signal, Reference(tuple(rhythms), complete=False)))
    assert source.labels[50::100].tolist() == [OTHER, DOUBTFUL, DOUBTFUL, VF, DOUBTFUL]
    samples, _ = Crops([source], np.random.default_rng(0)).draw(np.arange(500) % 2 == 0)
    assert (np.abs(samples[:, -network.AHEAD]) < 1).mean() > 0.97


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
