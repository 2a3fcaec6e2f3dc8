"""Undecimated wavelet transforms, as one filter for each scale."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from analysis.detectors.core.primitives import Floats


def detail_response(low: NDArray[np.floating], high: NDArray[np.floating], level: int) -> Floats:
    """The filter that gives the details at scale 2 ** level, by the algorithme à trous."""
    response = np.ones(1)
    for stage in range(level):
        taps = high if stage == level - 1 else low
        spread = np.zeros((len(taps) - 1) * 2**stage + 1)
        spread[:: 2**stage] = taps
        response = np.convolve(response, spread)
    return response.astype(np.float32)


@cache
def daubechies_response(taps: int, level: int) -> Floats:
    """For the orthonormal Daubechies wavelet with so many taps, found by spectral factorisation."""
    moments = taps // 2
    roots = np.roots([math.comb(moments - 1 + k, k) for k in reversed(range(moments))])
    zeros = [min(np.roots([1, 4 * root - 2, 1]), key=abs) for root in roots]
    scaling = np.poly([-1] * moments + zeros).real
    scaling *= math.sqrt(2) / scaling.sum()
    return detail_response(scaling[::-1], -scaling * (-1.0) ** np.arange(taps), level)
