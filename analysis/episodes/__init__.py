"""Read a whole record in hindsight: its episodes, what cannot be read, and its beats."""

from analysis.episodes.findings import find_episodes
from analysis.episodes.model import MISSING, Doubt, Episode, Findings
from analysis.episodes.rhythms import FUSION
from analysis.episodes.survey import Activity, Survey, survey_span

__all__ = [
    "FUSION",
    "MISSING",
    "Activity",
    "Doubt",
    "Episode",
    "Findings",
    "Survey",
    "find_episodes",
    "survey_span",
]
