"""Leakage, complexity and their cascade.

Moraes, Blechner, Vilani and Costa, "Ventricular fibrillation detection using a leakage/complexity
measure method", Computers in Cardiology 29 (2002), https://doi.org/10.1109/CIC.2002.1166745

Departures:
- The LK filter is reconstructed: a K-point moving average applied twice, less an L-point one
  applied twice, with their centres aligned. The paper's K = 4 puts the upper corner at 20.5 Hz;
  the 16 Hz that it states is K = 5.
- The half period is rounded to a whole sample.
- Leakage and C(n) are computed for every second, even where the cascade would stop early.
"""

import numpy as np

from analysis.detectors.core.block import Block, shared, window_ends, windows
from analysis.detectors.core.compiled import kernel
from analysis.detectors.core.detector import Detector, Scored
from analysis.detectors.core.fourier import rfft
from analysis.detectors.core.lempel_ziv import complexities
from analysis.detectors.core.parameters import integer, number, threshold, window
from analysis.detectors.core.primitives import FS, Floats, Ints, extremes, first_index, leakage

LK_SHORT, LK_LONG = 4, 200
_SPECTRUM_S = 3
_LOWEST_HZ, _HIGHEST_HZ = 2, 9


@shared
def _filtered(block: Block, lk_k: int, lk_l: int) -> Floats:
    return block.lk(lk_k, lk_l)


@shared
def _leakage(block: Block, *, leakage_s: int, lk_k: int, lk_l: int) -> Scored:
    x = _filtered(block, lk_k, lk_l)
    cycles = _strongest_bins(rfft(windows(x, _SPECTRUM_S)).view(np.float32))
    half_periods = np.floor(_SPECTRUM_S * FS / (2 * cycles) + 0.5).astype(np.int32)
    scores = _leakages(window_ends(x, leakage_s), leakage_s * FS, half_periods)
    outside = (cycles < _LOWEST_HZ * _SPECTRUM_S) | (cycles > _HIGHEST_HZ * _SPECTRUM_S)
    return Scored(scores, ruled_out=outside)


@kernel
def _strongest_bins(parts: Floats) -> Ints:
    """From real and imaginary parts in turn. Bin 0 is no frequency, and is left out."""
    out = np.empty(len(parts), np.int32)
    power = np.empty(parts.shape[1] // 2 - 1, np.float32)
    for w in range(len(out)):
        row = parts[w, 2:]
        for k in range(len(power)):
            power[k] = row[2 * k] * row[2 * k] + row[2 * k + 1] * row[2 * k + 1]
        out[w] = 1 + first_index(power, extremes(power)[1])
    return out


@kernel
def _leakages(x: Floats, length: int, half_periods: Ints) -> Floats:
    out = np.empty(len(half_periods), np.float32)
    for w in range(len(out)):
        out[w] = leakage(x[w * FS : w * FS + length], np.int64(half_periods[w]))
    return out


@shared
def _complexity(block: Block, *, window_s: int, hysteresis: float, lk_k: int, lk_l: int) -> Floats:
    x = window_ends(_filtered(block, lk_k, lk_l), window_s)
    return complexities(x, window_s * FS, hysteresis)


def _cascade(
    block: Block,
    complexity_threshold: float,
    leakage_s: int,
    window_s: int,
    hysteresis: float,
    **lk: int,
) -> Scored:
    leak = _leakage(block, leakage_s=leakage_s, **lk)
    complexity = _complexity(block, window_s=window_s, hysteresis=hysteresis, **lk)
    orderly = complexity <= np.float32(complexity_threshold)
    return Scored(leak.scores, ruled_out=leak.ruled_out | orderly)


_LEAKAGE_THRESHOLD = threshold(26 / 64, 0, 1, "VF below this leakage")
_LEAKAGE = (integer("leakage_s", 2, 2, 8, "Seconds of signal that the leakage uses"),)
_COMPLEXITY = (
    window(),
    number("hysteresis", 0.2, 0, 1, "Noise that C(n) ignores, as a share of the peak"),
)
_LK = (
    integer("lk_k", LK_SHORT, 1, 20, "LK filter: points of the short average; 5 cuts at 16 Hz"),
    # A longer average would look more than a second ahead.
    integer("lk_l", LK_LONG, 50, 200, "LK filter: points of the long average"),
)

MORAES_LEAK = Detector(
    id="moraes-leak",
    name="Moraes leakage",
    summary="How far the last 2 s are from a sine wave of 2 to 9 Hz: VF is close to one.",
    score_name="leakage",
    compute=_leakage,
    vf_above=False,
    settings=(_LEAKAGE_THRESHOLD, *_LEAKAGE, *_LK),
)
MORAES_CM = Detector(
    id="moraes-cm",
    name="Moraes complexity",
    summary="How seldom the pattern of ups and downs repeats itself: VF is disorderly.",
    score_name="C(n)",
    compute=_complexity,
    settings=(threshold(0.1, 0, 1, "VF above this complexity"), *_COMPLEXITY, *_LK),
)
MORAES = Detector(
    id="moraes",
    name="Moraes cascade",
    summary="VF when the ECG is close to a sine wave and also disorderly, which leaves out VT.",
    score_name="leakage",
    compute=_cascade,
    vf_above=False,
    settings=(
        _LEAKAGE_THRESHOLD,
        number("complexity_threshold", 0.1, 0, 1, "VF also needs C(n) above this"),
        *_LEAKAGE,
        *_COMPLEXITY,
        *_LK,
    ),
)
