"""The results of a user's own detector on many records, from a table of scores or of episodes."""

import math
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from analysis.evaluation.episodes import calls_from_episodes
from analysis.evaluation.known_records import KnownRecord, RecordIndex
from analysis.records.labels.table import LABEL_COLUMNS, UNSURE, read_interval
from analysis.records.model import RecordError
from analysis.records.tables import Row, Table, read_tables
from analysis.records.tables.workbook import check_short_times
from analysis.records.text import fold_case, printable
from analysis.reference import VF_LABELS, Interval, join
from analysis.results import WINDOW_S, Analysis, Call, Rule

OWN_PREFIX = "own-"
DEFAULT_THRESHOLD = 0.5
MAX_BYTES = 2**30
# More than gaps in a signal explain.
MUCH_UNDECIDED = 0.2
_COLUMNS = {
    "record": LABEL_COLUMNS["record"],
    "time": ("time_s", "time", "second", "seconds", "t"),
    "score": ("score", "probability"),
    "vf": ("vf",),
    "lead": ("lead", "channel"),
} | LABEL_COLUMNS
_LARGEST_SCORE = float(np.finfo(np.float32).max)
_REMEMBERED_TIMES = 100_000
# What a row says of its second. The first is 0, so that memory with no rows stays untouched.
_NO_ROW, _NO_DECISION, _BY_THRESHOLD, _VF, _NOT_VF = range(5)
_VF_CELLS = dict.fromkeys(("1", "1.0", "true", "yes", "vf"), _VF)
_VF_CELLS |= dict.fromkeys(("0", "0.0", "false", "no"), _NOT_VF)
# A record's key, and a lead's signal index or None for the whole record.
Place = tuple[str, int | None]


@dataclass(frozen=True)
class _Seconds:
    """By the second, from 0."""

    scores: NDArray[np.float32]
    states: NDArray[np.int8]

    def analysis(self, id_: str, rule: Rule, time_s: NDArray[np.int64]) -> Analysis:
        scores, states = self.scores[time_s], self.states[time_s]
        scores[states <= _NO_DECISION] = np.nan
        is_vf = np.where(states == _BY_THRESHOLD, rule.is_met(scores), states == _VF)
        calls = is_vf.astype(np.int8)
        if rule.has_scores:  # No threshold moves a call that came without a score.
            unscored = np.isnan(scores)
            calls[unscored] = np.where(is_vf[unscored], Call.RULED_IN, Call.RULED_OUT)
        else:
            scores = is_vf.astype(np.float32)
        calls[states <= _NO_DECISION], scores[states <= _NO_DECISION] = Call.NONE, np.nan
        return Analysis(time_s, {id_: scores}, {id_: calls}, {id_: rule})


@dataclass(frozen=True)
class _Episodes:
    duration_s: float
    edges: "array[float]" = field(default_factory=lambda: array("d"))

    @property
    def episodes(self) -> list[Interval]:
        return join(map(Interval, self.edges[::2], self.edges[1::2]))

    def analysis(self, id_: str, rule: Rule, time_s: NDArray[np.int64]) -> Analysis:
        episodes = self.episodes
        calls = calls_from_episodes(episodes, time_s, self.duration_s)
        scores = calls.astype(np.float32)
        return Analysis(time_s, {id_: scores}, {id_: calls}, {id_: rule}, episodes={id_: episodes})


@dataclass(frozen=True)
class DetectorTable:
    """`rule` says how to count it. Unless `uses_threshold`, the table gave every call itself."""

    rule: Rule
    uses_threshold: bool
    warnings: list[str]
    _results: dict[Place, _Seconds | _Episodes]

    @property
    def records(self) -> list[str]:
        """The keys of those that it covers."""
        return list(dict.fromkeys(key for key, _ in self._results))

    def spans(self) -> dict[Place, list[list[float]] | None]:
        """Each place that it covers, with the edges of its episodes if it came as episodes."""
        return {
            place: [[it.start_s, it.end_s] for it in each.episodes]
            if isinstance(each, _Episodes)
            else None
            for place, each in self._results.items()
        }

    def analysis(
        self, id_: str, record: str, signal_index: int, time_s: NDArray[np.int64]
    ) -> Analysis | None:
        """Its results on one lead, under this id. None if it does not cover that lead."""
        found = self._results.get((record, None if self.rule.per_record else signal_index))
        return found.analysis(id_, self.rule, time_s) if found else None


