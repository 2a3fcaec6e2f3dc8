"""The `cnn` detector's network, run in NumPy.

Causal convolutions turn the lead into five frames of features a second, once for all the windows
that share them. Each window then pools its own frames, and two dense layers give the log-odds.
The detector averages two such networks, its members, whose errors differ.
"""

from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from analysis.detectors.core.block import Stretch
from analysis.detectors.core.compiled import strict_kernel
from analysis.detectors.core.filters import correlate
from analysis.detectors.core.primitives import FS, Floats
from analysis.learning.store import Arrays
from analysis.results import WINDOW_S

RATE = 125
CHANNELS = 2
FRAME_RATE = 5
FRAME = RATE // FRAME_RATE
# The network gets half a second on each side of the window. The gain control uses up the start.
MARGIN = FS // 2
GAIN_S = 2
SEEN_S = WINDOW_S + 1 - GAIN_S
SIZE_FLOOR = 0.03
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1], np.float32)
_TINY = np.float32(1e-20)


class Layer(NamedTuple):
    """A convolution and a ReLU, then the largest of each `pool` outputs."""

    width: int
    kernel: int
    stride: int = 1
    dilation: int = 1
    pool: int = 1
    residual: bool = False


LAYERS = (
    Layer(32, 25, stride=5),
    Layer(32, 5),
    Layer(32, 3, dilation=2, pool=5),
    Layer(64, 3),
    Layer(64, 3, dilation=2, residual=True),
)
# A window averages its newest frames, this many and then all. It also takes the largest of all.
RECENT = (1, 5, 15)


def frame_reach() -> int:
    """How many input samples one frame depends on."""
    reach, step = 1, 1
    for layer in LAYERS:
        reach += (layer.kernel - 1) * layer.dilation * step
        step *= layer.stride
        reach += (layer.pool - 1) * step
        step *= layer.pool
    return reach


def window_frames() -> int:
    return (SEEN_S * RATE - frame_reach()) // FRAME + 1


@cache
def _gain_taps() -> Floats:
    rising = np.linspace(0.5, 1, GAIN_S * RATE + 1, dtype=np.float32)
    return rising / rising.sum()


class Inputs(NamedTuple):
    samples: Floats  # [n, CHANNELS] at 125 Hz, against their own recent mean magnitude
    sizes: Floats  # each frame's mean magnitude before that, which only ever enters in ratios


def inputs(stretch: Stretch) -> Inputs:
    """Whole seconds, from GAIN_S after the stretch's first margin to the end of its last."""
    x = stretch.amann_through(np.ones(1, np.float32), MARGIN)[1::2].copy()
    magnitude = np.abs(x) + _TINY
    level = correlate(magnitude, _gain_taps())
    # The prefilter dulls 20 to 40 Hz, where narrow beats and the hiss of a faint lead show.
    sharp = np.abs(correlate(x, _FOURTH_DIFFERENCE)[-len(level) :])
    x, magnitude = x[-len(level) :], magnitude[-len(level) :]
    level += magnitude / 8
    samples = np.column_stack([x / level, 2 * np.sqrt(sharp / level)])
    return Inputs(samples, magnitude.reshape(-1, FRAME).mean(axis=1))


def log_odds(given: Inputs, weights: Arrays) -> Floats:
    """For each window. The first axis of every layer's weights is the member."""
    layers = {name: each for name, each in weights.items() if name != "calibration"}
    members = [dict(zip(layers, each, strict=True)) for each in zip(*layers.values(), strict=True)]
    return np.mean([_member_log_odds(given, member) for member in members], axis=0)


def _member_log_odds(given: Inputs, weights: Arrays) -> Floats:
    """Matrices are multiplied a second at a time, to give the same bits in a block of any size."""
    frames = given.samples.reshape(-1, RATE, CHANNELS)
    for number, layer in enumerate(LAYERS):
        frames = _convolve(frames, layer, weights[f"conv{number}"], weights[f"conv{number}_bias"])
    spans = np.array([*RECENT, window_frames()])
    pooled = _pool(frames.reshape(len(given.sizes), -1), given.sizes, spans)[:, None]
    hidden = np.maximum(pooled @ weights["hidden"] + weights["hidden_bias"], 0)
    return (hidden @ weights["out"] + weights["out_bias"])[:, 0, 0]


def _convolve(x: Floats, layer: Layer, matrix: Floats, bias: Floats) -> Floats:
    """From [seconds, samples, channels] to the same. What is padded in, no window uses."""
    seconds, _, channels = x.shape
    span = (layer.kernel - 1) * layer.dilation + 1
    padded = np.pad(x.reshape(-1, channels), ((span - layer.stride, 0), (0, 0)))
    patches = sliding_window_view(padded, span, axis=0)[:: layer.stride, :, :: layer.dilation]
    rows = np.ascontiguousarray(patches.transpose(0, 2, 1)).reshape(seconds, -1, len(matrix))
    y = rows @ matrix
    if layer.pool > 1:
        y = reduce(np.maximum, (y[:, k :: layer.pool] for k in range(layer.pool)))
    y += bias
    np.maximum(y, 0, out=y)
    return y + x if layer.residual else y


@strict_kernel
def _pool(frames: Floats, sizes: Floats, spans: NDArray[np.intp]) -> Floats:
    """For each window: the means of its newest frames over each span, the largest of all, their
    mean weighted by size, and the size over each shorter span against that of the whole.
    """
    first, width, means = SEEN_S * FRAME_RATE - 1, frames.shape[1], len(spans)
    count = (len(frames) - first - 1) // FRAME_RATE + 1
    out = np.zeros((count, (means + 2) * width + means - 1), np.float32)
    total, size = np.empty(width, np.float32), np.empty(means, np.float32)
    for w in range(count):
        largest, weighted = out[w, means * width :], out[w, (means + 1) * width :]
        total[:], size_so_far, span = 0, np.float32(0), 0
        for age in range(spans[-1]):
            at = first + w * FRAME_RATE - age
            frame, own_size = frames[at], sizes[at]
            size_so_far += own_size
            for i in range(width):
                total[i] += frame[i]
                largest[i] = max(largest[i], frame[i])
                weighted[i] += own_size * frame[i]
            if age + 1 == spans[span]:
                for i in range(width):
                    out[w, span * width + i] = total[i] / np.float32(age + 1)
                size[span] = size_so_far / (age + 1)
                span += 1
        for i in range(width):
            weighted[i] /= size_so_far
        for span in range(means - 1):
            weighted[width + span] = np.log(size[span] / size[-1] + SIZE_FLOOR)
    return out
