"""Measures of the VF waveform from resuscitation research: dominant frequency, amplitude and AMSA.

The spectral two average the Hann-tapered pieces of 4 s that start at each second of the window,
unfiltered. A sine of A mV at f Hz has a dominant frequency of f, an amplitude of 2 A less what the
prefilter takes, and an AMSA of A f, or up to 6% more between the spectrum's bins.

Departures:
- Papers differ in band, taper, length and scaling, so their thresholds do not carry over.
- Each is given for every rhythm, though it has its meaning only in VF without compressions.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.detectors.core.block import Block, shared
from analysis.detectors.core.detector import Detector
from analysis.detectors.core.fourier import rfft
from analysis.detectors.core.parameters import window
from analysis.detectors.core.primitives import FS, Floats
from analysis.detectors.core.spectrum import batches

PIECE_S = 4
LOWEST_HZ, HIGHEST_DOMINANT_HZ, HIGHEST_HZ = 2, 12, 48
# With one bin below the band, for interpolating a peak at its edge.
_BINS = slice(LOWEST_HZ * PIECE_S - 1, HIGHEST_HZ * PIECE_S + 1)
_HZ = np.arange(_BINS.start, _BINS.stop, dtype=np.float32) / PIECE_S
_TAPER = np.hanning(PIECE_S * FS + 1)[:-1].astype(np.float32)
# From the transform of the differences between samples to millivolts of the samples themselves.
_TO_MV = 1 / (PIECE_S * FS * np.sin(np.pi * _HZ / FS))


@shared
def _amplitude_spectra(block: Block) -> Floats:
    """A row for each piece of the block. Differences have no wander to leak, and bridge gaps."""
    pieces = sliding_window_view(block.steps, PIECE_S * FS)[::FS]
    spectra = np.empty((len(pieces), len(_HZ)), np.float32)
    for batch in batches(len(pieces)):
        parts = rfft(pieces[batch] * _TAPER)[:, _BINS]
        spectra[batch] = np.sqrt(parts.real**2 + parts.imag**2) * _TO_MV
    return spectra


def _window_means(rows: Floats, count: int, each: int) -> Floats:
    """For `count` windows, the mean of their last `each` rows, summed in a fixed order."""
    total = np.zeros_like(rows[:count])
    for stop in range(len(rows) - each + 1, len(rows) + 1):
        total += rows[stop - count : stop]
    return total / np.float32(each)


def _dominant_frequency(block: Block, window_s: int) -> Floats:
    band = _amplitude_spectra(block)[:, : (HIGHEST_DOMINANT_HZ - LOWEST_HZ) * PIECE_S + 3]
    power = _window_means(band**2, block.count, window_s - PIECE_S + 1)
    peak = 1 + power[:, 1:-1].argmax(axis=1)
    # The vertex of the parabola through the three bins around the peak.
    around = np.take_along_axis(power, peak[:, None] + [-1, 0, 1], axis=1)
    below, top, above = np.log(around.astype(np.float64) + 1e-30).T
    offset = (above - below) / np.maximum(2 * (2 * top - below - above), 1e-9)
    return (_HZ[peak] + offset.clip(-0.5, 0.5) / PIECE_S).astype(np.float32)


def _amplitude(block: Block, window_s: int) -> Floats:
    swings = np.ptp(block.amann.reshape(-1, FS), axis=1)
    return _window_means(swings, block.count, window_s)


def _amsa(block: Block, window_s: int) -> Floats:
    areas = (_amplitude_spectra(block)[:, 1:] * _HZ[1:]).sum(axis=1)
    return _window_means(areas, block.count, window_s - PIECE_S + 1)


DOMINANT_FREQUENCY = Detector(
    id="dominant-frequency",
    name="Dominant frequency",
    summary="The frequency with the most power from 2 to 12 Hz: in VF, the rate of its waves.",
    score_name="frequency (Hz)",
    compute=_dominant_frequency,
    settings=(window(PIECE_S),),
)
AMPLITUDE = Detector(
    id="amplitude",
    name="Amplitude",
    summary="The mean of each second's peak-to-peak size; VF under 0.2 mV is called fine.",
    score_name="amplitude (mV)",
    compute=_amplitude,
    settings=(window(),),
)
AMSA = Detector(
    id="amsa",
    name="Amplitude spectrum area",
    summary="Amplitude times frequency, summed from 2 to 48 Hz; it falls as VF goes on.",
    score_name="AMSA (mV·Hz)",
    compute=_amsa,
    settings=(window(PIECE_S),),
)