def read_detector_table(
    source: bytes | Path,
    name: str,
    records: Iterable[KnownRecord],
    threshold: float = DEFAULT_THRESHOLD,
    encoding: str | None = None,
) -> DetectorTable:
    """Read a CSV file or a workbook of scores or of episodes. Text in a file is streamed.

    Parameters
    ----------
    source : bytes or Path
        Scores have the columns record, time_s and score, and may have vf and lead. Episodes have
        record, start and end, and may have label and lead.
    name : str
        The file's name, for messages.
    records : iterable of KnownRecord
        Those that it may name.
    threshold : float
        VF is a score above this, where the column vf does not say.
    encoding : str, optional
        That of text that is not Unicode.

    Raises
    ------
    RecordError
        With the first line that has an unknown record or lead, a repeated second or a bad number.

    Examples
    --------
    >>> known = [KnownRecord("1", "cu01", 10, {0: "ECG"})]
    >>> table = read_detector_table(b"record,time_s,score\\ncu01,8,0.2\\ncu01,10,0.9", "s", known)
    >>> table.analysis("own-mine", "1", 0, np.arange(8, 11)).vf["own-mine"].tolist()
    [False, None, True]
    """
    if not abs(threshold) <= _LARGEST_SCORE:
        raise RecordError(f"{printable(name)}: its threshold must be a number, not {threshold}")
    optional = [key for key in _COLUMNS if key != "record"]
    tables = read_tables(
        source, name, _COLUMNS, optional=optional, encoding=encoding, max_bytes=MAX_BYTES
    )
    reader = _Reader(RecordIndex(records))
    for table in tables:
        _check_columns(table, tables[0])
        (reader.read_seconds if "time" in table.columns else reader.read_episodes)(table)
    if not reader.results:
        raise RecordError(f"{printable(name)}: has no rows for a record that could be read")
    rule = Rule(threshold, per_record=bool(reader.per_record), has_scores=reader.has_scores)
    return DetectorTable(rule, reader.uses_threshold, reader.warnings(threshold), reader.results)


def _check_columns(table: Table, first: Table) -> None:
    has = table.columns.keys()
    problem = None
    if has != first.columns.keys():
        problem = "has other columns than the first sheet"
    elif "time" in has:
        problem = None if has & {"score", "vf"} else "has no column for the score"
    elif has & {"score", "vf"} and "label" not in has:
        # Taken for episodes, a row for each window would all be VF.
        problem = "has no column time_s, for the second at which each decision is made"
    elif not ("start" in has and has & {"end", "duration"}):
        problem = "needs the columns record, time_s and score, or record, start and end"
    if problem:
        raise table.sheet.error(table.line, problem)


