"""A long record's results at a coarser step, so that a view of many days reads little."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.results import WINDOW_S, Analysis, Call, says_vf
from vfweb.records.models import StoredSignal
from vfweb.runs import results
from vfweb.runs.models import ResultSummary, Run

STEP_S = 30
# A shorter view would show single steps, and is quick to draw from the seconds themselves.
SHORTEST_VIEW_S = 20 * 3600
_CALLS = np.dtype([("vf_seconds", "u1"), ("other_call", "i1")])


@dataclass(frozen=True)
class Summary:
    """One detector on one lead, with a value for each STEP_S seconds from `start_s`.

    `other_calls` is the first of VT, ASYSTOLE and NOISE that occurs in the step, or else NOT_VF if
    any second was decided, or else NONE. `low` and `high` are the extremes of its scores, and are
    None unless the scores were asked for.
    """

    start_s: int
    vf_seconds: NDArray[np.uint8]
    other_calls: NDArray[np.int8]
    low: NDArray[np.float32] | None
    high: NDArray[np.float32] | None


def save_summaries(run: Run) -> None:
    """Summarise a run whose results are complete, unless its record is short or that is done."""
    if run.record.duration_s < SHORTEST_VIEW_S or run.summaries.exists():
        return
    for lead in run.leads():
        for name in run.detector_ids:
            calls, extremes = _pack(results.load(run, lead, detectors=[name]), name)
            run.summaries.create(
                signal_index=lead.index, detector=name, calls=calls, extremes=extremes
            )


def load_summaries(
    run: Run, lead: StoredSignal, first_s: int, last_s: int, scores: Iterable[str] = ()
) -> dict[str, Summary] | None:
    """Every detector and measure, uploaded ones too, with the scores of those named.

    None if the view is short or the run has no summary, and `results.load` is to be used.
    """
    first_s, last_s = max(first_s, WINDOW_S), min(last_s, results.last_second(lead))
    if last_s - first_s < SHORTEST_VIEW_S:
        return None
    rows = ResultSummary.objects.filter(run=run, signal_index=lead.index)
    calls = dict(rows.values_list("detector", "calls"))
    if not calls:
        return None
    scores = set(scores)
    extremes = dict(rows.filter(detector__in=scores).values_list("detector", "extremes"))
    own = [str(each) for each in run.record.own_detectors.all()]
    for name in own:
        calls[name], extremes[name] = _pack(results.load(run, lead, detectors=[name]), name)
    steps = slice((first_s - WINDOW_S) // STEP_S, (last_s - WINDOW_S) // STEP_S + 1)
    return {
        name: _unpack(calls[name], extremes[name] if name in scores else None, steps)
        for name in (*run.detector_ids, *own)
    }


def _pack(analysis: Analysis, name: str) -> tuple[bytes, bytes]:
    calls, scores = analysis.calls[name], analysis.scores[name]
    edges, is_vf = np.arange(0, len(calls), STEP_S), says_vf(calls)
    packed = np.empty(len(edges), _CALLS)
    packed["vf_seconds"] = np.add.reduceat(is_vf, edges, dtype=np.uint8)
    is_decided = np.logical_or.reduceat(calls != Call.NONE.value, edges)
    packed["other_call"] = np.where(is_decided, Call.NOT_VF, Call.NONE)
    for call in (Call.NOISE, Call.ASYSTOLE, Call.VT):
        packed["other_call"][np.logical_or.reduceat(calls == call.value, edges)] = call
    extremes = np.column_stack([np.fmin.reduceat(scores, edges), np.fmax.reduceat(scores, edges)])
    return packed.tobytes(), extremes.astype("<f4").tobytes()


def _unpack(calls: bytes, extremes: bytes | None, steps: slice) -> Summary:
    packed, low, high = np.frombuffer(calls, _CALLS)[steps], None, None
    if extremes is not None:
        low, high = np.frombuffer(extremes, "<f4").reshape(-1, 2)[steps].T
    start_s = WINDOW_S + STEP_S * steps.start
    return Summary(start_s, packed["vf_seconds"], packed["other_call"], low, high)
