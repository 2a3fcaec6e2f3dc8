"""One lead's results as strict JSON, the same from the command line and the API."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.reference import Reference
from analysis.results import Analysis, Call, rhythm_labels, says_vf

__all__ = ["detector_columns", "flags_as_integers", "iter_json", "reference_column", "result_line"]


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
) -> dict[str, Any]:
    """Plain data with None for no decision, no score, and seconds that no one has labelled.

    A detector that failed also has an "error". One with a three-way reading also has "vt", and
    one that names the rhythm has "label".
    """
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


def iter_json(line: dict[str, Any], analysis: Analysis) -> Iterator[str]:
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
    return _with_none(reference.vf_at(time_s), ~reference.labelled_at(time_s))


def detector_columns(analysis: Analysis, id_: str) -> dict[str, Any]:
    calls = analysis.calls[id_]
    undecided = (calls == Call.NONE) | (id_ in analysis.errors)
    columns: dict[str, Any] = {
        "score": shortest_floats(analysis.scores[id_]),
        "vf": _with_none(says_vf(calls), undecided),
    }
    names_rhythm = id_ in analysis.rules and analysis.rules[id_].names_rhythm
    if names_rhythm:
        columns["label"] = rhythm_labels(np.where(undecided, np.int8(Call.NONE), calls))
    if id_ in analysis.errors:
        columns |= {"score": [None] * len(calls), "error": analysis.errors[id_]}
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
