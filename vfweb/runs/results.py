"""Results in and out of their packed rows."""

from collections.abc import Iterable

import numpy as np

from analysis.detectors.core.block import whole_seconds
from analysis.evaluation import calls_from_episodes
from analysis.evaluation.cases import DEFAULT_PANEL
from analysis.results import WINDOW_S, Analysis, Call, Rule, says_vf
from vfweb.records.models import StoredSignal
from vfweb.runs.models import ResultBlock, Run

OWN_RULE = Rule(0.5)


def last_second(lead: StoredSignal) -> int:
    return whole_seconds(lead.n_samples, lead.fs)


def deciding(run: Run) -> list[str]:
    """The run's detectors but for its measures, and those uploaded for its record."""
    return [*run.rules, *map(str, run.record.own_detectors.all())]


def save_block(run: Run, lead: StoredSignal, span: Analysis) -> None:
    ResultBlock.objects.bulk_create(
        ResultBlock(
            run=run,
            signal_index=lead.index,
            detector=name,
            first_s=span.time_s[0],
            last_s=span.time_s[-1],
            scores=scores.astype("<f4").tobytes(),
            calls=span.calls[name].tobytes(),
        )
        for name, scores in span.scores.items()
    )


def load(
    run: Run,
    lead: StoredSignal,
    *,
    first_s: int = 0,
    last_s: int | None = None,
    detectors: Iterable[str] | None = None,
    scores: bool = True,
    pending: int = Call.NONE,
) -> Analysis:
    """The decisions from first_s to last_s, those of uploaded detectors among them.

    Seconds that are not analysed yet get the call `pending`. With `scores` off, all are NaN.
    """
    first_s = max(first_s, WINDOW_S)
    last_s = last_second(lead) if last_s is None else min(last_s, last_second(lead))
    time_s = np.arange(first_s, last_s + 1, dtype=np.int64)
    own = {str(each): each for each in run.record.own_detectors.all()}
    names = [*run.detector_ids, *own]
    if detectors is not None:
        wanted = set(detectors)
        names = [name for name in names if name in wanted]
    rules = run.rules | dict.fromkeys(own, OWN_RULE)
    analysis = Analysis(
        time_s,
        {name: np.full(len(time_s), np.nan, np.float32) for name in names},
        {name: np.full(len(time_s), pending, np.int8) for name in names},
        {name: rules[name] for name in names if name in rules},
        {name: run.detector_errors[name] for name in names if name in run.detector_errors},
    )
    if len(time_s) and names:
        _fill(analysis, run, lead, scores)
    for name in analysis.errors:
        analysis.calls[name][:] = Call.NONE
    for name in own.keys() & set(names):
        analysis.calls[name][:] = calls_from_episodes(own[name].episodes, time_s)
        analysis.scores[name][:] = analysis.calls[name]
    return analysis


def vf_seconds(run: Run) -> int | None:
    """Seconds in which most of the default panel says VF, on the lead with the most of them."""
    working = [name for name in run.rules if name not in run.detector_errors]
    panel = [name for name in DEFAULT_PANEL if name in working] or working
    if not panel:
        return None
    counts = []
    for lead in run.leads():
        calls = load(run, lead, detectors=panel, scores=False).calls.values()
        votes = np.sum([says_vf(each) for each in calls], axis=0)
        counts.append(int(np.count_nonzero(2 * votes > len(panel))))
    return max(counts)


def _fill(analysis: Analysis, run: Run, lead: StoredSignal, scores: bool) -> None:
    first_s, last_s = int(analysis.time_s[0]), int(analysis.time_s[-1])
    rows = run.results.filter(
        signal_index=lead.index,
        detector__in=analysis.calls.keys() - analysis.errors.keys(),
        first_s__lte=last_s,
        last_s__gte=first_s,
    )
    columns = ["detector", "first_s", "last_s", "calls", *(["scores"] if scores else [])]
    for name, row_first, row_last, calls, *packed in rows.values_list(*columns):
        start, stop = max(first_s, row_first), min(last_s, row_last) + 1
        there = slice(start - row_first, stop - row_first)
        here = slice(start - first_s, stop - first_s)
        analysis.calls[name][here] = np.frombuffer(calls, np.int8)[there]
        if packed:
            analysis.scores[name][here] = np.frombuffer(packed[0], "<f4")[there]
