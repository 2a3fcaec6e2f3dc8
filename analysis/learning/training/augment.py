"""Training examples for the network: crops of real leads, distorted as other recorders would."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal.windows import tukey

from analysis.detectors.core.block import Stretch, whole_seconds
from analysis.detectors.core.filters import bridged_steps, correlate
from analysis.detectors.core.primitives import FS, Floats
from analysis.learning import network
from analysis.learning.training import noise
from analysis.learning.training.corpus import Lead, class_shares
from analysis.learning.training.noise import log_uniform
from analysis.reference import NOISE, VT
from analysis.signal import ArraySignal

# Each crop is scored at this many frames in a row, which share their convolutions.
OUTPUTS = 25
_FRAME = FS // network.FRAME_RATE
_CROP_S = network.GAIN_S + network.SEEN_S + OUTPUTS // network.FRAME_RATE
_BEFORE_BEAT = FS // 5
_BEAT = tukey(3 * FS // 4, 0.3).astype(np.float32)
_TRACKS = 200

VF_SHARE = 0.33
VF_SPEEDS = 0.85, 1.25
SPLICE_SHARE = 0.12
PAUSE_SHARE = 0.12
SHARP_SCATTER = 0.2
MIX_SHARE = 0.08
# Databases disagree on where fast VT ends and flutter begins, and noise can hide VF.
DOUBTFUL = {VT: 0.03, NOISE: 0.3}
# The chance of each kind of noise, and its largest RMS over the swing of other rhythms and of VF.
NOISES = {
    "electrode motion": (0.25, 0.6, 0.5),
    "rhythmic motion": (0.1, 0.3, 1.2),
    "muscle": (0.12, 0.6, 0.5),
    "baseline wander": (0.06, 0.8, 0.6),
    "tremor": (0.08, 0.8, 0.1),
    "mains hum": (0.04, 1.0, 1.0),
}
ASYSTOLE_SHARE = 0.01


@dataclass(frozen=True)
class Source:
    """A lead at 250 Hz with its gaps bridged, and each frame's label and weight in the loss."""

    patient: str
    samples: Floats
    swing: Floats
    vf: NDArray[np.bool_]
    weight: Floats

    @staticmethod
    def of(lead: Lead) -> "Source":
        seconds = whole_seconds(lead.signal.n_samples, lead.signal.fs)
        stretch = Stretch(lead.signal, 0, seconds)
        samples = np.cumsum(bridged_steps(stretch.resampled), dtype=np.float64).astype(np.float32)
        time_s = (np.arange(seconds * network.FRAME_RATE) + 0.5) / network.FRAME_RATE
        weight = lead.reference.labelled_at(time_s).astype(np.float32)
        rhythm = lead.reference.rhythm_at(time_s)
        for label, share in DOUBTFUL.items():
            weight[rhythm == label] = share
        vf = lead.reference.vf_at(time_s)
        swing = np.ptp(stretch.amann.reshape(seconds, FS), axis=1)
        return Source(lead.patient, samples, swing, vf, weight)


@dataclass
class _Crop:
    """Samples whose swing is about 1, with each one's label and weight."""

    samples: Floats
    vf: NDArray[np.bool_]
    weight: Floats


def _rows(joined: Floats, count: int, rate: int) -> Floats:
    """One of the network's inputs, cut into its crops. The first lacks the gain control's time."""
    whole = np.concatenate([joined[: network.GAIN_S * rate], joined])
    return whole.reshape(count, -1, *joined.shape[1:])


