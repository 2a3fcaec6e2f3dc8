"""A lead's spectrogram, at a size that suits a screen however long the span is."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.detectors.core.block import read_padded
from analysis.signal import Signal

SEGMENT_S = 2
_SHORTEST_STEP_S = 0.1
_FLOOR_DB = -80


class Spectrogram(NamedTuple):
    """Power spectral density in dB from 1 mV²/Hz: a row a frequency, and a column a time."""

    time_s: NDArray[np.float64]
    frequency_hz: NDArray[np.float64]
    power_db: NDArray[np.float32]


def spectrogram(
    lead: Signal, start_s: float, end_s: float, columns: int = 400, highest_hz: float = 20
) -> Spectrogram:
    """Hann periodograms of the 2 s around evenly spaced times, in steps of about 0.25 Hz.

    There are at most `columns` times. In a long span they sample it, so the cost stays the same. A
    column is NaN where over a tenth of its samples are missing.

    >>> wave = Signal.from_array(np.sin(2 * np.pi * 5 * np.arange(2500) / 250), 250)
    >>> shown = spectrogram(wave, 2, 8)
    >>> shown.power_db.shape, float(shown.frequency_hz[shown.power_db[:, 0].argmax()])
    ((81, 60), 5.0)
    """
    from scipy.signal import periodogram  # slow to import

    if not (-math.inf < start_s < end_s < math.inf and columns > 0):
        raise ValueError("A spectrogram needs an end after its start, and at least one column.")
    count = min(columns, math.ceil((end_s - start_s) / _SHORTEST_STEP_S))
    time_s = start_s + (end_s - start_s) * (np.arange(count) + 0.5) / count
    length = round(SEGMENT_S * lead.fs)
    firsts = np.rint(time_s * lead.fs - length / 2).astype(np.int64)
    if firsts[-1] - firsts[0] < count * length:
        samples = read_padded(lead, firsts[0], firsts[-1] + length)
        rows = np.array([samples[first : first + length] for first in firsts - firsts[0]])
    else:
        rows = np.array([read_padded(lead, first, first + length) for first in firsts])
    is_shown = np.isnan(rows).mean(axis=1) <= 0.1
    rows[~is_shown] = 0
    rows = np.nan_to_num(rows - np.nanmean(rows, axis=1, keepdims=True))
    frequency_hz, power = periodogram(rows, lead.fs, "hann", 2 * length, "linear")
    kept = frequency_hz <= highest_hz
    power_db = 10 * np.log10(np.maximum(power[:, kept], 10 ** (_FLOOR_DB / 10)))
    power_db[~is_shown] = np.nan
    return Spectrogram(time_s, frequency_hz[kept], power_db.T.astype(np.float32))
