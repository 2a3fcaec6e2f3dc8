"""Detectors against a reference: by second, by episode (EC57), and pooled over records.

Results are plain data: percentages from 0 to 100, kappa from -1 to 1, None for "not defined".
`analysis.evaluation.reports` has their types.
"""

from analysis.evaluation.aha import AhaEvaluation
from analysis.evaluation.episodes import alarms, calls_from_episodes, compare_episodes
from analysis.evaluation.independence import TrainingOverlap
from analysis.evaluation.kappa import cohen_kappa, fleiss_kappa, kappa_matrix
from analysis.evaluation.pooling import Evaluation
from analysis.evaluation.protocols import PROTOCOLS
from analysis.evaluation.tally import agreement

__all__ = [
    "PROTOCOLS",
    "AhaEvaluation",
    "Evaluation",
    "TrainingOverlap",
    "agreement",
    "alarms",
    "calls_from_episodes",
    "cohen_kappa",
    "compare_episodes",
    "fleiss_kappa",
    "kappa_matrix",
]
