"""Detectors against a reference: by second, by episode (EC57), and pooled over records.

Results are plain data: percentages from 0 to 100, kappa from -1 to 1, None for "not defined".
`analysis.evaluation.reports` has their types.
"""

from analysis.evaluation.counts import Method, RecordCounts, count_record, score_points
from analysis.evaluation.episodes import alarms, calls_from_episodes, compare_episodes
from analysis.evaluation.independence import TrainingOverlap
from analysis.evaluation.kappa import cohen_kappa, fleiss_kappa, kappa_matrix
from analysis.evaluation.patients import find_patient_keys
from analysis.evaluation.pooling import Pool
from analysis.evaluation.protocols import PROTOCOLS
from analysis.evaluation.scoring import Evaluation, agreement

__all__ = [
    "PROTOCOLS",
    "Evaluation",
    "Method",
    "Pool",
    "RecordCounts",
    "TrainingOverlap",
    "agreement",
    "alarms",
    "calls_from_episodes",
    "cohen_kappa",
    "compare_episodes",
    "count_record",
    "find_patient_keys",
    "fleiss_kappa",
    "kappa_matrix",
    "score_points",
]
