"""Which seconds of a lead count, and what the reference says of them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.evaluation.episodes import EPSILON_S, Spans, clip, overlap_seconds, spans
from analysis.reference import NOISE, OTHER, UNREADABLE, Reference
from analysis.results import WINDOW_S

PROTOCOLS = ("unselected", "clean")


def check_protocol(protocol: str) -> None:
    if protocol not in PROTOCOLS:
        raise ValueError(f"Unknown protocol {protocol!r}. Choose from: {', '.join(PROTOCOLS)}.")


def scored_seconds(
    time_s: NDArray[np.int64], reference: Reference, protocol: str
) -> NDArray[np.bool_]:
    """The decisions that a protocol scores."""
    check_protocol(protocol)
    keep = reference.labelled_at(time_s)
    if protocol == "clean":
        windows = np.column_stack([time_s - WINDOW_S, time_s]).astype(np.float64)
        vf_s = overlap_seconds(windows, spans(reference.vf_episodes()))
        keep &= (vf_s < EPSILON_S) | (vf_s > WINDOW_S - EPSILON_S)
        noisy = spans(each for each in reference.intervals if each.label in (NOISE, UNREADABLE))
        keep &= overlap_seconds(windows, noisy) < EPSILON_S
        if not reference.complete:
            # An unlabelled part of the window could hide a boundary.
            keep &= overlap_seconds(windows, spans(reference.rhythms())) > WINDOW_S - EPSILON_S
    return keep


@dataclass(frozen=True)
class GroundTruth:
    """A lead's reference, worked out once for all of its detectors."""

    keep: NDArray[np.bool_]
    vf: NDArray[np.bool_]  # of the kept seconds, as is `rhythm`
    rhythm: NDArray[np.intp]
    rhythm_names: list[str]
    episodes: Spans
    labelled: Spans
    duration_s: float

    @staticmethod
    def of(
        time_s: NDArray[np.int64], reference: Reference, protocol: str, duration_s: float | None
    ) -> "GroundTruth":
        if duration_s is None:
            duration_s = float(time_s[-1]) if len(time_s) else 0.0
        keep = scored_seconds(time_s, reference, protocol)
        named = reference.rhythm_at(time_s[keep])
        names, rhythm = np.unique(np.where(named == "", OTHER, named), return_inverse=True)
        labelled = np.array([[0, np.inf]]) if reference.complete else spans(reference.rhythms())
        return GroundTruth(
            keep,
            reference.vf_at(time_s[keep]),
            rhythm,
            names.tolist(),
            clip(spans(reference.vf_episodes()), 0, duration_s),
            clip(labelled, 0, duration_s),
            duration_s,
        )
