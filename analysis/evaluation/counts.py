"""All that statistics need of one record: worked out once, small enough to store, and additive."""

import json
import zlib
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import lru_cache
from math import inf, prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.evaluation.aha import RAPID_VT_BPM, RHYTHM_CLASSES, count_classes
from analysis.evaluation.episodes import check_from_s
from analysis.evaluation.protocols import GroundTruth, check_protocol
from analysis.evaluation.roc import sketch
from analysis.evaluation.tally import Tally, counted_leads, tally_lead
from analysis.heart_rate import Times
from analysis.reference import Reference
from analysis.results import Analysis, Rule
from analysis.signal import Signal

# Raise this with any change to what is counted or to its bytes. Stored counts are then stale.
COUNTS_VERSION = 2


def score_points(records: int) -> int:
    """How many distinct scores of each class a record keeps, in a collection of this size."""
    return 8192 if records <= 256 else 512 if records <= 2048 else 64


@dataclass(frozen=True)
class Method:
    """How to count. Only counts of one method may be pooled.

    Attributes
    ----------
    protocol : {"unselected", "clean"}
        Count every labelled second, or leave out windows with a VF boundary or noise.
    from_s : float
        Where the EC57 comparison starts in each record, in seconds.
    rapid_vt_bpm : float
        In the AHA table, VT above this rate is rapid.
    points : int
        What `score_points` gives for the collection.
    """

    protocol: str = "unselected"
    from_s: float = 0
    rapid_vt_bpm: float = RAPID_VT_BPM
    points: int = score_points(1)

    def __post_init__(self) -> None:
        check_protocol(self.protocol)
        check_from_s(self.from_s)
        if not 0 < self.rapid_vt_bpm < inf:
            raise ValueError(f"The rate of rapid VT must be above 0, not {self.rapid_vt_bpm}.")


@dataclass(frozen=True, slots=True, eq=False)
class RecordCounts:
    """Some detectors on one record. The first five arrays have a row for each of `rules`.

    The last three have no rows. They hold each detector's entries in turn, as many as `sizes` says.
    """

    rules: tuple[tuple[str, Rule], ...]
    rhythm_names: tuple[str, ...]
    patient_keys: tuple[str, ...]  # see `find_patient_keys`
    tallies: NDArray[np.float64]
    rhythms: NDArray[np.uint32]  # seconds and alarms, for each rhythm
    aha: NDArray[np.uint32]  # see `count_classes`
    above_threshold: NDArray[np.uint32]  # seconds of VF and others: exact, unlike a sketch
    sizes: NDArray[np.uint32]  # points of VF, other points, and delays
    evidence: NDArray[np.float32]  # the points' values
    seconds: NDArray[np.uint32]  # and their weights
    delays_s: NDArray[np.float64]

    def to_bytes(self) -> bytes:
        rules = [(id_, astuple(rule)) for id_, rule in self.rules]
        head = self.rhythm_names, self.patient_keys, len(self.evidence), len(self.delays_s)
        layout = _layout(len(rules), len(self.rhythm_names), *head[2:])
        arrays = b"".join(getattr(self, name).astype(kind).tobytes() for name, kind, _ in layout)
        packed = zlib.compress(f"{json.dumps(rules)}\n{json.dumps(head)}\n".encode() + arrays)
        # Scores hardly pack, and would take most of the time to unpack.
        return packed + self.evidence.astype("<f4").tobytes()

    @staticmethod
    def from_bytes(data: bytes) -> "RecordCounts":
        packed = zlib.decompressobj()
        rules_line, head, rest = packed.decompress(data).split(b"\n", 2)
        rules, (rhythm_names, patient_keys, points, delays) = (
            _parse_rules(rules_line),
            json.loads(head),
        )
        arrays: dict[str, Any] = {"evidence": np.frombuffer(packed.unused_data, "<f4", points)}
        offset = 0
        for name, kind, shape in _layout(len(rules), len(rhythm_names), points, delays):
            arrays[name] = np.frombuffer(rest, kind, prod(shape), offset).reshape(shape)
            offset += arrays[name].nbytes
        return RecordCounts(rules, tuple(rhythm_names), tuple(patient_keys), **arrays)


