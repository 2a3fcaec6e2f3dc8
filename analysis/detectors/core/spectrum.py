"""The Hamming-windowed spectrum of each window, and Barro's description of its shape."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from analysis.detectors.core.block import Block, shared, windows
from analysis.detectors.core.compiled import kernel
from analysis.detectors.core.fourier import rfft
from analysis.detectors.core.primitives import FS, Floats, extremes, first_index

_ROWS_IN_CACHE = 32


class Spectrum(NamedTuple):
    amplitudes: Floats  # |real| + |imaginary|; bin k is at k / window_s Hz
    mean_hz: Floats  # weighted by power


class SpectralShape(NamedTuple):
    """With F the peak frequency; the last three are shares of the amplitude from 0.5 Hz up."""

    moment: Floats  # M: the mean frequency over F
    below: Floats  # A1: up to F / 2
    around: Floats  # A2: from 0.7 F to 1.4 F
    harmonics: Floats  # A3: within 0.3 Hz of 2 F ... 8 F


def batches(count: int) -> Iterator[slice]:
    """Few enough windows at a time for their transforms to stay in the processor's cache."""
    return (slice(first, first + _ROWS_IN_CACHE) for first in range(0, count, _ROWS_IN_CACHE))


@shared
def spectrum(block: Block, window_s: int) -> Spectrum:
    rows, taper = windows(block.amann, window_s), np.hamming(window_s * FS).astype(np.float32)
    amplitudes = np.empty((block.count, window_s * FS // 2 + 1), np.float32)
    mean_bin = np.empty(block.count, np.float32)
    for batch in batches(block.count):
        _summarise(rfft(rows[batch] * taper).view(np.float32), amplitudes[batch], mean_bin[batch])
    return Spectrum(amplitudes, mean_bin / np.float32(window_s))


@shared
def spectral_shape(block: Block, window_s: int, exponent: float) -> SpectralShape:
    """The shape of the spectrum, once it is weighted by frequency to a power."""
    amplitudes = spectrum(block, window_s).amplitudes
    weights = np.full(amplitudes.shape[1], exponent == 0, np.float32)
    weights[1:] = np.arange(1, len(weights)) ** exponent
    return SpectralShape(*_describe(amplitudes, weights, window_s))


@kernel
def _summarise(parts: Floats, amplitudes: Floats, mean_bin: Floats) -> None:
    for w in range(len(parts)):
        row, out = parts[w], amplitudes[w]
        total = moment = np.float32(0)
        for k in range(len(out)):
            real, imaginary = row[2 * k], row[2 * k + 1]
            out[k] = abs(real) + abs(imaginary)
            power = real * real + imaginary * imaginary
            total += power
            moment += power * np.float32(np.int32(k))
        mean_bin[w] = moment / total if total > 0 else 0


@kernel
def _describe(amplitudes: Floats, weights: Floats, per_hz: int) -> Floats:
    """Band edges are worked out in whole numbers, so that a bin on an edge is always inside."""
    out = np.zeros((4, len(amplitudes)), np.float32)
    lowest, half_band = (per_hz + 1) // 2, 3 * per_hz // 10
    kept = np.empty(100 * per_hz + 1, np.float32)
    for w in range(len(amplitudes)):
        row = amplitudes[w]
        for k in range(len(kept)):
            kept[k] = row[k] * weights[k]
        searched = kept[lowest : 9 * per_hz + 1]
        height = extremes(searched)[1]
        if height == 0:
            continue
        peak = lowest + first_index(searched, height)
        band = kept[: 20 * peak + 1]
        everything = moment = np.float32(0)
        for k in range(len(band)):
            band[k] = band[k] if band[k] >= np.float32(0.05) * height else np.float32(0)
            everything += band[k]
            moment += band[k] * np.float32(np.int32(k))
        total = _sum(band, lowest, len(band))
        out[0, w] = moment / (everything * peak)
        out[1, w] = _sum(band, lowest, peak // 2) / total
        out[2, w] = _sum(band, max((7 * peak + 9) // 10, lowest), 14 * peak // 10) / total
        counted = 0
        for centre in range(2 * peak, 9 * peak, peak):
            out[3, w] += _sum(band, max(centre - half_band, counted), centre + half_band) / total
            counted = centre + half_band + 1
    return out


@kernel
def _sum(x: Floats, first: int, last: int) -> np.float32:
    total = np.float32(0)
    for k in range(first, min(last + 1, len(x))):
        total += x[np.uint64(k)]
    return total
