"""SciPy's FFT, imported late. In single precision it is three times as fast as NumPy's."""

import numpy as np
from numpy.typing import NDArray

from analysis.detectors.core.primitives import Floats

Spectra = NDArray[np.complex64]


def rfft(rows: Floats, length: int | None = None) -> Spectra:
    import scipy.fft

    return scipy.fft.rfft(rows, length)


def irfft(spectra: Spectra, length: int) -> Floats:
    import scipy.fft

    return scipy.fft.irfft(spectra, length)