def _layout(
    detectors: int, rhythms: int, points: int, delays: int
) -> list[tuple[str, str, tuple[int, ...]]]:
    return [
        ("tallies", "<f8", (detectors, len(Tally._fields))),
        ("delays_s", "<f8", (delays,)),
        ("rhythms", "<u4", (detectors, rhythms, 2)),
        ("aha", "<u4", (detectors, 2, len(RHYTHM_CLASSES))),
        ("above_threshold", "<u4", (detectors, 2)),
        ("sizes", "<u4", (detectors, 3)),
        ("seconds", "<u4", (points,)),
    ]


@lru_cache(maxsize=64)  # most records of a collection have the same
def _parse_rules(line: bytes) -> tuple[tuple[str, Rule], ...]:
    return tuple((id_, Rule(*fields)) for id_, fields in json.loads(line))


def count_record(
    analyses: Sequence[Analysis],
    reference: Reference,
    duration_s: float | None,
    method: Method,
    *,
    leads: Sequence[Signal] = (),
    annotated_beats_s: Times | None = None,
    patient_keys: Sequence[str] = (),
) -> RecordCounts:
    """Count every detector that has decisions for a record.

    Parameters
    ----------
    analyses : sequence of Analysis
        The results of each lead. A detector counts on the leads that have it, as its rule says.
    reference : Reference
        The record's labels.
    duration_s : float or None
        The record's length in seconds. None is the time of the last decision.
    method : Method
        How to count.
    leads : sequence of Signal, optional
        The ECG of each analysis. Without it, nothing is counted for the AHA table.
    annotated_beats_s : ndarray, optional
        The beats of an annotation file, for the rate of VT. By default they are found.
    patient_keys : sequence of str, optional
        What `find_patient_keys` gave, by which records of one patient are found.

    Examples
    --------
    >>> from analysis import analyze
    >>> from analysis.records import simulate
    >>> record = simulate([("N", 20), ("VF", 20)])
    >>> analysis = analyze(record.samples_mv[0], record.fs, ["td"])
    >>> counts = count_record([analysis], record.reference, 40, Method())
    >>> [name for name, rule in RecordCounts.from_bytes(counts.to_bytes()).rules]
    ['td']
    """
    truths = [GroundTruth.of(it.time_s, reference, method.protocol, duration_s) for it in analyses]
    names = sorted({name for truth in truths for name in truth.rhythm_names})
    counted = counted_leads(analyses)
    classes = {}
    if leads:
        classes = count_classes(leads, analyses, reference, method.rapid_vt_bpm, annotated_beats_s)
    rules = tuple((id_, analyses[indices[0]].rules[id_]) for id_, indices in counted.items())
    arrays = {
        name: np.zeros(shape, kind) for name, kind, shape in _layout(len(rules), len(names), 0, 0)
    }
    values, seconds, delays_s = [np.empty(0, np.float32)], [arrays["seconds"]], []
    for row, (id_, rule) in enumerate(rules):
        on_leads = [(analyses[index], truths[index]) for index in counted[id_]]
        for analysis, truth in on_leads:
            lead = tally_lead(analysis, id_, truth, method.from_s)
            arrays["tallies"][row] += lead.tally
            for name, pair in lead.rhythms.items():
                arrays["rhythms"][row, names.index(name)] += np.array(pair, np.uint32)
            arrays["sizes"][row, 2] += len(lead.delays_s)
            delays_s += lead.delays_s
        arrays["aha"][row] = classes.get(id_, 0)
        if not rule.has_scores:
            continue
        threshold = np.float32(rule.threshold if rule.vf_above else -rule.threshold)
        for column, evidence in enumerate(_evidence_by_class(id_, rule, on_leads)):
            points, weights = sketch(evidence, method.points)
            arrays["above_threshold"][row, column] = np.count_nonzero(evidence > threshold)
            arrays["sizes"][row, column] = len(points)
            values.append(points)
            seconds.append(weights.astype(np.uint32))
    arrays["evidence"], arrays["seconds"] = np.concatenate(values), np.concatenate(seconds)
    arrays["delays_s"] = np.array(delays_s, np.float64)
    return RecordCounts(rules, tuple(names), tuple(patient_keys), **arrays)


def _evidence_by_class(
    id_: str, rule: Rule, leads: Sequence[tuple[Analysis, GroundTruth]]
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """That of the seconds of VF, and that of the others."""
    evidence = np.concatenate(
        [rule.evidence(each.scores[id_], each.calls[id_])[truth.keep] for each, truth in leads]
    )
    evidence[np.isnan(evidence)] = -np.inf
    vf = np.concatenate([truth.vf for _, truth in leads])
    return evidence[vf], evidence[~vf]
