"""The scores that always have a strip under the ECG, on the screen and in published figures."""

from typing import NamedTuple


class ScoreStrip(NamedTuple):
    """`id` is that of the strip's element. `title` gets a tooltip if the glossary has it."""

    id: str
    title: str
    detector: str


SCORE_STRIPS = (
    ScoreStrip("leakage", "Leakage", "moraes-leak"),
    ScoreStrip("complexity", "C(n)", "moraes-cm"),
)
