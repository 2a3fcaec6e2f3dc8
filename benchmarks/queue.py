"""Does the review queue put real errors first, and stay short? Exits 1 if the default panel fails.

Errors are planted in the references: an episode is dropped, or one is invented. Then the references
are hidden, to see whether cases still cover the episodes and how many hold no VF.
"""

import argparse
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from analysis.detectors import REGISTRY, analyze_signal, resolve
from analysis.evaluation.cases import DEFAULT_PANEL, Case, find_cases
from analysis.learning import trained_on, unseen_by
from analysis.records import Recording
from analysis.reference import Interval, Reference
from analysis.results import WINDOW_S, Analysis
from benchmarks.data import cpu_seconds, database, reference_of, table, write

TOP = 3
SHORTEST_DROPPED_S = 20
INVENTED_S = 30
INVENTED_EVERY_S = 10
# A case that only brushes a planted error would not show it to a reviewer.
LEAST_OVERLAP_S = 5
FOUND_SHARE, COVERED_EPISODES, VF_FREE_A_LEAD_HOUR = 0.9, 45, 4

Panel = Sequence[str]


@dataclass(frozen=True)
class Record:
    leads: list[Analysis]
    reference: Reference
    duration_s: float


class Figure(NamedTuple):
    words: str
    meets_target: bool = True


def analyse(recording: Recording, members: Sequence[str]) -> Record:
    """A learned detector uses the model that never saw this record's patient."""
    leads = [
        analyze_signal(channel, unseen_by(resolve(members), trained_on(channel)))
        for channel in recording.leads
    ]
    for lead in leads:
        if lead.errors:
            sys.exit(f"{recording.name}: {lead.errors}")
    return Record(leads, reference_of(recording), recording.duration_s)


def overlap(span: Case | Interval, others: Sequence[Case] | Sequence[Interval]) -> float:
    return sum(max(min(span.end_s, b.end_s) - max(span.start_s, b.start_s), 0) for b in others)


def dropped(record: Record) -> Iterator[Interval]:
    for each in record.reference.vf_episodes():
        if each.end_s - each.start_s >= SHORTEST_DROPPED_S:
            yield replace(each, label="N")


def invented(record: Record) -> Iterator[Interval]:
    episodes = record.reference.vf_episodes()
    for start_s in range(0, int(record.duration_s) - INVENTED_S, INVENTED_EVERY_S):
        if not overlap(error := Interval(start_s, start_s + INVENTED_S), episodes):
            yield error


def is_found(error: Interval, record: Record, panel: Panel) -> bool:
    cases = find_cases(record.leads, record.reference.overlaid([error]), panel)
    return any(overlap(case, [error]) >= LEAST_OVERLAP_S for case in cases[:TOP])


def share(hits: Sequence[bool]) -> str:
    return f"{sum(hits):,} of {len(hits):,} ({100 * np.mean(hits):.1f}%)"


def planted(
    plant: Callable[[Record], Iterator[Interval]], records: Sequence[Record], panel: Panel
) -> Figure:
    hits = [is_found(error, each, panel) for each in records for error in plant(each)]
    return Figure(share(hits), bool(np.mean(hits) >= FOUND_SHARE))


def coverage(records: Sequence[Record], panel: Panel) -> Figure:
    hits = []
    for each in records:
        cases = find_cases(each.leads, None, panel)
        hits += [overlap(episode, cases) > 0 for episode in each.reference.vf_episodes()]
    return Figure(share(hits), sum(hits) >= COVERED_EPISODES)


def vf_free(records: Sequence[Record], panel: Panel) -> Figure:
    count = sum(
        not overlap(case, each.reference.vf_episodes())
        for each in records
        for case in find_cases(each.leads, None, panel)
    )
    rate = count / sum(len(each.leads) * each.duration_s / 3600 for each in records)
    return Figure(f"{rate:.1f}", rate <= VF_FREE_A_LEAD_HOUR)


def workload(records: Sequence[Record], panel: Panel) -> Figure:
    cases = [case for each in records for case in find_cases(each.leads, each.reference, panel)]
    minutes = sum(case.end_s - case.start_s for case in cases) / 60
    return Figure(f"{len(cases)}, {minutes:.0f} minutes in all")


def speed(records: Sequence[Record], panel: Panel) -> Figure:
    """CUDB over and over makes a day with far more events than any patient's."""
    time_s = np.arange(WINDOW_S, 24 * 3600 + 1)
    joined = Analysis.concatenate([each.leads[0] for each in records])
    calls = {name: np.resize(joined.calls[name], len(time_s)) for name in panel}
    work = partial(find_cases, [Analysis(time_s, {}, calls)] * 3, None, panel)
    return Figure(f"{cpu_seconds(work, 3):.2f} s")


# What is measured, how, on which database, and its target if it has one.
_FOUND = f"{FOUND_SHARE:.0%}"
ROWS: list[tuple[str, Callable[[Sequence[Record], Panel], Figure], str, str]] = [
    ("Dropped episodes found", partial(planted, dropped), "cudb", _FOUND),
    ("Invented episodes found", partial(planted, invented), "cudb", _FOUND),
    ("No references: episodes with a case", coverage, "cudb", str(COVERED_EPISODES)),
    ("No references: VF-free cases a lead-hour", vf_free, "mitdb", f"≤ {VF_FREE_A_LEAD_HOUR}"),
    ("Dropped episodes found", partial(planted, dropped), "vfdb", ""),
    ("Invented episodes found", partial(planted, invented), "vfdb", ""),
    ("No references: episodes with a case", coverage, "vfdb", ""),
    ("Cases with the true references", workload, "cudb", ""),
    ("Time to rank 24 h of 3 leads, made by repeating it", speed, "cudb", ""),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panels", nargs="*", help="other panels to measure, each as a,b,c")
    parser.add_argument("--write", action="store_true", help="rebuild the table in the docs")
    arguments = parser.parse_args()
    panels: dict[str, Panel] = {
        "Default panel": DEFAULT_PANEL,
        "Without the learned members": [n for n in DEFAULT_PANEL if not REGISTRY[n].learned],
        **{each: each.split(",") for each in arguments.panels},
    }
    members = list(resolve({name for panel in panels.values() for name in panel}))
    records = {
        name: [analyse(each, members) for each in database(name)]
        for name in ("cudb", "mitdb", "vfdb")
    }
    rows, missed = [], []
    for words, measure, name, target in ROWS:
        figures = [measure(records[name], panel) for panel in panels.values()]
        rows.append([name.upper(), words, *(each.words for each in figures), target])
        if target and not figures[0].meets_target:
            missed.append(words)
    report = table(("Data", "Measure", *panels, "Target"), rows)
    print(report)
    if arguments.write:
        write("cases.md", {"queue": report})
    if missed:
        sys.exit(f"The default panel misses its target for: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
