"""What happened in a record, in a few sentences."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from django.template.defaultfilters import capfirst, pluralize

from analysis.events import COMPRESSIONS
from analysis.results import WINDOW_S
from frontend.times import clock, duration_in_words
from vfweb.review.summary.episodes import FOUND, REFERENCE, REVIEWER, ListedEpisode

# An episode that stops this close to the record's end is taken to go on.
_END_S = 2
# Two reports of a shock within this time, as a file's and a reviewer's, are of one shock.
_SAME_SHOCK_S = 5
_DENIERS = {REFERENCE: "the reference", REVIEWER: "a reviewer"}


def headline(
    episodes: Sequence[ListedEpisode],
    shocks_s: Sequence[float],
    missing_s: float,
    duration_s: float,
    *,
    was_searched: bool,
) -> list[str]:
    """In order of time, but with what is brief last. `was_searched`: episodes were looked for."""
    groups: dict[tuple[str, str], list[ListedEpisode]] = defaultdict(list)
    for each in episodes:
        if each.rhythm != COMPRESSIONS and not each.is_denied:
            groups[each.name, each.source].append(each)
    periods = [each for each in episodes if each.rhythm == COMPRESSIONS]
    timed = [
        (it[0].start_s if _is_sustained(it) else math.inf, _of_rhythm(it, duration_s))
        for it in groups.values()
    ]
    if periods:
        timed.append((periods[0].start_s, _of_compressions(periods)))
    if shocks_s:
        timed.append((min(shocks_s), _of_shocks(sorted(shocks_s))))
    sentences = [text for _, text in sorted(timed)]
    denied = [it for it in episodes if it.is_denied and it.source == FOUND]
    if not groups and was_searched:
        where = " outside the compressions" * bool(periods)
        verb = "is confirmed" if denied else "was found"
        sentences.append(f"No VF, sustained VT or asystole {verb}{where}.")
    if denied:
        who = " or ".join(sorted({_DENIERS[each.denied_by] for each in denied}, reverse=True))
        count = f"{len(denied):,} {'other ' * bool(groups)}"
        what = f"episode{pluralize(len(denied), ' that was,s that were')} found"
        sentences.append(capfirst(f"{who} disagrees with {count}{what}."))
    if missing_s >= 1:
        sentences.append(f"The signal is missing for {duration_in_words(missing_s)}.")
    return sentences


def _is_sustained(episodes: Sequence[ListedEpisode]) -> bool:
    return any(each.duration_s >= WINDOW_S for each in episodes)


def _of_rhythm(episodes: Sequence[ListedEpisode], duration_s: float) -> str:
    first, longest = episodes[0], max(episodes, key=lambda each: each.duration_s)
    whose = {FOUND: " (not confirmed)", REVIEWER: " (a reviewer's)"}.get(first.source, "")
    if any(each.denied_by for each in episodes):
        whose = " (a reviewer disagrees)"
    length = duration_in_words(longest.duration_s)
    lasts = episodes[-1].end_s >= duration_s - _END_S
    if len(episodes) == 1:
        extent = f" to the record's end, {length} later" if lasts else f", for {length}"
        extent = ", to which the reference gives no end" if first.has_no_end else extent
        return capfirst(f"{first.name} from {clock(first.start_s)}{extent}{whose}.")
    times = "twice" if len(episodes) == 2 else f"{len(episodes):,} times"
    where = "" if longest is first else f", from {clock(longest.start_s)}"
    ending = " The last runs to the record's end." * lasts
    return capfirst(
        f"{first.name} {times}{whose}, first at {clock(first.start_s)}. The longest lasts "
        f"{length}{where}.{ending}"
    )


def _of_compressions(periods: Sequence[ListedEpisode]) -> str:
    total = duration_in_words(sum(each.duration_s for each in periods))
    span = f"{clock(periods[0].start_s)} and {clock(periods[-1].end_s)}"
    return (
        f"Chest compressions were going on for {total} between {span}, and the rhythm under them "
        "cannot be read."
    )


def _of_shocks(times_s: Sequence[float]) -> str:
    count = 1 + sum(b - a > _SAME_SHOCK_S for a, b in pairwise(times_s))
    if count == 1:
        return f"A shock was given at {clock(times_s[0])}."
    return f"Shocks were given {count} times, from {clock(times_s[0])} to {clock(times_s[-1])}."
