"""Results in and out of their packed rows."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import psycopg
from django.db import connection
from numpy.typing import NDArray

from analysis.detectors.core.block import whole_seconds
from analysis.evaluation import calls_from_episodes
from analysis.results import WINDOW_S, Analysis, Call
from vfweb.records.models import StoredSignal
from vfweb.runs.models import Run, UploadedResult

# The seconds that one job analyses, and so the most in a row of results.
JOB_LENGTH_S = 3600
_INSERT = """
    INSERT INTO runs_resultblock (run_id, signal_index, detector, first_s, last_s, scores, calls)
    SELECT %s, * FROM unnest(%b::int[], %b::text[], %b::int[], %b::int[], %b::bytea[], %b::bytea[])
"""
_SELECT = """
    SELECT detector, first_s, last_s, calls, CASE WHEN detector = ANY(%s::text[]) THEN scores END
    FROM runs_resultblock
    WHERE run_id = %s AND signal_index = %s AND first_s BETWEEN %s AND %s AND last_s >= %s
        AND detector = ANY(%s::text[])
"""
# An answer is held in memory whole, and twice.
_SECONDS_A_QUERY = 86_400


def last_second(lead: StoredSignal) -> int:
    return whole_seconds(lead.n_samples, lead.fs)


def save_block(run: Run, spans: Mapping[int, Analysis]) -> None:
    """Store a row for each detector on each lead. `spans` has the leads by signal index."""
    rows = [
        (
            signal_index,
            name,
            int(span.time_s[0]),
            int(span.time_s[-1]),
            scores.astype("<f4").tobytes(),
            span.calls[name].tobytes(),
        )
        for signal_index, span in spans.items()
        if len(span.time_s)
        for name, scores in span.scores.items()
    ]
    if rows:
        with _binary_cursor() as cursor:
            cursor.execute(_INSERT, [run.pk, *map(list, zip(*rows, strict=True))])


def load(
    run: Run,
    lead: StoredSignal,
    *,
    first_s: int = 0,
    last_s: int | None = None,
    detectors: Iterable[str] | None = None,
    scores: bool | Collection[str] = True,
    pending: int = Call.NONE,
    uploaded: Iterable[UploadedResult] | None = None,
) -> Analysis:
    """The decisions from first_s to last_s, those of uploaded detectors among them.

    Seconds that are not analysed yet get the call `pending`. `scores` says whose scores to load:
    all, none or those named. The others' are NaN, and take no memory. `uploaded` replaces the
    record's current uploads.
    """
    first_s = max(first_s, WINDOW_S)
    last_s = last_second(lead) if last_s is None else min(last_s, last_second(lead))
    time_s = np.arange(first_s, last_s + 1, dtype=np.int64)
    wanted = None if detectors is None else set(detectors)
    if uploaded is None:
        uploaded = run.uploaded if wanted is None or not wanted <= run.detectors.keys() else []
    own = {str(each): each for each in uploaded if each.signal_index in (None, lead.index)}
    names = [name for name in (*run.detector_ids, *own) if wanted is None or name in wanted]
    rules = run.rules | {name: each.rule for name, each in own.items()}
    no_scores = np.broadcast_to(np.float32(np.nan), len(time_s))
    scored = [name for name in names if scores is True or name in (scores or ())]
    analysis = Analysis(
        time_s,
        {name: no_scores.copy() if name in scored else no_scores for name in names},
        {name: np.full(len(time_s), pending, np.int8) for name in names},
        {name: rules[name] for name in names if name in rules},
        {name: run.detector_errors[name] for name in names if name in run.detector_errors},
    )
    if len(time_s) and names:
        _fill(analysis, run, lead, scored)
    for name in analysis.errors:
        analysis.calls[name][:] = Call.NONE
    for name in own.keys() & set(names):
        _fill_uploaded(analysis, own[name], run.record.duration_s, with_scores=name in scored)
    return analysis


def load_for_statistics(run: Run, lead: StoredSignal) -> Analysis:
    """Every detector with decisions. A long lead's scores are read by name, and are not kept."""
    names = list(run.all_rules)
    if last_second(lead) <= _SECONDS_A_QUERY:
        return load(run, lead, detectors=names)
    analysis = load(run, lead, detectors=names, scores=False)
    return replace(analysis, scores=_ScoresOnDemand(run, lead))


class _ScoresOnDemand(dict[str, NDArray[np.float32]]):
    def __init__(self, run: Run, lead: StoredSignal) -> None:
        self._run, self._lead = run, lead

    def __missing__(self, name: str) -> NDArray[np.float32]:
        return load(self._run, self._lead, detectors=[name]).scores[name]


def _fill(analysis: Analysis, run: Run, lead: StoredSignal, scored: list[str]) -> None:
    first_s, last_s = int(analysis.time_s[0]), int(analysis.time_s[-1])
    names = [name for name in analysis.calls.keys() & run.detectors if name not in analysis.errors]
    for page_first in range(first_s, last_s + 1, _SECONDS_A_QUERY) if names else ():
        page_last = min(page_first + _SECONDS_A_QUERY - 1, last_s)
        values = [
            scored,
            run.pk,
            lead.index,
            page_first - JOB_LENGTH_S,
            page_last,
            page_first,
            names,
        ]
        with _binary_cursor() as cursor:
            rows = cursor.execute(_SELECT, values, binary=True).fetchall()
            for name, *block in rows:
                _copy_block(analysis, name, *block)


def _fill_uploaded(
    analysis: Analysis, part: UploadedResult, duration_s: float, *, with_scores: bool
) -> None:
    name, time_s = str(part), analysis.time_s
    if part.spans is not None:
        analysis.episodes[name] = part.episodes
        analysis.calls[name][:] = calls_from_episodes(part.episodes, time_s, duration_s)
        analysis.scores[name] = analysis.calls[name].astype(np.float32)
    elif len(time_s):
        analysis.calls[name][:] = Call.NONE
        blocks = part.results.filter(first_s__lte=time_s[-1], last_s__gte=time_s[0])
        for first_s, last_s, calls, scores in blocks.values_list(
            "first_s", "last_s", "calls", "scores"
        ):
            _copy_block(analysis, name, first_s, last_s, calls, scores if with_scores else None)


def _copy_block(
    analysis: Analysis,
    name: str,
    first_s: int,
    last_s: int,
    calls: bytes | memoryview,
    scores: bytes | memoryview | None,
) -> None:
    wanted_first = int(analysis.time_s[0])
    start, stop = max(wanted_first, first_s), min(int(analysis.time_s[-1]), last_s) + 1
    there, here = (
        slice(start - first_s, stop - first_s),
        slice(start - wanted_first, stop - wanted_first),
    )
    analysis.calls[name][here] = np.frombuffer(calls, np.int8)[there]
    if scores is not None:
        analysis.scores[name][here] = np.frombuffer(scores, "<f4")[there]


@contextmanager
def _binary_cursor() -> Iterator[psycopg.Cursor[Any]]:
    """psycopg's own, which prepares its statements. Django's sends bytes as hexadecimal text."""
    with (
        connection.cursor() as plain,
        connection.wrap_database_errors,
        psycopg.Cursor(plain.connection) as cursor,
    ):
        yield cursor