class Examples:
    """An endless, seeded supply. Records are drawn about equally, however long they are."""

    def __init__(self, sources: Sequence[Source], rng: Generator) -> None:
        self._rng = rng
        self._sources = sources
        self._tracks = {kind: [noise.track(kind, rng) for _ in range(_TRACKS)] for kind in NOISES}
        self._frames = {
            vf: [np.flatnonzero((each.vf == vf) & (each.weight > 0)) for each in self._sources]
            for vf in (False, True)
        }
        frames = np.array([[len(each) for each in self._frames[vf]] for vf in (False, True)])
        shares = class_shares([s.patient for s in self._sources], frames.T / network.FRAME_RATE)
        self._chances = np.cumsum(shares, axis=0).T
        self._length = _CROP_S * FS
        self._scored = self._length - 1 - network.MARGIN - _FRAME * np.arange(OUTPUTS)[::-1]
        self._ticks = np.arange(self._length, dtype=np.float32)

    def batch(self, size: int) -> tuple[Floats, Floats, Floats, Floats]:
        """A row for each crop: the network's two inputs, and OUTPUTS targets and weights."""
        crops = [self._example() for _ in range(size)]
        # Joined into one lead, which starts MARGIN early, they take the detector's own path.
        steps = [np.diff(each.samples, prepend=each.samples[0]) for each in crops]
        joined = np.cumsum(np.concatenate(steps))[network.MARGIN :]
        samples, sizes = network.inputs(Stretch(ArraySignal(joined, FS), 0, size * _CROP_S - 1))
        samples = _rows(samples, size, network.RATE)
        # Recorders differ most in the sharp channel, so it must not be trusted too far.
        samples[..., 1] *= np.exp(self._rng.normal(0, SHARP_SCATTER, (size, 1)))
        frames = network.window_frames() + OUTPUTS - 1
        seen = network.frame_reach() + (frames - 1) * network.FRAME
        return (
            samples[:, -seen:],
            _rows(sizes, size, network.FRAME_RATE)[:, -frames:],
            np.array([each.vf[self._scored] for each in crops], np.float32),
            np.array([each.weight[self._scored] for each in crops]),
        )

    def _example(self) -> _Crop:
        rng = self._rng
        vf = rng.random() < VF_SHARE
        crop = self._crop(vf)
        if not crop.vf.any() and rng.random() < PAUSE_SHARE:
            self._drop_beats(crop)
        if rng.random() < MIX_SHARE:
            self._mix_in_vf(crop)
        if rng.random() < SPLICE_SHARE:
            self._splice(crop, self._crop(not vf))
        self._colour(crop)
        self._add_noise(crop)
        self._damage(crop)
        return crop

    def _crop(self, vf: bool) -> _Crop:
        """Around a frame of the given class, a little faster or slower, either way up."""
        rng = self._rng
        number = int(self._chances[int(vf), :-1].searchsorted(rng.random(), "right"))
        source, frames = self._sources[number], self._frames[vf][number]
        frame = frames[rng.integers(len(frames))]
        doubtful = source.weight[frame] < 1
        speed = log_uniform(rng, *(VF_SPEEDS if vf else (0.65, 1.05 if doubtful else 1.3)))
        start = int(frame * _FRAME - speed * self._scored[rng.integers(OUTPUTS)])
        start += int(rng.integers(_FRAME))
        start = min(max(start, 0), len(source.samples) - int(speed * self._length) - 2)
        places = self._ticks * np.float32(speed)
        whole = places.astype(np.intp)
        x = source.samples[start:]
        before = x[whole]
        samples = before + (places - np.floor(places)) * (x[1:][whole] - before)
        swings = np.sort(source.swing[start // FS : (start + whole[-1]) // FS])
        samples -= samples[0]
        samples *= (1 if rng.random() < 0.5 else -1) / max(float(swings[len(swings) // 2]), 0.01)
        at = (start + whole) // _FRAME
        return _Crop(samples, source.vf[at], source.weight[at])

    def _drop_beats(self, crop: _Crop) -> None:
        """Slow rhythms and pauses are rare, and the gain control blows up whatever fills them."""
        rng = self._rng
        slopes = np.abs(crop.samples[4:] - crop.samples[:-4])
        period, scatter = FS * log_uniform(rng, 1.1, 5), rng.uniform(0, 0.6)
        kept = np.zeros_like(crop.samples)
        start = int(rng.uniform(0, period)) + _BEFORE_BEAT
        while start + FS + len(_BEAT) < self._length:
            first = start + int(slopes[start : start + FS].argmax()) - _BEFORE_BEAT
            beat = crop.samples[first : first + len(_BEAT)]
            kept[first : first + len(_BEAT)] = _BEAT * (beat - np.median(beat[::8]))
            start = first + max(int(period * (1 + scatter * rng.normal())), FS // 2)
        crop.samples = kept + log_uniform(rng, 0.002, 0.03) * self._noise("electrode motion")

    def _mix_in_vf(self, crop: _Crop) -> None:
        """Two VFs make another. Faint under beats, VF stands for a fibrillating atrium."""
        other = self._crop(True)
        if crop.vf.all() and other.vf.all():
            crop.samples += self._rng.uniform(0.3, 1) * other.samples[::-1]
        elif not crop.vf.any():
            crop.samples += log_uniform(self._rng, 0.03, 0.2) * other.samples

    def _noise(self, kind: str) -> Floats:
        start = self._rng.integers(noise.TRACK - self._length)
        return self._tracks[kind][self._rng.integers(_TRACKS)][start : start + self._length]

    def _splice(self, crop: _Crop, other: _Crop) -> None:
        """Real onsets and ends are few, so make more: put in a stretch of the other class."""
        rng = self._rng
        length = int(FS * log_uniform(rng, 2, 14))
        edge = int(rng.integers(self._scored[0] - 2 * FS, self._scored[-1]))
        start = edge if rng.random() < 0.5 else edge - length
        part = slice(max(start, 0), start + length)
        steps = np.diff(crop.samples, prepend=crop.samples[0])
        other_steps = np.diff(other.samples, prepend=other.samples[0])
        steps[part] = log_uniform(rng, 0.5, 2) * other_steps[part]
        crop.samples = np.cumsum(steps)
        crop.vf[part], crop.weight[part] = other.vf[part], other.weight[part]

    def _colour(self, crop: _Crop) -> None:
        """Another bandwidth or lead: mix in the signal's own slope, or a smoothed copy."""
        rng = self._rng
        if rng.random() < 0.5:
            width = int(log_uniform(rng, 3, 60))
            taps = np.full(width, rng.uniform(-0.8, 1.5) / width, np.float32)
            taps[rng.integers(width)] += 1
            padded = np.concatenate(
                [crop.samples[width // 2 : 0 : -1], crop.samples, crop.samples[::-1][1:width]]
            )
            crop.samples = correlate(padded, taps / np.linalg.norm([1, taps.sum()]) * 1.41)[
                : self._length
            ]

    def _add_noise(self, crop: _Crop) -> None:
        rng = self._rng
        has_vf = crop.vf[self._scored].any()
        if not has_vf and rng.random() < ASYSTOLE_SHARE:
            # With no gain to go by, only the amplifier's hiss tells a faint lead from a large one.
            hiss = log_uniform(rng, 0.1, 0.8) * rng.standard_normal(self._length, np.float32)
            crop.samples[:] = (self._noise("electrode motion") + hiss) / 4
        for kind, (chance, on_other, on_vf) in NOISES.items():
            if rng.random() < chance:
                added = self._noise(kind)
                level = (on_vf if has_vf else on_other) * (0.05 + 0.95 * rng.random() ** 1.5)
                part = slice(None)
                if rng.random() < 0.25:
                    edge = rng.integers(self._length)
                    part = slice(edge, None) if rng.random() < 0.5 else slice(edge)
                    added = added - added[edge]
                crop.samples[part] += (level if rng.random() < 0.5 else -level) * added[part]

    def _damage(self, crop: _Crop) -> None:
        """Clipping, and lost samples, which reach the network as a held value."""
        rng = self._rng
        if rng.random() < 0.1:
            ordered = np.sort(crop.samples[::8])
            low, high = (rng.uniform(0, 0.15, 2) * len(ordered)).astype(int)
            np.clip(crop.samples, ordered[low], ordered[-1 - high], out=crop.samples)
        if rng.random() < 0.08:
            start = rng.integers(self._length)
            crop.samples[start : start + int(FS * log_uniform(rng, 0.1, 2))] = crop.samples[start]
