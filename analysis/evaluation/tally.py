"""What is counted of one detector's calls on one lead."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.evaluation.episodes import (
    EPSILON_S,
    EpisodeCounts,
    Spans,
    alarm_spans,
    count_episodes,
    delays,
    overlap_seconds,
    spans,
)
from analysis.evaluation.protocols import GroundTruth
from analysis.results import WINDOW_S, Analysis, Call, says_vf


class Tally(NamedTuple):
    """Numbers that add up over leads and records. The first four are a confusion matrix."""

    tp: float
    fp: float
    fn: float
    tn: float
    undecided: float
    # Of the missed seconds and episodes, those with no decision.
    vf_no_signal: float
    episodes_no_signal: float
    # These two cover the whole record, wherever EC57 starts.
    all_false_alarms: float
    labelled_s: float
    found: float
    missed: float
    true_alarms: float
    false_alarms: float
    reference_s: float
    test_s: float
    overlap_s: float

    @property
    def ec57(self) -> EpisodeCounts:
        return EpisodeCounts(
            int(self.found),
            int(self.missed),
            int(self.true_alarms),
            int(self.false_alarms),
            self.reference_s,
            self.test_s,
            self.overlap_s,
        )


class LeadTally(NamedTuple):
    """`rhythms` has the seconds and the alarms of each of the lead's reference rhythms."""

    tally: Tally
    rhythms: dict[str, tuple[int, int]]
    delays_s: list[float]


def deciding_detectors(analysis: Analysis) -> list[str]:
    """The detectors that have a rule and did not fail."""
    return [id_ for id_ in analysis.calls if id_ in analysis.rules and id_ not in analysis.errors]


def counted_leads(analyses: Sequence[Analysis]) -> dict[str, list[int]]:
    """The leads on which each detector counts. For one of the whole record, that is the longest."""
    leads: dict[str, list[int]] = {}
    for index, analysis in enumerate(analyses):
        for id_ in deciding_detectors(analysis):
            leads.setdefault(id_, []).append(index)
    for id_, indices in leads.items():
        if analyses[indices[0]].rules[id_].per_record:
            leads[id_] = [max(indices, key=lambda index: len(analyses[index].time_s))]
    return leads


def tally_lead(analysis: Analysis, id_: str, truth: GroundTruth, from_s: float) -> LeadTally:
    time_s, calls = analysis.time_s, analysis.calls[id_]
    vf, undecided = says_vf(calls), calls == Call.NONE.value
    if id_ in analysis.episodes:
        test = spans(analysis.episodes[id_])
    else:
        test = alarm_spans(time_s, vf, truth.duration_s)
    names, predicted = truth.rhythm_names, vf[truth.keep]
    tp = np.count_nonzero(predicted & truth.vf)
    fp, fn = np.count_nonzero(predicted) - tp, np.count_nonzero(truth.vf) - tp
    whole = count_episodes(truth.episodes, test, truth.labelled)
    ec57 = count_episodes(truth.episodes, test, truth.labelled, from_s) if from_s else whole
    tally = Tally(
        tp=float(tp),
        fp=float(fp),
        fn=float(fn),
        tn=float(len(predicted) - tp - fp - fn),
        undecided=float(np.count_nonzero(undecided & truth.keep)),
        vf_no_signal=float(np.count_nonzero(undecided[truth.keep] & truth.vf)),
        episodes_no_signal=_missed_without_signal(time_s, undecided, test, truth, from_s),
        all_false_alarms=whole.false_alarms,
        labelled_s=float(np.diff(truth.labelled).sum()),
        **vars(ec57),
    )
    seconds = np.bincount(truth.rhythm).tolist()
    alarms = np.bincount(truth.rhythm[predicted], minlength=len(names)).tolist()
    rhythms = dict(zip(names, zip(seconds, alarms, strict=True), strict=True))
    return LeadTally(tally, rhythms, delays(truth.episodes, test))


def _missed_without_signal(
    time_s: NDArray[np.int64],
    undecided: NDArray[np.bool_],
    test: Spans,
    truth: GroundTruth,
    from_s: float,
) -> int:
    """Missed episodes with no decision in any window that lies mostly inside them."""
    if not undecided.any():
        return 0
    missed = truth.episodes[overlap_seconds(truth.episodes, test) <= EPSILON_S]
    rows = np.searchsorted(time_s, missed[missed[:, 1] > from_s] + [WINDOW_S / 2, 0], side="right")
    return sum(bool(first < stop and undecided[first:stop].all()) for first, stop in rows)
