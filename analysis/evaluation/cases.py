"""The few stretches of a record that deserve an expert's time, best first."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from analysis.episodes import FUSION, Findings, Survey, find_episodes
from analysis.evaluation.disagreement import (
    STRIP_S,
    Disagreement,
    PairDisagreement,
    PanelDisagreement,
    Seconds,
    WindowLabel,
)
from analysis.evaluation.episode_disputes import Dispute, find_disputes
from analysis.evaluation.votes import DEFAULT_PANEL, count_votes
from analysis.reference import ASYSTOLE, NOISE, VT, Reference
from analysis.results import WINDOW_S, Analysis

Kind = Literal["split", "contradicts", "unreferenced"]

_MIN_SECONDS = 3
# Shocks, compressions and lost signal interrupt an episode for up to this long.
_MAX_GAP_S = 120
# Disagreement of this many seconds earns half of the priority that an endless one would.
_HALF_PRIORITY_S = 8
_OPEN_ONSET_S = 30
# A classical detector turns when about half of its window has.
_ONSET_LAG_S, _END_LAG_S = WINDOW_S // 2 + 1, WINDOW_S // 2 - 1
# A reason names one of the rhythms below if it fills this share of the case.
NAMED_SHARE = 1 / 3
# Rhythms that detectors are known to take for VF.
_VF_MIMICS = {VT: "VT", NOISE: "noise", ASYSTOLE: "asystole", "AFIB": "atrial fibrillation"}


@dataclass(frozen=True)
class FoundCase:
    """A stretch to review, as `find_cases` gives it.

    Attributes
    ----------
    start_s, end_s : float
        Seconds from the record's start.
    lead : int
        The position, among the leads that were given, of the one that shows it best.
    kind : {"contradicts", "unreferenced", "split"}
        Whether detectors contradict the reference, see VF where there is none, or are divided.
    reason : str
        Why it was raised, for the reviewer.
    priority : float
        From 0 to 1, and comparable between records.
    """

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
    findings: Findings | None = None,
    explain: Callable[[int], str] | None = None,
) -> list[FoundCase]:
    """Find where detectors contradict a record's reference, or see VF where there is none.

    Parameters
    ----------
    leads : sequence of Analysis
        The results of each ECG lead of one record.
    reference : Reference or None
        The record's labels, or None if it has none.
    panel : sequence of str, optional
        The detectors that vote. Two mean "A against B", which raises only the stretches where
        they disagree. By default the record's episodes decide; where `fusion` has no scores,
        `DEFAULT_PANEL` votes.
    duration_s : float, optional
        The record's length in seconds. By default, the time of its last decision.
    findings : Findings, optional
        What `find_episodes` gave. By default, episodes of VF are found from `fusion` alone.
    explain : callable, optional
        Gives `fusion`'s few words on the window that ends at a second, for the reasons.

    Returns
    -------
    list of FoundCase
        One case an episode, however long, with the highest priority first. None overlap.

    Examples
    --------
    >>> from analysis import analyze
    >>> from analysis.records import simulate
    >>> record = simulate([("N", 60), ("VF", 60)])
    >>> leads = [analyze(samples, record.fs, ["fusion"]) for samples in record.samples_mv]
    >>> [case.reason for case in find_cases(leads, None)]
    ['VF detected; there is no reference here']
    """
    if not any(len(lead.time_s) for lead in leads):
        return []
    reference = reference or Reference(complete=False)
    longest = max(leads, key=lambda lead: len(lead.time_s))
    duration_s = float(duration_s or longest.time_s[-1])
    if panel or np.isnan(longest.scores.get(FUSION, np.nan)).all():
        found = _of_panel(leads, reference, list(dict.fromkeys(panel or DEFAULT_PANEL)), duration_s)
    else:
        findings = findings or find_episodes(Survey.blank(duration_s), longest, duration_s)
        disputes = find_disputes(findings, longest, reference, duration_s, explain)
        found = (_of_dispute(each, leads, reference, duration_s) for each in disputes)
    cases: list[FoundCase] = []
    for case in found:
        start_s = max(case.start_s, cases[-1].end_s) if cases else case.start_s
        if start_s < case.end_s:
            cases.append(replace(case, start_s=start_s))
    for onset_s in reference.open_onsets:
        cases = _with_open_onset(cases, onset_s, duration_s)
    return sorted(cases, key=lambda case: (-case.priority, case.start_s))


def _of_dispute(
    dispute: Dispute, leads: Sequence[Analysis], reference: Reference, duration_s: float
) -> FoundCase:
    start_s, end_s = _at_least_a_window(dispute.start_s, dispute.end_s, duration_s)
    label = WindowLabel.VF
    if not dispute.is_missed_vf:
        times_s = np.linspace(dispute.start_s, dispute.end_s, 18)[1:-1]
        is_labelled = reference.labelled_at(times_s).mean() >= 0.5
        label = WindowLabel.NOT_VF if is_labelled else WindowLabel.UNLABELLED
    kind, context = _context(label, reference, start_s, end_s)
    priority = _priority(dispute.strength, dispute.end_s >= int(duration_s), duration_s)
    lead = max(range(len(leads)), key=lambda at: _vf_votes(leads[at], dispute.seconds))
    return FoundCase(start_s, end_s, lead, kind, f"{dispute.text}; {context}", priority)


def _vf_votes(lead: Analysis, seconds: Seconds) -> int:
    at = seconds[seconds < WINDOW_S + len(lead.time_s)] - WINDOW_S
    calls = {name: each[at] for name, each in lead.calls.items()}
    part = replace(lead, time_s=lead.time_s[at], calls=calls)
    return int(count_votes(part, DEFAULT_PANEL).vf.sum())


def _of_panel(
    leads: Sequence[Analysis], reference: Reference, panel: list[str], duration_s: float
) -> Iterator[FoundCase]:
    measure = PairDisagreement if len(panel) == 2 else PanelDisagreement
    disagreement = measure(leads, reference, panel)
    for seconds in _episodes(disagreement):
        is_cut_off = seconds[-1] == disagreement.length - 1
        # Nothing says that the episode starts after the first decision, or ends before the last.
        start_s = 0.0 if seconds[0] == WINDOW_S else int(seconds[0]) - _ONSET_LAG_S
        end_s = duration_s if is_cut_off else int(seconds[-1]) - _END_LAG_S
        start_s, end_s = _at_least_a_window(start_s, end_s, duration_s)
        finding = disagreement.describe(seconds)
        kind, context = _context(disagreement.labels[seconds[0]], reference, start_s, end_s)
        yield FoundCase(
            start_s,
            end_s,
            finding.lead_index,
            "split" if finding.is_split else kind,
            f"{finding.text}; {context}",
            _priority(disagreement.strength[seconds], is_cut_off, duration_s),
        )


def _episodes(disagreement: Disagreement) -> Iterator[Seconds]:
    """The disagreeing seconds of each episode, less any blips before its start or after its end."""
    # A strip has few decisions, and a third of them must do.
    min_seconds = int(np.clip((disagreement.length - WINDOW_S) // 3, 1, _MIN_SECONDS))
    seconds = np.flatnonzero(disagreement.disagrees)
    for episode in np.split(seconds, np.flatnonzero(_ends_episode(seconds, disagreement)) + 1):
        bursts = np.split(episode, np.flatnonzero(np.diff(episode) > WINDOW_S) + 1)
        if sustained := [burst for burst in bursts if len(burst) >= min_seconds]:
            yield episode[(episode >= sustained[0][0]) & (episode <= sustained[-1][-1])]


def _ends_episode(seconds: Seconds, disagreement: Disagreement) -> NDArray[np.bool_]:
    """For each gap between disagreeing seconds, whether another episode begins after it."""
    gap_s, labels = np.diff(seconds), disagreement.labels
    clear_s = np.diff(np.cumsum(disagreement.clearly_not_vf)[seconds])
    is_new_label = np.diff(np.cumsum(np.diff(labels, prepend=0) != 0)[seconds]) > 0
    in_reference_vf = labels[seconds[1:]] == WindowLabel.VF
    has_ended = (clear_s >= WINDOW_S) | (gap_s > _MAX_GAP_S)
    return (gap_s > WINDOW_S) & (is_new_label | (has_ended & ~in_reference_vf))


def _at_least_a_window(start_s: float, end_s: float, duration_s: float) -> tuple[float, float]:
    if duration_s < STRIP_S:
        return 0.0, duration_s
    short_by = math.ceil(max(WINDOW_S - (end_s - start_s), 0))
    start_s = max(start_s - (short_by + 1) // 2, 0)
    end_s = min(max(end_s + short_by // 2, start_s + WINDOW_S), duration_s)
    return float(min(start_s, max(int(end_s) - WINDOW_S, 0)) if short_by else start_s), float(end_s)


def _context(label: int, reference: Reference, start_s: float, end_s: float) -> tuple[Kind, str]:
    if label == WindowLabel.UNLABELLED:
        return "unreferenced", "there is no reference here"
    rhythm = "VF" if label == WindowLabel.VF else _non_vf_rhythm(reference, start_s, end_s)
    return "contradicts", f"the reference says {rhythm}"


def _non_vf_rhythm(reference: Reference, start_s: float, end_s: float) -> str:
    rhythms = reference.rhythm_at(np.arange(start_s + 0.125, end_s, 0.25))
    share, name = max((np.mean(rhythms == code), name) for code, name in _VF_MIMICS.items())
    return name if share >= NAMED_SHARE else "no VF"


def _priority(strength: NDArray[np.floating], is_cut_off: bool, duration_s: float) -> float:
    """Mostly how strong the disagreement is, and then how long it lasts."""
    weights = strength.astype(np.float64) ** 2
    strongest = np.sort(weights)[-_HALF_PRIORITY_S:].mean()
    # An episode that the record's end cuts off is taken to have lasted as long again.
    length = weights.sum() * (2 if is_cut_off else 1)
    decisions = max(int(duration_s) + 1 - WINDOW_S, 1)
    return round(float(strongest * length / (length + min(_HALF_PRIORITY_S, decisions))), 6)


def _with_open_onset(cases: list[FoundCase], onset_s: float, duration_s: float) -> list[FoundCase]:
    """One case from an onset with no end, through whatever detectors see in the same episode."""
    end_s = min(onset_s + _OPEN_ONSET_S, duration_s)
    if end_s <= onset_s:
        return cases
    same = [case for case in cases if case.start_s < end_s and case.end_s > onset_s]
    reason = "The reference gives the start of VF but no end"
    onset = FoundCase(onset_s, end_s, same[0].lead if same else 0, "unreferenced", reason, 1.0)
    if same:
        starts, ends = [case.start_s for case in same], [case.end_s for case in same]
        shortest_s = min(onset_s + WINDOW_S, end_s)
        onset = replace(onset, start_s=min(onset_s, *starts), end_s=max(shortest_s, *ends))
    return [onset, *(case for case in cases if case not in same)]
