"""One decision a second for a whole record, from all of its leads."""

import numpy as np

from analysis.detectors.cnn import CNN
from analysis.detectors.core.block import RecordBlock
from analysis.detectors.core.detector import Detector, Scored
from analysis.detectors.core.parameters import threshold
from analysis.learning.scoring import MODEL
from analysis.results import Call


def _lead_scores(record: RecordBlock, model: str) -> np.ndarray:
    return np.array([CNN.run(lead, {"model": model}).scores for lead in record.leads])


def _fuse(record: RecordBlock, model: str) -> Scored:
    scores = _lead_scores(record, model).clip(1e-6, 1 - 1e-6)
    log_odds = np.nansum(np.log(scores / (1 - scores)), axis=0)
    log_odds /= np.isfinite(scores).sum(axis=0).clip(min=1)
    return Scored(1 / (1 + np.exp(-log_odds)), rhythm=np.zeros(record.count, np.int8))


def _explain(record: RecordBlock, call: Call, model: str) -> str:
    scores = zip(record.leads, _lead_scores(record, model)[:, 0], strict=True)
    return ", ".join(
        f"{'VF' if score > 0.5 else 'QRS' if score <= 0.5 else 'no signal'} in {lead.signal.name}"
        for lead, score in scores
    )


FUSION = Detector(
    id="fusion",
    name="All signals together",
    summary="Names the rhythm of the whole record, from every lead and any pressure or pleth.",
    score_name="probability",
    compute=_fuse,
    settings=(threshold(0.5, 0, 1, "VF above this probability"), MODEL),
    learned=True,
    reads_record=True,
    names_rhythm=True,
    explain=_explain,
)
