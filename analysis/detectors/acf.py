"""Autocorrelation (ACF95, ACF99): in a periodic rhythm, the lower a peak the longer its lag.

Chen, Thakor and Mower (1987), as given by
Amann, Tratnig and Unterkofler, "Reliability of old and new ventricular fibrillation detection
algorithms for automated external defibrillators" (2005).

Departures:
- The peak at lag 0 is one of the seven.
- A window with fewer peaks is tested on those it has, and with under three it is not VF.
- The variance ratio is capped at a million, as a perfect line would make it infinite.
"""

import numpy as np

from analysis.detectors.core.block import Block, shared, window_ends
from analysis.detectors.core.compiled import kernel
from analysis.detectors.core.detector import Detector
from analysis.detectors.core.fourier import irfft, rfft
from analysis.detectors.core.parameters import threshold, window
from analysis.detectors.core.primitives import FS, Floats, Ints, local_maxima
from analysis.detectors.core.spectrum import batches

_PEAKS = 7
_LARGEST_RATIO = 1e6


@shared
def _variance_ratio(block: Block, *, window_s: int) -> Floats:
    """Each second is transformed once, and a window's autocorrelation is built from those."""
    seconds = rfft(window_ends(block.amann, window_s).reshape(-1, FS), 2 * FS)
    real, imaginary = seconds.real.copy(), seconds.imag.copy()
    out = np.empty(block.count, np.float32)
    for batch in batches(block.count):
        needed = slice(batch.start, batch.stop + window_s - 1)
        spectra = _lag_spectra(real[needed], imaginary[needed], window_s).view(np.complex64)
        out[batch] = _variance_ratios(irfft(spectra, 2 * FS))
    return out


@kernel
def _lag_spectra(real: Floats, imaginary: Floats, window_s: int) -> Floats:
    """[window, d]: a spectrum whose inverse begins with the lags from d to d + 1 seconds.

    Those lags come from pairs of seconds that lie d apart, and from pairs d + 1 apart. The latter
    are moved by half the transform's length, which changes the sign of every other bin.
    """
    bins = real.shape[1]
    out = np.empty((len(real) - window_s + 1, window_s, 2 * bins), np.float32)
    sums_real, sums_imaginary = np.empty((2, window_s + 1, bins), np.float32)
    for w in range(len(out)):
        sums_real[:] = 0
        sums_imaginary[:] = 0
        for apart in range(window_s):
            x, y = sums_real[apart], sums_imaginary[apart]
            for s in range(w, w + window_s - apart):
                a, b, c, d = real[s], imaginary[s], real[s + apart], imaginary[s + apart]
                for k in range(bins):
                    x[k] += a[k] * c[k] + b[k] * d[k]
                    y[k] += a[k] * d[k] - b[k] * c[k]
        for apart in range(window_s):
            row = out[w, apart]
            for k in range(bins):
                sign = np.float32(1 - 2 * (np.int32(k) & 1))
                row[2 * k] = sums_real[apart, k] + sign * sums_real[apart + 1, k]
                row[2 * k + 1] = sums_imaginary[apart, k] + sign * sums_imaginary[apart + 1, k]
    return out


@kernel
def _variance_ratios(pieces: Floats) -> Floats:
    out = np.empty(len(pieces), np.float32)
    acf = np.empty(pieces.shape[1] * FS, np.float32)
    lags = np.zeros(_PEAKS, np.int32)
    for w in range(len(out)):
        for second in range(pieces.shape[1]):
            source, target = pieces[w, second], acf[second * FS :]
            for i in range(FS):
                target[i] = source[i]
        found = 1
        for lag in local_maxima(acf):
            if found < _PEAKS or acf[lag] > acf[lags[-1]]:
                rank = min(found, _PEAKS - 1)
                while rank > 1 and acf[lag] > acf[lags[rank - 1]]:
                    lags[rank] = lags[rank - 1]
                    rank -= 1
                lags[rank] = lag
                found = min(found + 1, _PEAKS)
        out[w] = _regression_ratio(lags[:found])
    return out


@kernel
def _regression_ratio(lags: Ints) -> float:
    """Fisher's F for the line through lag against rank."""
    n = len(lags)
    if n < 3:
        return _LARGEST_RATIO
    total = squares = product = 0.0
    for rank in range(n):
        total += lags[rank]
        squares += lags[rank] ** 2
        product += lags[rank] * (rank - (n - 1) / 2)
    explained = product**2 / (n * (n * n - 1) / 12)
    residual = (squares - total**2 / n - explained) / (n - 2)
    return explained / residual if explained < _LARGEST_RATIO * residual else _LARGEST_RATIO


def _detector(confidence: int, critical_value: float) -> Detector:
    return Detector(
        id=f"acf{confidence}",
        name=f"Autocorrelation, {confidence}%",
        summary=f"Says VF unless it is {confidence}% sure that the rhythm repeats regularly.",
        score_name="variance ratio",
        compute=_variance_ratio,
        vf_above=False,
        settings=(threshold(critical_value, 0, _LARGEST_RATIO, "VF below this ratio"), window()),
    )


ACF95 = _detector(95, 6.61)
ACF99 = _detector(99, 16.3)
