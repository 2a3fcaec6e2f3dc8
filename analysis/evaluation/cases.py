"""The few stretches of a record that deserve an expert's time, best first."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from analysis.evaluation.doubt import (
    DEFAULT_PANEL,
    FUSION,
    Doubt,
    FusionDoubt,
    PairDoubt,
    PanelDoubt,
    Seconds,
    WindowLabel,
)
from analysis.reference import ASYSTOLE, NOISE, VT, Reference
from analysis.results import WINDOW_S, Analysis

__all__ = ["DEFAULT_PANEL", "Case", "find_cases"]

Kind = Literal["split", "contradicts", "unreferenced"]

_FEWEST_SECONDS = 3
# Shocks, compressions and lost signal interrupt an episode for up to this long.
_LONGEST_GAP_S = 120
# Doubt that lasts this many seconds earns half of the priority that endless doubt would.
_HALF_PRIORITY_S = 8
_OPEN_ONSET_S = 30
# A reason names one of the rhythms below if it fills this share of the case.
NAMED_SHARE = 1 / 3
# Rhythms that detectors are known to take for VF.
_MIMICS = {VT: "VT", NOISE: "noise", ASYSTOLE: "asystole", "AFIB": "atrial fibrillation"}


@dataclass(frozen=True)
class Case:
    """`lead` is the position of the lead that shows it best. `priority` runs from 0 to 1."""

    start_s: float
    end_s: float
    lead: int
    kind: Kind
    reason: str
    priority: float


def find_cases(
    leads: Sequence[Analysis],
    reference: Reference | None,
    panel: Sequence[str] | None = None,
    *,
    duration_s: float | None = None,
    explain: Callable[[int], str] | None = None,
) -> list[Case]:
    """Find where detectors doubt a record's reference, or see VF where there is none.

    One episode is one case, however long. Cases never overlap, and the best comes first.
    Priorities can be compared between records.

    Args:
        leads: The results of each ECG lead of one record.
        reference: The record's labels, or None if it has none.
        panel: The detectors that vote. Two mean "A against B", which raises only the stretches
            where they disagree. By default `fusion` decides, from all of the record's signals;
            where it has no scores, `DEFAULT_PANEL` votes.
        duration_s: The record's length in seconds. By default, the time of its last decision.
        explain: Gives `fusion`'s few words on the window that ends at a second, for the reasons.

    Example:
        >>> leads = analyze_record(record)  # doctest: +SKIP
        >>> find_cases(leads, record.reference)[0].reason  # doctest: +SKIP
        'Fusion sees VF; the reference says VT'
    """
    if not any(len(lead.time_s) for lead in leads):
        return []
    reference = reference or Reference(complete=False)
    doubt = _doubt_of(leads, reference, panel, explain)
    duration_s = duration_s or doubt.length - 1
    cases = [_case_of(seconds, doubt, reference, duration_s) for seconds in _episodes(doubt)]
    for onset_s in reference.open_onsets:
        cases = _with_open_onset(cases, onset_s, duration_s)
    return sorted(cases, key=lambda case: (-case.priority, case.start_s))


def _doubt_of(
    leads: Sequence[Analysis],
    reference: Reference,
    panel: Sequence[str] | None,
    explain: Callable[[int], str] | None,
) -> Doubt:
    longest = max(leads, key=lambda lead: len(lead.time_s))
    if not panel and FUSION in longest.scores and not np.isnan(longest.scores[FUSION]).all():
        return FusionDoubt(leads, reference, explain)
    members = list(dict.fromkeys(panel or DEFAULT_PANEL))
    return (PairDoubt if len(members) == 2 else PanelDoubt)(leads, reference, members)


def _episodes(doubt: Doubt) -> Iterator[Seconds]:
    """The doubtful seconds of each episode, less any blips before its start and after its end."""
    # A strip has few decisions, and a third of them must do.
    fewest = int(np.clip((doubt.length - WINDOW_S) // 3, 1, _FEWEST_SECONDS))
    seconds = np.flatnonzero(doubt.in_doubt)
    for episode in np.split(seconds, np.flatnonzero(_ends_episode(seconds, doubt)) + 1):
        bursts = np.split(episode, np.flatnonzero(np.diff(episode) > WINDOW_S) + 1)
        if firm := [burst for burst in bursts if len(burst) >= fewest]:
            yield episode[(episode >= firm[0][0]) & (episode <= firm[-1][-1])]


def _ends_episode(seconds: Seconds, doubt: Doubt) -> np.ndarray:
    """For each gap between doubtful seconds, whether another episode begins after it."""
    gap_s = np.diff(seconds)
    plain_s = np.diff(np.cumsum(doubt.plainly_not_vf)[seconds])
    is_new_label = np.diff(np.cumsum(np.diff(doubt.labels, prepend=0) != 0)[seconds]) > 0
    in_reference_vf = doubt.labels[seconds[1:]] == WindowLabel.VF
    has_ended = (plain_s >= WINDOW_S) | (gap_s > _LONGEST_GAP_S)
    return (gap_s > WINDOW_S) & (is_new_label | (has_ended & ~in_reference_vf))


def _case_of(seconds: Seconds, doubt: Doubt, reference: Reference, duration_s: float) -> Case:
    start_s, end_s = _span(seconds, doubt.length - 1, duration_s)
    finding, label = doubt.describe(seconds), doubt.labels[seconds[0]]
    kind: Kind = "contradicts"
    if label == WindowLabel.UNLABELLED:
        kind, context = "unreferenced", "there is no reference here"
    elif label == WindowLabel.VF:
        context = "the reference says VF"
    else:
        context = f"the reference says {_mimic(reference, start_s, end_s)}"
    return Case(
        start_s,
        end_s,
        finding.lead_index,
        "split" if finding.is_split else kind,
        f"{finding.words}; {context}",
        round(_priority(doubt.strength[seconds], doubt.length - WINDOW_S), 6),
    )


def _span(seconds: Seconds, last_s: int, duration_s: float) -> tuple[float, float]:
    """From the centre of the first window to that of the last, and at least one window long."""
    start, end = int(seconds[0]) - WINDOW_S // 2 - 1, int(seconds[-1]) - WINDOW_S // 2 + 1
    short_by = max(WINDOW_S - (end - start), 0)
    start, end = start - (short_by + 1) // 2, end + short_by // 2
    # Nothing says that the episode starts after the first decision, or ends before the last.
    is_first, is_last = seconds[0] == WINDOW_S, seconds[-1] == last_s
    if duration_s < 2 * WINDOW_S:
        is_first = is_last = True
    return float(0 if is_first else start), float(duration_s if is_last else end)


def _mimic(reference: Reference, start_s: float, end_s: float) -> str:
    rhythms = reference.rhythm_at(np.arange(start_s + 0.125, end_s, 0.25))
    share, name = max((np.mean(rhythms == code), name) for code, name in _MIMICS.items())
    return name if share >= NAMED_SHARE else "no VF"


def _priority(strengths: np.ndarray, decisions: int) -> float:
    """Mostly how strong the doubt is, and then how long it lasts, as far as the record allows."""
    weights = strengths**2
    strongest = np.sort(weights)[-_HALF_PRIORITY_S:].mean()
    return float(strongest * weights.sum() / (weights.sum() + min(_HALF_PRIORITY_S, decisions)))


def _with_open_onset(cases: list[Case], onset_s: float, duration_s: float) -> list[Case]:
    """One case from an onset with no end, through whatever detectors see in the same episode."""
    end_s = min(onset_s + _OPEN_ONSET_S, duration_s)
    if end_s <= onset_s:
        return cases
    same = [case for case in cases if case.start_s < end_s and case.end_s > onset_s]
    reason = "The reference gives the start of VF but no end"
    onset = Case(onset_s, end_s, same[0].lead if same else 0, "unreferenced", reason, 1.0)
    if same:
        starts, ends = [case.start_s for case in same], [case.end_s for case in same]
        shortest_s = min(onset_s + WINDOW_S, end_s)
        onset = replace(onset, start_s=min(onset_s, *starts), end_s=max(shortest_s, *ends))
    return [onset, *(case for case in cases if case not in same)]
