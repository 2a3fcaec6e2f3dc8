"""Performance by rhythm class, against the American Heart Association's goals for defibrillators.

Kerber et al., Circulation 1997;95:1677, https://doi.org/10.1161/01.CIR.95.6.1677

A sample is a window of one rhythm with no marked noise. The binomial limit needs independent
samples, so a patient gives one window of each class. In place of choosing it at random, the share
of their windows that were called rightly counts.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from analysis.beats import BLOCK_S, find_beats
from analysis.episodes.findings import SLOWEST_VT_BPM
from analysis.evaluation.episodes import EPSILON_S, Spans, overlap_seconds, spans
from analysis.evaluation.tally import counted_leads
from analysis.evaluation.waveform import measure
from analysis.heart_rate import Times, median_rate
from analysis.reference import ASYSTOLE, NOISE, OTHER, UNREADABLE, VF_LABELS, VT, Reference
from analysis.results import WINDOW_S, Analysis, Call, says_vf
from analysis.signal import Signal

RAPID_VT_BPM = 150
COARSE_VF_MV = 0.2
# Of shockable and of non-shockable rhythms, as the manual of the ZOLL AED Plus quotes them.
LEAST_SAMPLES = {"se": 250, "sp": 300}
_CONFIDENCE = 0.9
_NO_CLASS = -1


@dataclass(frozen=True)
class RhythmClass:
    """`measure` is "se" where a shock is counted as right. Goals are percentages, or None."""

    id: str
    name: str
    measure: Literal["se", "sp"]
    goal: float | None = None
    lower_limit_goal: float | None = None


RHYTHM_CLASSES = (
    RhythmClass("coarse_vf", "Coarse VF", "se", 90, 87),
    RhythmClass("rapid_vt", "Rapid VT", "se", 75, 67),
    RhythmClass("normal", "Normal sinus rhythm", "sp", 99, 97),
    RhythmClass("other_non_shockable", "Other non-shockable", "sp", 95, 88),
    RhythmClass("asystole", "Asystole", "sp", 95, 92),
    RhythmClass("fine_vf", "Fine VF", "se"),
    RhythmClass("other_vt", "Other VT", "sp"),
    RhythmClass("unnamed", "Not VF, rhythm not named", "sp"),
    RhythmClass("asystole_with_waves", "Labelled asystole, over 0.2 mV", "sp"),
    RhythmClass("vf_no_signal", "VF with no signal", "se"),
    RhythmClass("other_no_signal", "VT or asystole with no signal", "sp"),
)
_COARSE_VF, _RAPID_VT, _NORMAL, _NON_SHOCKABLE, _ASYSTOLE, _FINE_VF, _OTHER_VT, _UNNAMED = range(8)
_ASYSTOLE_WITH_WAVES, _VF_NO_SIGNAL, _OTHER_NO_SIGNAL = range(8, 11)
_CLASS_OF = dict.fromkeys(VF_LABELS, _COARSE_VF)
_CLASS_OF |= {VT: _OTHER_VT, "N": _NORMAL, ASYSTOLE: _ASYSTOLE, OTHER: _UNNAMED, NOISE: _NO_CLASS}
_SHOCK_IS_RIGHT = np.array([each.measure == "se" for each in RHYTHM_CLASSES])


@dataclass(frozen=True)
class AhaResult:
    """One detector on one class, in percent. None means not defined, or that there is no goal.

    `value` and its one-sided 90% `lower_limit` count each patient as one sample. `all_windows`
    counts every window alike. No goal is met without `enough_samples`.
    """

    patients: int
    windows: int
    value: float | None = None
    lower_limit: float | None = None
    all_windows: float | None = None
    meets_goal: bool | None = None
    enough_samples: bool | None = None


@dataclass(frozen=True)
class AhaTable:
    """`detectors` has each detector's result by class id."""

    rapid_vt_bpm: float
    classes: tuple[RhythmClass, ...]
    detectors: dict[str, dict[str, AhaResult]]