class _Reader:
    def __init__(self, index: RecordIndex) -> None:
        self.per_record: bool | None = None
        self.has_scores = self.uses_threshold = False
        self._index = index
        self._seconds: dict[Place, _Seconds] = {}
        self._episodes: dict[Place, _Episodes] = {}
        self._leads: dict[tuple[str, str], int | None] = {}

    @property
    def results(self) -> dict[Place, _Seconds | _Episodes]:
        return {**self._seconds, **self._episodes}

    def read_seconds(self, table: Table) -> None:
        times: dict[str, int] = {}  # most come again in every record
        for row in table.rows():
            record = self._index.find(table, row)
            if record.duration_s is None:
                continue
            if (place := (record.key, self._lead(table, row, record))) not in self._seconds:
                size = math.ceil(record.duration_s) + 1
                self._seconds[place] = _Seconds(np.zeros(size, np.float32), np.zeros(size, np.int8))
            seconds, cell = self._seconds[place], table.text(row, "time")
            if (second := times.get(cell)) is None:
                second = _whole_second(table, row)
                if len(times) < _REMEMBERED_TIMES:
                    times[cell] = second
            if second >= len(seconds.states):
                raise _past_the_end(table, row, record, second)
            if seconds.states[second]:
                raise table.error(row, f"second {second} of {record.name} is repeated")
            seconds.scores[second], seconds.states[second] = self._decision(table, row)

    def read_episodes(self, table: Table) -> None:
        short_times = []
        for row in table.rows():
            record = self._index.find(table, row)
            if record.duration_s is None:
                continue
            if (place := (record.key, self._lead(table, row, record))) not in self._episodes:
                self._episodes[place] = _Episodes(record.duration_s)
            if not any(table.text(row, key) for key in ("start", "end", "duration")):
                if table.text(row, "label").upper() in VF_LABELS:
                    raise table.error(row, "the start is empty")
                continue  # The record is covered, and nothing was found.
            episode = read_interval(table, row)
            if as_hours := table.seconds_if_hours(row, "start", "end"):
                short_times.append((as_hours, record.duration_s))
            if episode.label == UNSURE:
                raise table.error(row, "a detector's episode cannot be unsure; use VF or OTHER")
            if episode.label in VF_LABELS:
                if episode.start_s > record.duration_s:
                    raise _past_the_end(table, row, record, episode.start_s)
                self._episodes[place].edges.extend((episode.start_s, episode.end_s))
        check_short_times(table.sheet.name, short_times)

    def _lead(self, table: Table, row: Row, record: KnownRecord) -> int | None:
        cell = table.text(row, "lead")
        if (record.key, cell) not in self._leads:
            if self.per_record == bool(cell):
                raise table.error(row, "give a lead in every row, or in none")
            self.per_record = not cell
            named = [at for at, name in record.leads.items() if fold_case(name) == fold_case(cell)]
            found = named or [at for at in record.leads if str(at) == cell]
            if cell and not found:
                leads = ", ".join(f"{name} ({at})" for at, name in record.leads.items())
                problem = f'{record.name} has no lead "{printable(cell, 40)}", only {leads}'
                raise table.error(row, problem)
            self._leads[record.key, cell] = found[0] if cell else None
        return self._leads[record.key, cell]

    def _decision(self, table: Table, row: Row) -> tuple[float, int]:
        score, state = math.nan, _NO_DECISION
        if table.text(row, "score"):
            score, state, self.has_scores = table.number(row, "score"), _BY_THRESHOLD, True
            if not abs(score) <= _LARGEST_SCORE:
                raise table.error(row, "the score is not a number; leave it empty for no decision")
        if call := table.text(row, "vf"):
            state = _VF_CELLS.get(call.casefold(), _NO_ROW)
            if state == _NO_ROW:
                raise table.error(row, "the vf is neither 1 nor 0")
        self.uses_threshold |= state == _BY_THRESHOLD
        return score, state

    def warnings(self, threshold: float) -> list[str]:
        rows = early = decided = above = seconds = undecided = 0
        for each in self._seconds.values():
            rows += int(np.count_nonzero(each.states))
            early += int(np.count_nonzero(each.states[:WINDOW_S]))
            counted = each.states[WINDOW_S:-1]
            seconds += len(counted)
            undecided += int(np.count_nonzero(counted <= _NO_DECISION))
            scores = each.scores[each.states == _BY_THRESHOLD]
            decided += len(scores)
            above += int(np.count_nonzero(scores > threshold))
        warnings = []
        if early:
            warnings.append(
                f"{early:,} of {rows:,} rows come before the first decision, at {WINDOW_S} s, and "
                "do not count. time_s is the end of a decision's window, and not its start."
            )
        if undecided > MUCH_UNDECIDED * seconds:
            warnings.append(
                f"About {undecided / seconds:.0%} of the seconds have no decision, and count as "
                '"not VF". Give a row for every second.'
            )
        if decided and not 0 < above < 0.99 * decided:
            which = "No" if not above else "Every" if above == decided else "Nearly every"
            warnings.append(f"{which} score is above the threshold, {threshold:g}.")
        if threshold != DEFAULT_THRESHOLD and not self.uses_threshold:
            warnings.append("The threshold is not used, since the table gives every call itself.")
        return warnings


def _whole_second(table: Table, row: Row) -> int:
    time_s = table.seconds(row, "time")
    if abs(time_s - round(time_s)) > 1e-6:
        raise table.error(row, f"the time, {time_s:.10g} s, is not a whole second")
    return round(time_s)


def _past_the_end(table: Table, row: Row, record: KnownRecord, time_s: float) -> RecordError:
    end = f"the end of {record.name}, at {record.duration_s:.10g} s"
    return table.error(row, f"{time_s:.10g} s is past {end}; are the times in seconds?")
