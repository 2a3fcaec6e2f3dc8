"""Performance by rhythm class, against the American Heart Association's goals for defibrillators.

Kerber et al., Circulation 1997;95:1677, https://doi.org/10.1161/01.CIR.95.6.1677
"""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from analysis.evaluation.episodes import EPSILON_S, Spans, overlap_seconds, spans
from analysis.evaluation.tally import deciding_detectors, reads_record
from analysis.evaluation.waveform import measure
from analysis.reference import ASYSTOLE, NOISE, OTHER, UNREADABLE, VF_LABELS, VT, Reference
from analysis.results import WINDOW_S, Analysis, Call, says_vf
from analysis.signal import Signal

__all__ = ["RHYTHM_CLASSES", "AhaEvaluation", "AhaResult", "AhaTable", "RhythmClass"]

RAPID_VT_BPM = 150
COARSE_VF_MV = 0.2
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
)
_COARSE_VF, _RAPID_VT, _NORMAL, _NON_SHOCKABLE, _ASYSTOLE, _FINE_VF, _OTHER_VT, _UNNAMED = range(8)
_CLASS_OF = dict.fromkeys(VF_LABELS, _COARSE_VF)
_CLASS_OF |= {VT: _OTHER_VT, "N": _NORMAL, ASYSTOLE: _ASYSTOLE, OTHER: _UNNAMED, NOISE: _NO_CLASS}
_SHOCK_IS_RIGHT = np.array([each.measure == "se" for each in RHYTHM_CLASSES])


@dataclass(frozen=True)
class AhaResult:
    """One detector on one class, in percent. None means not defined, or that there is no goal.

    `value` and its one-sided 90% `lower_limit` count each patient as one sample. `all_windows`
    counts every window alike.
    """

    patients: int
    windows: int
    value: float | None
    lower_limit: float | None
    all_windows: float | None
    meets_goal: bool | None


@dataclass(frozen=True)
class AhaTable:
    """`detectors` has each detector's result by class id."""

    rapid_vt_bpm: float
    classes: tuple[RhythmClass, ...]
    detectors: dict[str, dict[str, AhaResult]]


class AhaEvaluation:
    """Pools records into the AHA table. Each record is taken to be one patient.

    A sample is a window of one rhythm with no marked noise. The binomial limit needs independent
    samples, so a patient gives one window of each class; in place of choosing it at random, the
    share of their windows that were called rightly counts.

    Parameters
    ----------
    rapid_vt_bpm : float, default 150
        VT above this rate, in beats a minute, is rapid. A detector advises a shock where it says
        VF, or says VT above this rate.

    Examples
    --------
    >>> from analysis.detectors import analyze_record
    >>> from analysis.records import simulate
    >>> record = simulate([("N", 20), ("VF", 20)])
    >>> leads = [Signal.from_array(samples, record.fs) for samples in record.samples_mv]
    >>> evaluation = AhaEvaluation()
    >>> evaluation.add(leads, analyze_record(leads, ["td"]), record.reference)
    >>> evaluation.table().detectors["td"]["coarse_vf"].patients
    1
    """

    def __init__(self, rapid_vt_bpm: float = RAPID_VT_BPM) -> None:
        if not 0 < rapid_vt_bpm < np.inf:
            raise ValueError(f"The rate of rapid VT must be above 0, not {rapid_vt_bpm}.")
        self.rapid_vt_bpm = rapid_vt_bpm
        # Rows of patients, their shares right, windows and windows right; a column for each class.
        self._sums: defaultdict[str, NDArray[np.float64]] = defaultdict(
            lambda: np.zeros((4, len(RHYTHM_CLASSES)))
        )

    def add(
        self, leads: Sequence[Signal], analyses: Sequence[Analysis], reference: Reference
    ) -> None:
        """Count one record.

        Parameters
        ----------
        leads : sequence of Signal
            Its ECG leads, in mV, from which the amplitude of VF and the rate of VT are measured.
        analyses : sequence of Analysis
            The results of each lead, in the same order.
        reference : Reference
            The record's labels.
        """
        time_s = max((each.time_s for each in analyses), key=len)
        rhythms = _rhythm_classes(time_s, reference)
        needed = np.isin(rhythms, (_COARSE_VF, _OTHER_VT))
        for analysis in analyses:
            for calls in analysis.calls.values():
                needed[: len(calls)] |= calls == Call.VT.value
        amplitudes, rate = _measure(leads, time_s, needed & (rhythms != _NO_CLASS))
        is_rapid = rate > self.rapid_vt_bpm
        rhythms[(rhythms == _OTHER_VT) & is_rapid] = _RAPID_VT

        of_record = _by_amplitude(rhythms, np.fmax.reduce(amplitudes))
        counts: dict[str, NDArray[np.float64]] = {}
        for analysis, amplitude in zip(analyses, amplitudes, strict=True):
            of_lead = _by_amplitude(rhythms, amplitude)
            for name in deciding_detectors(analysis):
                if not (reads_record(name) and name in counts):
                    classes = of_record if reads_record(name) else of_lead
                    counted = _count(analysis.calls[name], classes, is_rapid)
                    counts[name] = counts.get(name, 0) + counted
        for name, (windows, right) in counts.items():
            self._sums[name] += [windows > 0, right / np.maximum(windows, 1), windows, right]

    def table(self) -> AhaTable:
        """Each detector's result on each rhythm class, over the records so far."""
        detectors = {
            name: {
                each.id: _result(each, *column)
                for each, column in zip(RHYTHM_CLASSES, sums.T.tolist(), strict=True)
            }
            for name, sums in self._sums.items()
        }
        return AhaTable(self.rapid_vt_bpm, RHYTHM_CLASSES, detectors)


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


def _by_amplitude(rhythms: NDArray[np.intp], amplitude: NDArray[np.float64]) -> NDArray[np.intp]:
    classes = np.where((rhythms == _COARSE_VF) & (amplitude <= COARSE_VF_MV), _FINE_VF, rhythms)
    classes[np.isin(rhythms, (_COARSE_VF, _RAPID_VT, _OTHER_VT)) & np.isnan(amplitude)] = _NO_CLASS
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
    rhythm: RhythmClass, patients: float, shares: float, windows: float, right: float
) -> AhaResult:
    if not patients:
        return AhaResult(0, 0, None, None, None, None)
    value, limit = 100 * shares / patients, lower_limit(shares, int(patients))
    meets_goal = None
    if rhythm.goal and rhythm.lower_limit_goal:
        meets_goal = value > rhythm.goal and limit >= rhythm.lower_limit_goal
    return AhaResult(int(patients), int(windows), value, limit, 100 * right / windows, meets_goal)
