"""The amplitude and the rate of the ECG in decision windows, by which the AHA classes divide."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from analysis.results import WINDOW_S
from analysis.signal import Signal

_CHUNK_S = 300
_MARGIN_S = 2
_RATE_HZ = 125
_BAND_HZ = 1, 30
_SLOWEST_BPM, _FASTEST_BPM = 40, 360
# Twice the period correlates nearly as well as the period, so the first strong peak is taken.
_STRONG_PEAK = 0.6


@dataclass(frozen=True)
class Waveform:
    """NaN where more than half of a window is missing, and for a rate that cannot be found."""

    peak_to_peak_mv: NDArray[np.float64]
    rate_bpm: NDArray[np.float64]


def measure(lead: Signal, time_s: NDArray[np.int64]) -> Waveform:
    """Measure the windows that end at these seconds, which must ascend.

    The amplitude is the median over the seconds of a window, between 1 and 30 Hz, so that neither
    wander nor one spike makes fine VF coarse. The rate comes from the autocorrelation.
    """
    amplitude, rate = np.full((2, len(time_s)), np.nan)
    blocks = np.where(time_s <= lead.n_samples / lead.fs + 1e-6, time_s // _CHUNK_S, -1)
    for block in np.unique(blocks[blocks >= 0]):
        (rows,) = np.nonzero(blocks == block)
        windows, is_present = _windows(lead, time_s[rows])
        rows, windows = rows[is_present], windows[is_present]
        if len(rows):
            amplitude[rows] = np.median(
                np.ptp(windows.reshape(len(rows), WINDOW_S, -1), axis=2), axis=1
            )
            rate[rows] = _rate_bpm(windows)
    return Waveform(amplitude, rate)


def _windows(
    lead: Signal, time_s: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    from scipy.signal import sosfiltfilt  # slow to import, and most commands never get here

    start = max(0, int((time_s[0] - WINDOW_S - _MARGIN_S) * lead.fs))
    stop = min(lead.n_samples, int((time_s[-1] + _MARGIN_S) * lead.fs))
    samples, index = lead.read(start, stop), np.arange(start, stop)
    valid = np.isfinite(samples)
    at = (time_s[:, None] - WINDOW_S + np.arange(WINDOW_S * _RATE_HZ) / _RATE_HZ) * lead.fs
    if not valid.any():
        return np.zeros(at.shape), np.zeros(len(at), bool)
    filtered = sosfiltfilt(_band_pass(lead.fs), np.interp(index, index[valid], samples[valid]))
    return np.interp(at, index, filtered), np.interp(at, index, valid).mean(axis=1) >= 0.5


@lru_cache(maxsize=16)
def _band_pass(fs: float) -> NDArray[np.float64]:
    from scipy.signal import butter

    return butter(2, [_BAND_HZ[0], min(_BAND_HZ[1], 0.45 * fs)], "bandpass", fs=fs, output="sos")


def _rate_bpm(windows: NDArray[np.float64]) -> NDArray[np.float64]:
    shortest, longest = (round(60 * _RATE_HZ / bpm) for bpm in (_FASTEST_BPM, _SLOWEST_BPM))
    power = np.abs(np.fft.rfft(windows, 2 * windows.shape[1])) ** 2
    correlation = np.fft.irfft(power)[:, shortest - 1 : longest + 2]
    before, here, after = correlation[:, :-2], correlation[:, 1:-1], correlation[:, 2:]
    peaks = np.where((here > before) & (here >= after), here, 0)
    highest = peaks.max(axis=1, keepdims=True)
    first = (peaks >= _STRONG_PEAK * highest).argmax(axis=1)
    a, b, c = (each[np.arange(len(first)), first] for each in (before, here, after))
    with np.errstate(invalid="ignore", divide="ignore"):
        lag = shortest + first + (a - c) / (2 * (a - 2 * b + c))  # the vertex of a parabola
        return np.where(highest[:, 0] > 0, 60 * _RATE_HZ / lag, np.nan)