def count_classes(
    leads: Sequence[Signal],
    analyses: Sequence[Analysis],
    reference: Reference,
    rapid_vt_bpm: float,
    annotated_beats_s: Times | None = None,
) -> dict[str, NDArray[np.float64]]:
    """For each detector, a row of one record's windows by class, and one of those called rightly.

    A detector advises a shock where it says VF, or says VT above `rapid_vt_bpm`.
    """
    time_s = max((each.time_s for each in analyses), key=len)
    rhythms = _rhythm_classes(time_s, reference)
    maybe_vt = rhythms == _OTHER_VT
    for analysis in analyses:
        for calls in analysis.calls.values():
            maybe_vt[: len(calls)] |= calls == Call.VT.value
    needed = np.isin(rhythms, (_COARSE_VF, _OTHER_VT, _ASYSTOLE))
    amplitudes, periodic_rate = _measure(leads, time_s, needed)
    rate, wanted = np.full(len(time_s), np.nan), maybe_vt & (rhythms != _NO_CLASS)
    if wanted.any():
        beats_s = _beats(leads, time_s[wanted]) if annotated_beats_s is None else annotated_beats_s
        rate[wanted] = median_rate(beats_s, time_s[wanted] - 1.0 * WINDOW_S, 1.0 * time_s[wanted])
    # A beat detector can lose fast, wide complexes, and then gives VT a rate that no VT has.
    slowest = SLOWEST_VT_BPM if annotated_beats_s is None else 0
    rate = np.where((rhythms == _OTHER_VT) & ~(rate >= slowest), periodic_rate, rate)
    is_rapid = rate > rapid_vt_bpm
    rhythms[(rhythms == _OTHER_VT) & is_rapid] = _RAPID_VT

    of_record = _by_amplitude(rhythms, np.fmax.reduce(amplitudes))
    of_lead = [_by_amplitude(rhythms, amplitude) for amplitude in amplitudes]

    def on_lead(id_: str, index: int) -> NDArray[np.float64]:
        classes = of_record if analyses[index].rules[id_].per_record else of_lead[index]
        return _count(analyses[index].calls[id_], classes, is_rapid)

    return {
        id_: np.sum([on_lead(id_, index) for index in indices], axis=0)
        for id_, indices in counted_leads(analyses).items()
    }


def class_results(by_patient: NDArray[np.float64]) -> dict[str, AhaResult]:
    """One detector's results, from the sum of each patient's `count_classes`."""
    windows, right = by_patient[:, 0], by_patient[:, 1]
    patients = np.count_nonzero(windows, axis=0)
    has_goal = np.array([each.goal is not None for each in RHYTHM_CLASSES])
    samples = {
        "se": patients[has_goal & _SHOCK_IS_RIGHT].sum(),
        "sp": patients[has_goal & ~_SHOCK_IS_RIGHT].sum(),
    }
    shares = (right / np.maximum(windows, 1)).sum(axis=0)
    columns = np.column_stack([patients, shares, windows.sum(axis=0), right.sum(axis=0)])
    return {
        each.id: _result(each, int(samples[each.measure]), *column)
        for each, column in zip(RHYTHM_CLASSES, columns.tolist(), strict=True)
    }


def lower_limit(right: float, samples: int) -> float:
    """The exact one-sided 90% lower limit of a proportion, in percent.

    References
    ----------
    Clopper and Pearson 1934, https://doi.org/10.1093/biomet/26.4.404

    Examples
    --------
    >>> round(lower_limit(200, 200), 1)
    98.9
    """
    from scipy.special import betaincinv  # slow to import

    return 100 * float(betaincinv(right, samples - right + 1, 1 - _CONFIDENCE)) if right else 0.0


