"""One lead's results as strict JSON, the same from the command line and the API."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any, NotRequired, TypedDict

import numpy as np
from numpy.typing import NDArray

from analysis.reference import Reference
from analysis.results import Analysis, Call, rhythm_labels, says_vf


class DetectorColumns(TypedDict):
    """One detector's results by the second. None stands for no score or no decision."""

    score: list[float | None]
    vf: list[bool | None]
    label: NotRequired[list[str | None]]  # from a detector that names the rhythm
    vt: NotRequired[list[bool | None]]  # if another detector called some second VT
    error: NotRequired[str]


class TrainingNotice(TypedDict):
    """Says that learned detectors met a record that they were trained on."""

    record: str | None
    unseen_models: dict[str, str]
    not_independent: list[str]


class ResultLine(TypedDict):
    """One line of `vfweb analyze --format jsonl`. docs/command-line.md describes the keys."""

    record: str
    channel: str
    fs: float
    duration_s: float
    range_mv: list[float | None] | None
    warnings: list[str]
    time_s: list[int]
    reference: list[bool | None] | None
    detectors: dict[str, DetectorColumns]
    simulated: NotRequired[bool]
    training: NotRequired[TrainingNotice]


def result_line(
    *,
    record: str,
    channel: str,
    fs: float,
    duration_s: float,
    range_mv: tuple[float, float] | None,
    warnings: Sequence[str],
    analysis: Analysis,
    reference: Reference | None,
) -> ResultLine:
    """Plain data, with None for no decision, no score, and seconds that no one has labelled."""
    known_range = range_mv is not None and all(map(math.isfinite, range_mv))
    return {
        "record": record,
        "channel": channel,
        "fs": int(fs) if float(fs).is_integer() else float(fs),
        "duration_s": float(duration_s),
        "range_mv": shortest_floats(np.array(range_mv, np.float32)) if known_range else None,
        "warnings": list(warnings),
        "time_s": analysis.time_s.tolist(),
        "reference": reference_column(reference, analysis.time_s) if reference else None,
        "detectors": {id_: detector_columns(analysis, id_) for id_ in analysis.calls},
    }


def iter_json(line: ResultLine, analysis: Analysis) -> Iterator[str]:
    """A result line as JSON text, with the detectors of `analysis` made one at a time.

    As Python numbers, all detectors' results for a record of weeks would take gigabytes.
    """
    yield _json({key: value for key, value in line.items() if key != "detectors"})[:-1]
    yield ', "detectors": {'
    for position, id_ in enumerate(analysis.calls):
        yield f"{', ' if position else ''}{_json(id_)}: {_json(detector_columns(analysis, id_))}"
    yield "}}"


def flags_as_integers(flags: Sequence[bool | None]) -> list[int | None]:
    """For CSV: 1 is VF, 0 is not, and an empty cell is unknown."""
    return [None if each is None else int(each) for each in flags]


def reference_column(reference: Reference, time_s: NDArray[np.int64]) -> list[bool | None]:
    """For each second True if it is VF, False if it is not, and None if it is unlabelled."""
    return _with_none(reference.vf_at(time_s), ~reference.labelled_at(time_s))


def detector_columns(analysis: Analysis, id_: str) -> DetectorColumns:
    calls = analysis.calls[id_]
    undecided = (calls == Call.NONE) | (id_ in analysis.errors)
    columns: DetectorColumns = {
        "score": shortest_floats(analysis.scores[id_]),
        "vf": _with_none(says_vf(calls), undecided),
    }
    names_rhythm = id_ in analysis.rules and analysis.rules[id_].names_rhythm
    if names_rhythm:
        columns["label"] = rhythm_labels(np.where(undecided, np.int8(Call.NONE), calls))
    if id_ in analysis.errors:
        columns["score"], columns["error"] = [None] * len(calls), analysis.errors[id_]
    elif not names_rhythm and (calls == Call.VT).any():
        columns["vt"] = _with_none(calls == Call.VT, undecided)
    return columns


def shortest_floats(scores: NDArray[np.float32]) -> list[float | None]:
    """The shortest decimals that give the same float32 back: 0.07, not 0.07000000029802322."""
    shortest = np.asarray(scores, np.float32).astype("S24").astype(np.float64)
    return _with_none(shortest, ~np.isfinite(shortest))


def _with_none(values: NDArray[Any], missing: NDArray[np.bool_]) -> list[Any]:
    return np.ma.MaskedArray(values, mask=missing).tolist()


def _json(value: Any) -> str:
    return json.dumps(value, allow_nan=False)
