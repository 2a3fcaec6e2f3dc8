"""The `cnn` detector's networks, run in NumPy.

Causal convolutions turn the lead into eight frames of features a second, once for all the windows
that share them. Each window then pools its own frames, and two dense layers give the log-odds.
The lead is not normalised: its size in millivolts tells fine VF from asystole and from noise.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from analysis.detectors.core.block import Stretch
from analysis.detectors.core.compiled import strict_kernel
from analysis.detectors.core.primitives import FS, Floats
from analysis.learning.store import Arrays
from analysis.results import WINDOW_S

RATE = 128
FRAME_RATE = 8
FRAME = RATE // FRAME_RATE
# A network sees the window and the half second after it.
AHEAD = RATE // 2
SEEN = WINDOW_S * RATE + AHEAD
# No frame outweighs another by more than the exponential of twice this.
ATTENTION_LIMIT = 3
# No heart swings this far in a typical second, so such a window is in other units.
LARGEST_SWING_MV = 16
_CACHED_SECONDS = 32
_ROWS = WINDOW_S + 1


class Layer(NamedTuple):
    """A convolution and a ReLU, then the largest of each `pool` outputs."""

    width: int
    kernel: int
    stride: int = 1
    pool: int = 1


LAYERS = Layer(16, 13, stride=2), Layer(24, 5, pool=2), Layer(32, 7, pool=2), Layer(48, 7, pool=2)


def frame_reach() -> int:
    """How many input samples one frame depends on."""
    reach, step = 1, 1
    for layer in LAYERS:
        reach += (layer.kernel - 1) * step
        step *= layer.stride
        reach += (layer.pool - 1) * step
        step *= layer.pool
    return reach


WINDOW_FRAMES = (SEEN - frame_reach()) // FRAME + 1
# A window averages its newest frames over each of these spans, and all of them by attention.
SPANS = 2, FRAME_RATE, 3 * FRAME_RATE, WINDOW_FRAMES


def inputs(stretch: Stretch) -> Floats:
    """The prefiltered lead at 128 Hz, a row for each second. Rows end on the half second."""
    rows = stretch.amann_through(np.ones(1, np.float32), FS // 2).reshape(-1, FS)
    places = np.arange(1, RATE + 1) * (FS / RATE) - 1
    after = np.ceil(places).astype(np.intp)
    early = (after - places).astype(np.float32)
    return np.ascontiguousarray(rows[:, after] * (1 - early) + rows[:, after - 1] * early)


def members(model: Arrays) -> list[Arrays]:
    """The networks of a stored model, where each array's first axis is the network."""
    layers = {name: each for name, each in model.items() if name != "calibration"}
    return [dict(zip(layers, each, strict=True)) for each in zip(*layers.values(), strict=True)]


def log_odds(seconds: Floats, networks: Sequence[Arrays]) -> Floats:
    """The networks' mean for each window."""
    gains = _gains(seconds)
    out = np.empty(len(gains), np.float32)
    for gain in np.unique(gains):
        windows = np.flatnonzero(gains == gain)
        scaled = gain * seconds[windows[0] : windows[-1] + _ROWS]
        total = reduce(np.add, (_one_network(scaled, weights) for weights in networks))
        out[windows] = total[windows - windows[0]] / len(networks)
    return out


def _gains(seconds: Floats) -> Floats:
    """1 for a window in millivolts. For a larger one, the power of 4 that makes it 1 to 4 mV."""
    swing = np.median(sliding_window_view(np.ptp(seconds, axis=1), _ROWS), axis=1)
    fours = np.where(swing > LARGEST_SWING_MV, (np.frexp(swing)[1] - 1) // 2, 0)
    return np.ldexp(np.float32(1), -2 * fours)


def _one_network(seconds: Floats, weights: Arrays) -> Floats:
    """Matrices are multiplied a second at a time, to give the same bits in a block of any size."""
    frames = seconds[..., None]
    for number, layer in enumerate(LAYERS):
        frames = _convolve(frames, layer, weights[f"conv{number}"], weights[f"conv{number}_bias"])
    interest = (frames @ weights["attention"] + weights["attention_bias"]).ravel()
    attention = np.exp(ATTENTION_LIMIT * np.tanh(interest / ATTENTION_LIMIT))
    pooled = _pool(frames.reshape(len(attention), -1), attention, np.array(SPANS))[:, None]
    hidden = np.maximum(pooled @ weights["hidden"] + weights["hidden_bias"], 0)
    return (hidden @ weights["out"] + weights["out_bias"])[:, 0, 0]


def _convolve(x: Floats, layer: Layer, matrix: Floats, bias: Floats) -> Floats:
    """From [seconds, samples, channels] to the same. What is padded in, no window uses."""
    seconds, samples, channels = x.shape
    padded = np.concatenate(
        [np.zeros((layer.kernel - layer.stride) * channels, x.dtype), x.ravel()]
    )
    patches = sliding_window_view(padded, len(matrix))[:: layer.stride * channels]
    # Outputs that are pooled together come out in runs of their own, which is faster to compare.
    patches = patches.reshape(seconds, -1, layer.pool, len(matrix)).transpose(0, 2, 1, 3)
    out = np.empty((seconds, samples // layer.stride // layer.pool, layer.width), np.float32)
    biases = np.tile(bias, (out.shape[1], 1))
    for start in range(0, seconds, _CACHED_SECONDS):
        part = slice(start, start + _CACHED_SECONDS)
        rows = np.ascontiguousarray(patches[part]).reshape(len(out[part]), -1, len(matrix))
        runs = np.split(rows @ matrix, layer.pool, axis=1)
        np.maximum(reduce(np.maximum, runs) + biases, 0, out=out[part])
    return out


@strict_kernel
def _pool(frames: Floats, attention: Floats, spans: NDArray[np.intp]) -> Floats:
    """For each window: the mean of its newest frames over each span, then by attention."""
    first, width = _ROWS * FRAME_RATE - 1, frames.shape[1]
    count = (len(frames) - first - 1) // FRAME_RATE + 1
    out = np.zeros((count, (len(spans) + 1) * width), np.float32)
    total = np.empty(width, np.float32)
    for w in range(count):
        weighted = out[w, len(spans) * width :]
        total[:], weights, span = 0, np.float32(0), 0
        for age in range(spans[-1]):
            at = first + w * FRAME_RATE - age
            frame, weight = frames[at], attention[at]
            weights += weight
            for i in range(width):
                total[i] += frame[i]
                weighted[i] += weight * frame[i]
            if age + 1 == spans[span]:
                for i in range(width):
                    out[w, span * width + i] = total[i] / np.float32(age + 1)
                span += 1
        for i in range(width):
            weighted[i] /= weights
    return out
