"""Training examples for a network: crops of real leads, distorted as other recorders would."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from analysis.detectors.core.block import Stretch
from analysis.detectors.core.primitives import FS, Flags, Floats
from analysis.learning.network import RATE, SEEN
from analysis.learning.training import noise
from analysis.learning.training.crops import Crops, Source, crops_of
from analysis.results import WINDOW_S
from analysis.signal import Signal


class Noise(NamedTuple):
    """How often it is added, and its largest RMS over the swing of other rhythms and of VF."""

    chance: float
    on_other: float
    on_vf: float


# Real VF comes with the largest artefacts, as people are then at work on the patient.
NOISES = {
    "electrode motion": Noise(0.15, 0.6, 1.25),
    "rhythmic motion": Noise(0.06, 0.3, 2.5),
    "muscle": Noise(0.09, 0.6, 1.25),
    "baseline wander": Noise(0.05, 0.8, 1.5),
    "tremor": Noise(0.03, 0.4, 0.25),
    "mains hum": Noise(0.03, 2, 2),
}
VF_SHARE = 0.33
REVERSED_SHARE = 0.5
MIXED_SHARE = 0.3
COLOURED_SHARE = 0.7
CLIPPED_SHARE = 0.05
# Standard deviations: of the gain's logarithm, and of a filter's log magnitude and its phase.
GAIN_SCATTER, MAGNITUDE_SCATTER, PHASE_SCATTER = 0.4, 0.3, 0.7
_TRACKS = 200
_PADDED = SEEN + RATE // 2
_ORDERS = np.arange(1, 4)[:, None]
# Smooth shapes over the logarithm of frequency, from which a filter's response is drawn.
_SHAPES = np.cos(np.pi * _ORDERS * np.log1p(np.fft.rfftfreq(_PADDED, 1 / RATE)) / 3.5) / _ORDERS


class Examples:
    """An endless, seeded supply."""

    def __init__(self, sources: Sequence[Source], rng: Generator) -> None:
        self._rng = rng
        self._crops = Crops(sources, rng)
        self._noises = {kind: _prefiltered_noise(kind, rng) for kind in NOISES}

    def batch(self, size: int) -> tuple[Floats, Flags]:
        """A row of samples for each window, and whether it ends in VF."""
        vf = self._rng.random(size) < VF_SHARE
        samples, all_vf = self._crops.draw(vf)
        self._vary_vf(samples, all_vf)
        self._colour(samples)
        self._add_noise(samples, vf)
        self._clip(samples)
        samples *= np.exp(self._rng.normal(0, GAIN_SCATTER, (size, 1)))
        return samples, vf

    def _some(self, samples: Floats, chance: float | NDArray[np.floating]) -> NDArray[np.intp]:
        return np.flatnonzero(self._rng.random(len(samples)) < chance)

    def _vary_vf(self, samples: Floats, all_vf: Flags) -> None:
        """Few patients give all the VF. Played backwards, or added to another's, it is still VF."""
        rows = self._some(samples, REVERSED_SHARE * all_vf)
        samples[rows] = samples[rows, ::-1]
        rows = self._some(samples, MIXED_SHARE * all_vf)
        other = self._crops.draw(all_vf[rows])
        angle = (self._rng.uniform(0, np.pi / 2, len(rows)) * other.all_vf)[:, None]
        samples[rows] = np.cos(angle) * samples[rows] + np.sin(angle) * other.samples

    def _colour(self, samples: Floats) -> None:
        """Another bandwidth or lead: a smooth random filter that keeps the power."""
        rng, rows = self._rng, self._some(samples, COLOURED_SHARE)
        shape = len(rows), len(_SHAPES)
        magnitude = rng.normal(0, MAGNITUDE_SCATTER, shape) @ _SHAPES
        phase = rng.normal(0, PHASE_SCATTER, shape) @ _SHAPES
        phase += rng.normal(0, PHASE_SCATTER, (len(rows), 1))
        response = np.exp((magnitude + 1j * phase).astype(np.complex64))
        coloured = np.fft.irfft(np.fft.rfft(samples[rows], _PADDED) * response)[:, :SEEN]
        gain = samples[rows].std(axis=1) / (coloured.std(axis=1) + 1e-6)
        samples[rows] = gain[:, None] * coloured

    def _add_noise(self, samples: Floats, vf: Flags) -> None:
        seconds = samples[:, : WINDOW_S * RATE].reshape(len(samples), WINDOW_S, RATE)
        swing = np.median(np.ptp(seconds, axis=2), axis=1)
        for kind, (chance, on_other, on_vf) in NOISES.items():
            rows, track = self._some(samples, chance), self._noises[kind]
            ends = self._rng.integers((WINDOW_S + 1) * FS, len(track) - 1, len(rows))
            level = np.where(vf[rows], on_vf, on_other) * self._rng.random(len(rows)) ** 1.5
            added = crops_of(track, ends, np.ones(len(rows)))
            samples[rows] += (level * swing[rows])[:, None] * added

    def _clip(self, samples: Floats) -> None:
        for row in self._some(samples, CLIPPED_SHARE):
            low, high = self._rng.uniform(0, 0.1, 2)
            samples[row] = samples[row].clip(*np.quantile(samples[row], [low, 1 - high]))


def _prefiltered_noise(kind: str, rng: Generator) -> Floats:
    tracks = (Signal.from_array(noise.track(kind, rng), FS) for _ in range(_TRACKS))
    return np.concatenate([Stretch(each, 0, noise.TRACK // FS).amann for each in tracks])
