"""In which seconds of a record each rhythm is likely, from `fusion` and from the survey."""

import math
from functools import cached_property

import numpy as np

from analysis.detectors.core.primitives import Flags
from analysis.episodes.smoothing import closed, likelier_state, opened, runs
from analysis.episodes.survey import Activity, Survey
from analysis.results import WINDOW_S, Analysis, Call

FUSION = "fusion"
# `fusion` is trained on the rhythm at its window's end, and follows a change by about this much.
LAG_S = 2
# The chance that a rhythm starts or ends in a second.
CHANGE = 0.001
# Windows overlap, so each counts for part of its log-odds of VF, and for less where `fusion` names
# something that VF can pass for.
WEIGHT, WEIGHTS = 0.5, {Call.VT: 0.25, Call.NOISE: 0.1}
# A run of VF calls stands by itself if its log-odds add up to this.
SURE_LOG_ODDS = math.log(1 / CHANGE)
# The 2015 PhysioNet Challenge's definition: no QRS complex for 4 s.
SHORTEST_ASYSTOLE_S = 4
# An escape beat or an agonal complex this long does not end asystole.
_LONE_COMPLEX_S = 2
_SHORTEST_NOISE_S = 4
# VF has ended where its probability stays under this share of the threshold for this long.
_CLEAR_SHARE, _CLEAR_S = 0.2, 5
_LARGEST_LOG_ODDS = 9
_NO_DECISION_LOG_ODDS = -0.4


class Rhythms:
    """Arrays with an entry for each second [t, t + 1) of the record. Rhythms may overlap here."""

    def __init__(self, survey: Survey, analysis: Analysis) -> None:
        self.activity, self._beats_s = survey
        self._scores, self._calls = analysis.scores[FUSION], analysis.calls[FUSION]
        self._first_s = int(analysis.time_s[0])
        self._threshold = analysis.rules[FUSION].threshold if FUSION in analysis.rules else 0.5
        self.calls = self._by_second(self._calls)
        self.probability = self._by_second(self._scores)

    def called(self, call: Call) -> Flags:
        return self.calls == call.value

    @cached_property
    def vf(self) -> Flags:
        is_called = self._calls == Call.VF.value
        if len(is_called) <= WINDOW_S:
            # A strip has too few decisions to wait for clearer ones.
            return self._by_second(closed(is_called, WINDOW_S))
        log_odds = _log_odds(self._scores) - _log_odds(np.float32(self._threshold))
        log_odds[np.isnan(log_odds)] = _NO_DECISION_LOG_ODDS
        named = [self._calls == call.value for call in WEIGHTS]
        likely = likelier_state(log_odds * np.select(named, list(WEIGHTS.values()), WEIGHT), CHANGE)
        for start, stop in runs(is_called):
            # The record's edge may have cut off half of the evidence.
            edges = int(start == 0) + int(stop == len(likely))
            if log_odds[start:stop].sum() * (1 + edges) >= SURE_LOG_ODDS:
                likely[start:stop] = True
        # The chain would carry VF across the few clear seconds after a shock that worked.
        is_clear = (self._scores < _CLEAR_SHARE * self._threshold) & (
            self._calls != Call.NOISE.value
        )
        likely &= ~opened(is_clear, _CLEAR_S)
        return self._by_second(likely)

    @cached_property
    def vt(self) -> Flags:
        return closed(self.called(Call.VT), 2)

    @cached_property
    def pauses(self) -> Flags:
        """The quiet runs that `fusion`, which also sees any pulse, takes for asystole."""
        quiet = opened(self.activity == Activity.QUIET.value, SHORTEST_ASYSTOLE_S - 1)
        is_called, is_noise = self.called(Call.ASYSTOLE), self.called(Call.NOISE)
        for start, stop in runs(quiet):
            # It needs a few quiet seconds to say so, and may take what P waves remain for noise.
            later = slice(start + LAG_S, stop + 1)
            is_empty = is_called[later].any() and np.mean(is_called[later] | is_noise[later]) >= 0.5
            # The record's end may leave it too few, and then the lack of beats must do.
            is_cut_off = stop == len(quiet) and stop - start <= WINDOW_S
            is_empty |= is_cut_off and 0 < self._beats_s.max(initial=0) < start
            quiet[start:stop] = is_empty and self._pause_s(start, stop) >= SHORTEST_ASYSTOLE_S
        return quiet

    def _pause_s(self, start: int, stop: int) -> float:
        """A quiet run with the parts of a second on each side, as far as the nearest beats."""
        before, after = self._beats_s.searchsorted([start, stop])
        earlier = self._beats_s[max(before - 1, 0) : before].max(initial=start - 1)
        return float(self._beats_s[after : after + 1].min(initial=stop + 1) - earlier)

    @cached_property
    def asystole(self) -> Flags:
        asystole = closed(self.pauses, _LONE_COMPLEX_S)
        # It begins in the second of the last complex.
        asystole[:-1] |= asystole[1:]
        return asystole & (self.activity >= Activity.QUIET.value)

    @cached_property
    def noise(self) -> Flags:
        is_noise = self.called(Call.NOISE) | (self.activity == Activity.HUM.value)
        return opened(closed(is_noise, 2), _SHORTEST_NOISE_S)

    def _by_second(self, by_decision: np.ndarray) -> np.ndarray:
        """The first and last decisions also stand for the seconds before and after them."""
        at = np.arange(len(self.activity), dtype=np.int32) + (LAG_S - self._first_s)
        return by_decision.take(at, mode="clip")


def _log_odds(probability: np.ndarray | np.float32) -> np.ndarray:
    with np.errstate(divide="ignore"):
        log_odds = np.log(probability) - np.log1p(-probability)
    return np.clip(log_odds, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)
