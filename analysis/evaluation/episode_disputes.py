"""Where the episodes that were found in a record differ from its reference."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from analysis.episodes import FUSION, Doubt, Episode, Findings
from analysis.episodes.rhythms import LAG_S
from analysis.episodes.smoothing import runs
from analysis.evaluation.disagreement import STRIP_S
from analysis.reference import ASYSTOLE, NOISE, VF, VT, Interval, Reference, join, subtract
from analysis.results import WINDOW_S, Analysis, Call

# A strip has too few decisions for an episode to prove itself.
_POSSIBLE_IN_STRIP = 0.1
# A heading names a rhythm that fills this share of the case, and owns up to this share of VF.
_MOST, _SOME = 2 / 3, 1 / 5
_DETECTED = {VT: "VT detected", ASYSTOLE: "Asystole detected", NOISE: "Noise detected"}
# `fusion`'s words describe one window, so they head a case only if they hold at each of these.
_EXPLAINED_AT = 0.25, 0.5, 0.75


@dataclass(frozen=True)
class Dispute:
    """A stretch, what was found in it, and `fusion`'s probability that the reference is wrong.

    `seconds` are those at which the windows that differ end, and `strength` has an entry for each.
    """

    start_s: float
    end_s: float
    text: str
    is_missed_vf: bool
    seconds: NDArray[np.intp]
    strength: NDArray[np.float32]


def find_disputes(
    findings: Findings,
    fusion: Analysis,
    reference: Reference,
    duration_s: float,
    explain: Callable[[int], str] | None = None,
) -> list[Dispute]:
    """VF that the reference lacks, and its VF that was not found, in order of time."""
    record = _Record(findings, fusion, reference, duration_s, explain)
    disputes = [*record.found_vf(), *record.missed_vf(), *record.under_compressions()]
    if duration_s < STRIP_S:
        return disputes[:1] or list(record.possible_in_strip())
    return sorted(disputes, key=lambda each: each.start_s)


class _Record:
    def __init__(
        self,
        findings: Findings,
        fusion: Analysis,
        reference: Reference,
        duration_s: float,
        explain: Callable[[int], str] | None,
    ) -> None:
        self.findings, self.duration_s, self.explain = findings, duration_s, explain
        self.first_s, self.last_s = int(fusion.time_s[0]), int(fusion.time_s[-1])
        self.scores, self.calls = fusion.scores[FUSION], fusion.calls[FUSION]
        self.labelled_vf = reference.vf_episodes()
        self.by_rhythm: dict[str, list[Interval]] = {each: [] for each in (VF, *_DETECTED)}
        for each in (*findings.episodes, *findings.unreadable):
            self.by_rhythm.setdefault(each.rhythm, []).append(_interval(each))
        # Less than this beside an edge is lag, or the blur of whoever marked it.
        self.shortest_s = min(WINDOW_S, duration_s / 3)

    def found_vf(self) -> Iterator[Dispute]:
        vf = [each for each in self.findings.episodes if each.rhythm == VF]
        for group in _close_together(vf):
            whole = Interval(group[0].start_s, group[-1].end_s)
            for part in subtract([whole], self.labelled_vf):
                if part == whole or _length(part) >= self.shortest_s:
                    is_sure = not all(each.is_doubtful for each in group)
                    yield self._dispute([part], "VF detected" if is_sure else "Possible VF")

    def missed_vf(self) -> Iterator[Dispute]:
        """All that was missed of one episode of the reference is one dispute."""
        unread = [_interval(x) for x in self.findings.unreadable if x.rhythm != NOISE]
        undecided = runs(self.calls == Call.NONE.value) + self.first_s - LAG_S
        explained = join(
            [*self.by_rhythm[VF], *unread, *(Interval(*x) for x in undecided.tolist())]
        )
        for episode in self.labelled_vf:
            inside = replace(episode, end_s=min(episode.end_s, self.duration_s))
            if parts := [x for x in subtract([inside], explained) if _length(x) >= self.shortest_s]:
                text = self._instead_of_vf(Interval(parts[0].start_s, parts[-1].end_s))
                yield self._dispute(parts, text, is_missed_vf=True)

    def under_compressions(self) -> Iterator[Dispute]:
        periods = [_interval(x) for x in self.findings.unreadable if Doubt.VF_BENEATH in x.doubts]
        for part in subtract(periods, self.labelled_vf):
            if _length(part) >= self.shortest_s:
                text = "Chest compressions were going on, so VF can be neither seen nor ruled out"
                yield self._dispute([part], text, is_explained=False)

    def possible_in_strip(self) -> Iterator[Dispute]:
        needed = max(len(self.scores) // 3, 1)
        if not self.labelled_vf and (self.scores >= _POSSIBLE_IN_STRIP).sum() >= needed:
            yield self._dispute([Interval(0, self.duration_s)], "Possible VF")

    def _instead_of_vf(self, span: Interval) -> str:
        shares = {
            rhythm: 1 - sum(map(_length, subtract([span], found))) / _length(span)
            for rhythm, found in self.by_rhythm.items()
        }
        if shares[VF] >= _SOME:
            return "VF detected in only part of it"
        named = (text for rhythm, text in _DETECTED.items() if shares[rhythm] >= _MOST)
        return next(named, "VF detected only briefly" if shares[VF] else "No VF detected")

    def _dispute(
        self,
        parts: Sequence[Interval],
        text: str,
        *,
        is_missed_vf: bool = False,
        is_explained: bool = True,
    ) -> Dispute:
        spans = [np.arange(math.floor(each.start_s), math.ceil(each.end_s)) for each in parts]
        seconds = np.unique((np.concatenate(spans) + LAG_S).clip(self.first_s, self.last_s))
        scores = self.scores[seconds - self.first_s]
        strength = np.nan_to_num(1 - scores if is_missed_vf else scores)
        if is_explained and len(parts) == 1 and (details := self._details(seconds, strength)):
            text = f"{text} ({details})"
        return Dispute(parts[0].start_s, parts[-1].end_s, text, is_missed_vf, seconds, strength)

    def _details(self, seconds: NDArray[np.intp], strength: NDArray[np.float32]) -> str:
        if self.explain is None:
            return ""
        if len(seconds) <= WINDOW_S:
            return self.explain(int(seconds[strength.argmax()]))
        words = (self.explain(int(seconds[int(at * len(seconds))])) for at in _EXPLAINED_AT)
        first = next(words)
        return first if all(each == first for each in words) else ""


def _close_together(episodes: Iterable[Episode]) -> Iterator[list[Episode]]:
    """Episodes with less than a window between them are judged at one look."""
    group: list[Episode] = []
    for each in episodes:
        if group and each.start_s - group[-1].end_s >= WINDOW_S:
            yield group
            group = []
        group.append(each)
    if group:
        yield group


def _interval(episode: Episode) -> Interval:
    return Interval(episode.start_s, episode.end_s)


def _length(interval: Interval) -> float:
    return interval.end_s - interval.start_s
