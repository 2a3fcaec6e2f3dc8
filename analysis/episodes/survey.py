"""All that episodes need from a record's samples, a span at a time."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.beats import BLOCK_S, find_beats, seconds_in
from analysis.detectors.core.block import Segment
from analysis.detectors.core.primitives import FS
from analysis.detectors.engine import leads_of
from analysis.heart_rate import Times
from analysis.signal import Signal

# Peak to peak, the usual limit of coarse VF. P waves stay below it.
QUIET_MV = 0.2
# A live electrode always has more noise than this.
_CONSTANT_MV = 1e-4
# With a larger mean step between samples, interference could hide the heart.
_HUM_STEP_MV = 0.1


class Activity(IntEnum):
    """What the best lead shows in a second. The numbers are stored, so they never change."""

    MISSING = 0  # invalid or constant samples
    HUM = 1  # nothing but interference
    QUIET = 2
    ACTIVE = 3


class Survey(NamedTuple):
    """The Activity of each second [t, t + 1) of a span, and its beats in seconds of the record."""

    activity: NDArray[np.int8]
    beats_s: Times

    @staticmethod
    def blank(duration_s: float) -> "Survey":
        """For a record whose samples are not at hand. It allows for VF and noise alone."""
        return Survey(np.full(math.ceil(duration_s), Activity.ACTIVE, np.int8), np.zeros(0))

    @staticmethod
    def concatenate(parts: Sequence["Survey"]) -> "Survey":
        """Join consecutive spans."""
        return Survey(*map(np.concatenate, zip(*parts, strict=True)))


def survey_span(signals: Sequence[Signal], start_s: int = 0, end_s: int | None = None) -> Survey:
    """Survey start_s <= t < end_s, up to the record's end. Any cuts give the same whole.

    No work is repeated if spans begin at multiples of 600 s.
    """
    leads = leads_of(signals)
    end_s = seconds_in(leads) if end_s is None else min(end_s, seconds_in(leads))
    activity = np.zeros(max(end_s - start_s, 0), np.int8)
    for first in range(0, len(activity), BLOCK_S):
        best = activity[first : first + BLOCK_S]
        for lead in leads:
            segment = Segment(lead, start_s + first, start_s + first + len(best))
            np.maximum(best, _activity(segment), out=best)
            if best.min() == Activity.ACTIVE:
                break
    return Survey(activity, find_beats(leads, start_s, end_s))


def _activity(segment: Segment) -> NDArray[np.int8]:
    raw = segment.resampled.reshape(-1, FS)
    is_quiet = np.ptp(segment.amann.reshape(-1, FS), axis=1) < QUIET_MV
    activity = np.where(is_quiet, Activity.QUIET, Activity.ACTIVE).astype(np.int8)
    steps = np.abs(np.diff(raw[is_quiet])).mean(axis=1)
    activity[np.flatnonzero(is_quiet)[steps > _HUM_STEP_MV]] = Activity.HUM
    invalid = np.isnan(raw).mean(axis=1)
    is_constant = np.fmax.reduce(raw, axis=1) - np.fmin.reduce(raw, axis=1) < _CONSTANT_MV
    # A beat could lie in even a short gap.
    activity[is_constant | (invalid > np.where(is_quiet, 0.1, 0.5))] = Activity.MISSING
    return activity
