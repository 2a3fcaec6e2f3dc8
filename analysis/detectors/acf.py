"""Autocorrelation (ACF95, ACF99): in a periodic rhythm, the lower a peak the longer its lag.

Chen, Thakor and Mower (1987), as given by
Amann, Tratnig and Unterkofler, "Reliability of old and new ventricular fibrillation detection
algorithms for automated external defibrillators" (2005),
https://doi.org/10.1186/1475-925X-4-60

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
# A second's 251 bins, as real and imaginary parts in turn, padded to whole vectors.
_ROW = 512
_ALTERNATING = np.tile(np.array([1, 1, -1, -1], np.float32), _ROW // 4)


@shared
def _variance_ratio(block: Block, *, window_s: int) -> Floats:
    """Each second is transformed once, and a window's autocorrelation is built from those."""
    seconds = rfft(window_ends(block.amann, window_s).reshape(-1, FS), 2 * FS)
    out = np.empty(block.count, np.float32)
    for batch in batches(block.count):
        needed = seconds[batch.start : batch.stop + window_s - 1].view(np.float32)
        spectra = _lag_spectra(needed, window_s).view(np.complex64)[..., : FS + 1]
        out[batch] = _variance_ratios(irfft(spectra, 2 * FS))
    return out


@kernel
def _lag_spectra(seconds: Floats, window_s: int) -> Floats:
    """[window, d]: a spectrum whose inverse begins with the lags from d to d + 1 seconds.

    Those lags come from pairs of seconds that lie d apart, and from pairs d + 1 apart. The latter
    are moved by half the transform's length, which changes the sign of every other bin.
    """
    out = np.empty((len(seconds) - window_s + 1, window_s, _ROW), np.float32)
    products = np.zeros((len(seconds), _ROW), np.float32)
    for apart in range(window_s):
        for s in range(len(seconds) - apart):
            a, b, product = seconds[s], seconds[s + apart], products[s]
            for k in range(FS + 1):
                product[2 * k] = a[2 * k] * b[2 * k] + a[2 * k + 1] * b[2 * k + 1]
                product[2 * k + 1] = a[2 * k] * b[2 * k + 1] - a[2 * k + 1] * b[2 * k]
        for w in range(len(out)):
            total = out[w, apart]
            total[:] = 0
            for s in range(w, w + window_s - apart):
                product = products[s]
                for i in range(_ROW):
                    total[i] += product[i]
            if apart:
                nearer = out[w, apart - 1]
                for i in range(_ROW):
                    nearer[i] += _ALTERNATING[i] * total[i]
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
