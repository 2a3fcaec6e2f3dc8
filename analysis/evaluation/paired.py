"""Two detectors on the same seconds: how much they differ, how surely, and where."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from analysis.evaluation.bootstrap import percentile_interval
from analysis.evaluation.counts import Method, RecordCounts, count_record
from analysis.evaluation.episodes import alarm_spans
from analysis.evaluation.pooling import Pool
from analysis.evaluation.protocols import scored_seconds
from analysis.evaluation.reports import Comparison, Estimate, Population, Stretch
from analysis.evaluation.tally import counted_leads, deciding_detectors
from analysis.reference import Reference
from analysis.results import Analysis, says_vf

STATISTICS = {"se": "sensitivity", "sp": "specificity", "auc": "ROC area"}
_SIDES = "a", "b"
# A detector's id, and the results of each of a record's leads that it is among.
Side = tuple[str, Sequence[Analysis]]


class NothingToCompare(ValueError):
    """No record has results of both detectors."""


@dataclass(frozen=True)
class RecordPair:
    """Two detectors on one record. `counts` calls them "a" and "b"."""

    counts: RecordCounts
    worse: list[Stretch]
    better: list[Stretch]


def pair_record(
    record: str,
    a: Side,
    b: Side,
    reference: Reference,
    duration_s: float,
    method: Method,
    patient_keys: Sequence[str] = (),
) -> RecordPair | None:
    """Count two detectors, or two runs of one, on the leads that both have. None if there is none.

    If only one of them decides for the whole record, its call stands on each lead of the other.
    `patient_keys` is what `find_patient_keys` gave.
    """
    leads = {
        index: _side_by_side((a[0], of_a), (b[0], of_b))
        for index, (of_a, of_b) in enumerate(zip(a[1], b[1], strict=True))
        if a[0] in deciding_detectors(of_a) and b[0] in deciding_detectors(of_b)
    }
    if not leads:
        return None
    indices = list(leads)
    leads = {indices[at]: leads[indices[at]] for at in counted_leads(list(leads.values()))["a"]}
    counts = count_record(
        list(leads.values()), reference, duration_s, method, patient_keys=patient_keys
    )
    time_s = max((each.time_s for each in leads.values()), key=len)
    is_vf, is_scored = reference.vf_at(time_s), scored_seconds(time_s, reference, method.protocol)
    # 1 where only B is right, and -1 where only A is.
    gains = np.zeros((len(a[1]), len(time_s)), np.int8)
    for index, lead in leads.items():
        wrong_a, wrong_b = (says_vf(lead.calls[it]) != is_vf[: len(lead.time_s)] for it in _SIDES)
        gains[index, : len(lead.time_s)] = wrong_a.astype(np.int8) - wrong_b
    gains *= is_scored
    worse, better = (_stretches(record, time_s, is_vf, it, duration_s) for it in (-gains, gains))
    return RecordPair(counts, worse, better)


def _side_by_side(a: tuple[str, Analysis], b: tuple[str, Analysis]) -> Analysis:
    sides = dict(zip(_SIDES, (a, b), strict=True))
    per_record = all(each.rules[id_].per_record for id_, each in sides.values())
    return Analysis(
        a[1].time_s,
        {side: each.scores[id_] for side, (id_, each) in sides.items()},
        {side: each.calls[id_] for side, (id_, each) in sides.items()},
        {side: replace(it.rules[id_], per_record=per_record) for side, (id_, it) in sides.items()},
    )


def _stretches(
    record: str,
    time_s: NDArray[np.int64],
    is_vf: NDArray[np.bool_],
    gains: NDArray[np.int8],
    duration_s: float,
) -> list[Stretch]:
    """Runs of seconds with a gain over the leads together, each with the lead that gains most."""
    is_gain = gains.sum(axis=0) > 0
    stretches: list[Stretch] = []
    for vf in (True, False):
        for start_s, end_s in alarm_spans(time_s, is_gain & (is_vf == vf), np.inf).tolist():
            seconds = slice(int(start_s - time_s[0]), int(end_s - time_s[0]))
            # The decision at the record's very end is shown by the second before it.
            start_s, end_s = start_s - (start_s >= duration_s), min(end_s, duration_s)
            lead = int(gains[:, seconds].sum(axis=1).argmax())
            stretches.append(Stretch(record=record, start_s=start_s, end_s=end_s, vf=vf, lead=lead))
    return stretches


def compare(
    a: str,
    b: str,
    pairs: Mapping[str, RecordPair | None],
    method: Method,
    patients: Mapping[str, str] | None = None,
) -> Comparison:
    """B less A, with 95% intervals from resamples of patients that are the same for both.

    Parameters
    ----------
    a, b : str
        What to call the two.
    pairs : mapping
        What `pair_record` gave for each record, by its key.
    method : Method
        The one that they were counted by.
    patients : mapping, optional
        The patient of some records, by key.

    Returns
    -------
    Comparison
        Its stretches come longest first.

    Raises
    ------
    NothingToCompare
        If no record has results of both.
    """
    shared = {record: pair for record, pair in pairs.items() if pair}
    if not shared:
        raise NothingToCompare(f"No record with a reference has results of both {a} and {b}.")
    pool = Pool(((record, pair.counts) for record, pair in shared.items()), method, patients)
    values, resampled = [], []
    for side in _SIDES:
        detector = pool.detectors[side]
        points = detector.points()
        figures = detector.statistics(points)
        values.append({"se": figures["se"], "sp": figures["sp"], "auc": figures["auc"]})
        resampled.append(detector.resampled(points))
    of_a, of_b = (
        {key: _estimate(value[key], draws[key]) for key in STATISTICS}
        for value, draws in zip(values, resampled, strict=True)
    )
    difference = {}
    for key in STATISTICS:
        value_a, value_b = (each[key] for each in values)
        draws_a, draws_b = (each[key] for each in resampled)
        difference[key] = _estimate(
            None if value_a is None or value_b is None else value_b - value_a,
            None if draws_a is None or draws_b is None else draws_b - draws_a,
        )
    population = pool.population()
    return {
        "a": a,
        "b": b,
        **population,
        "not_covered": [record for record in pairs if record not in shared],
        "conclusion": _conclusion(a, b, difference, population, len(pairs) - len(shared)),
        "is_worse": any(_direction(each) == "worse" for each in difference.values()),
        "of_a": of_a,
        "of_b": of_b,
        "difference": difference,
        "worse": _longest_first([each for pair in shared.values() for each in pair.worse]),
        "better": _longest_first([each for pair in shared.values() for each in pair.better]),
    }


def _estimate(value: float | None, resampled: NDArray[np.float64] | None) -> Estimate:
    ends = percentile_interval(resampled)
    # Rounded, so that an error of floating point cannot pass for a difference.
    low, high = (round(each, 4) + 0.0 for each in ends) if ends else (None, None)
    return {"value": None if value is None else round(value, 9) + 0.0, "low": low, "high": high}


def _longest_first(stretches: list[Stretch]) -> list[Stretch]:
    return sorted(stretches, key=lambda each: (each["start_s"] - each["end_s"], each["start_s"]))


def _direction(difference: Estimate) -> str | None:
    if difference["low"] is None or difference["high"] is None:
        return None
    return "worse" if difference["high"] < 0 else "better" if difference["low"] > 0 else "unclear"


def _conclusion(
    a: str, b: str, difference: Mapping[str, Estimate], population: Population, left_out: int
) -> str:
    def named(direction: str, last_word: str) -> str:
        names = [STATISTICS[key] for key, it in difference.items() if _direction(it) == direction]
        return f" {last_word} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))

    count, unit = population[population["unit"]], population["unit"]
    opening = f"On {count:,} {unit.removesuffix('s') if count == 1 else unit},"
    if left_out:
        opening += f" without {left_out:,} record{'s' * (left_out > 1)} that the two do not share,"
    clear = [(each, names) for each in ("worse", "better") if (names := named(each, "and"))]
    unclear = named("unclear", "or")
    if clear:
        findings = ", but ".join(f"{each} than {a} in {names}" for each, names in clear)
        rest = f", with no clear difference in {unclear}" if unclear else ""
        return f"{opening} {b} is {findings}{rest}."
    if unclear:
        return f"{opening} {b} and {a} show no clear difference in {unclear}."
    return f"{opening} there is too little to tell whether {b} differs from {a}."