def _rhythm_classes(time_s: NDArray[np.int64], reference: Reference) -> NDArray[np.intp]:
    """Each window's class by its label alone: all VF as coarse, and all VT as not rapid."""
    windows: Spans = np.column_stack([time_s - WINDOW_S, time_s]).astype(np.float64)
    rhythms = [
        replace(each, label="VF") if each.label in VF_LABELS else each
        for each in reference.rhythms()
    ]
    classes = np.full(len(time_s), _NO_CLASS)
    if reference.complete:
        classes[overlap_seconds(windows, spans(rhythms)) < EPSILON_S] = _UNNAMED
    for label in {each.label for each in rhythms}:
        inside_s = overlap_seconds(windows, spans(each for each in rhythms if each.label == label))
        classes[inside_s > WINDOW_S - EPSILON_S] = _CLASS_OF.get(label, _NON_SHOCKABLE)
    before, until = np.searchsorted(reference.ectopic_s, windows.T)
    classes[(classes == _NORMAL) & (until > before)] = _NON_SHOCKABLE
    unreadable = spans(each for each in reference.intervals if each.label == UNREADABLE)
    classes[overlap_seconds(windows, unreadable) > EPSILON_S] = _NO_CLASS
    return classes


def _measure(
    leads: Sequence[Signal], time_s: NDArray[np.int64], needed: NDArray[np.bool_]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each lead's amplitude, and the median of their rates. NaN where they are not needed."""
    amplitudes, rates = np.full((2, len(leads), len(time_s)), np.nan)
    if not needed.any():
        return amplitudes, rates[0]
    for index, lead in enumerate(leads):
        waveform = measure(lead, time_s[needed])
        amplitudes[index, needed] = waveform.peak_to_peak_mv
        rates[index, needed] = waveform.rate_bpm
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return amplitudes, np.nanmedian(rates, axis=0)


def _beats(leads: Sequence[Signal], time_s: NDArray[np.int64]) -> Times:
    """Those around the windows that end at these seconds."""
    blocks = np.unique(np.concatenate([time_s - WINDOW_S, time_s - 1]) // BLOCK_S) * BLOCK_S
    return np.concatenate([find_beats(leads, first, first + BLOCK_S) for first in blocks.tolist()])


def _by_amplitude(rhythms: NDArray[np.intp], amplitude: NDArray[np.float64]) -> NDArray[np.intp]:
    classes, is_vf, no_signal = rhythms.copy(), rhythms == _COARSE_VF, np.isnan(amplitude)
    classes[is_vf & (amplitude <= COARSE_VF_MV)] = _FINE_VF
    classes[(rhythms == _ASYSTOLE) & (amplitude > COARSE_VF_MV)] = _ASYSTOLE_WITH_WAVES
    classes[is_vf & no_signal] = _VF_NO_SIGNAL
    classes[np.isin(rhythms, (_RAPID_VT, _OTHER_VT, _ASYSTOLE)) & no_signal] = _OTHER_NO_SIGNAL
    return classes


def _count(
    calls: NDArray[np.int8], classes: NDArray[np.intp], is_rapid: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """The windows of each class, and those that were called rightly."""
    classes = classes[: len(calls)]
    shock = says_vf(calls) | ((calls == Call.VT.value) & is_rapid[: len(calls)])
    counted = classes != _NO_CLASS
    classes, is_right = classes[counted], (shock == _SHOCK_IS_RIGHT[classes])[counted]
    size = len(RHYTHM_CLASSES)
    return np.array([np.bincount(classes, minlength=size), np.bincount(classes, is_right, size)])


def _result(
    rhythm: RhythmClass, samples: int, patients: float, shares: float, windows: float, right: float
) -> AhaResult:
    """`samples` are those of all shockable classes, or of all non-shockable ones."""
    if not patients:
        return AhaResult(0, 0)
    value, limit = 100 * shares / patients, lower_limit(shares, int(patients))
    result = AhaResult(int(patients), int(windows), value, limit, 100 * right / windows)
    if not (rhythm.goal and rhythm.lower_limit_goal):
        return result
    is_enough = samples >= LEAST_SAMPLES[rhythm.measure]
    is_met = is_enough and value > rhythm.goal and limit >= rhythm.lower_limit_goal
    return replace(result, meets_goal=is_met, enough_samples=is_enough)
