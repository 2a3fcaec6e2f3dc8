"""Does the review queue put real errors first, and stay short? Exits 1 if the default panel fails.

Errors are planted in the references: an episode is dropped, or one is invented. Then the references
are hidden, to see whether cases still cover the episodes and how many hold no VF.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from analysis.detectors import analyze_signal, resolve
from analysis.evaluation.cases import DEFAULT_PANEL, Case, find_cases
from analysis.learning import trained_on, unseen_by
from analysis.records import Recording
from analysis.reference import Interval, Reference
from analysis.results import WINDOW_S, Analysis
from benchmarks.data import cpu_seconds, database, reference_of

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


def analyse(recording: Recording, members: Sequence[str]) -> Record:
    """A learned detector uses the model that never saw this record's patient."""
    leads = [
        analyze_signal(channel, unseen_by(resolve(members), trained_on(channel)))
        for channel in recording.ecg_channels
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
    return f"{sum(hits)} of {len(hits)} ({100 * np.mean(hits):.1f}%)"


def report_planted(name: str, records: Sequence[Record], panel: Panel) -> bool:
    met = True
    for plant in dropped, invented:
        hits = [is_found(error, each, panel) for each in records for error in plant(each)]
        print(f"  {name}: {plant.__name__} episodes among the first {TOP} cases: {share(hits)}")
        met &= bool(np.mean(hits) >= FOUND_SHARE)
    return met


def report_coverage(name: str, records: Sequence[Record], panel: Panel) -> bool:
    covered_s, length_s = [], []
    for each in records:
        cases = find_cases(each.leads, None, panel)
        for episode in each.reference.vf_episodes():
            covered_s.append(overlap(episode, cases))
            length_s.append(episode.end_s - episode.start_s)
    hits = [seconds > 0 for seconds in covered_s]
    print(
        f"  {name}, hidden references: episodes with a case: {share(hits)};"
        f" {100 * sum(covered_s) / sum(length_s):.0f}% of their time"
    )
    return sum(hits) >= COVERED_EPISODES


def report_vf_free(name: str, records: Sequence[Record], panel: Panel) -> bool:
    vf_free = sum(
        not overlap(case, each.reference.vf_episodes())
        for each in records
        for case in find_cases(each.leads, None, panel)
    )
    rate = vf_free / sum(len(each.leads) * each.duration_s / 3600 for each in records)
    print(f"  {name}, hidden references: {vf_free} VF-free cases, {rate:.1f} a lead-hour")
    return rate <= VF_FREE_A_LEAD_HOUR


def report_load(records: Sequence[Record], panel: Panel) -> None:
    cases = [case for each in records for case in find_cases(each.leads, each.reference, panel)]
    minutes = sum(case.end_s - case.start_s for case in cases) / 60
    print(f"  CUDB with its own references: {len(cases)} cases, {minutes:.0f} minutes in all")


def report_speed(records: Sequence[Record], panel: Panel) -> None:
    """CUDB over and over makes a day with far more events than any patient's."""
    time_s = np.arange(WINDOW_S, 24 * 3600 + 1)
    joined = Analysis.concatenate([each.leads[0] for each in records])
    calls = {name: np.resize(joined.calls[name], len(time_s)) for name in panel}
    work = partial(find_cases, [Analysis(time_s, {}, calls)] * 3, None, panel)
    print(f"  24 h x 3 leads, {len(work())} cases: {cpu_seconds(work, 3):.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panels", nargs="*", help="other panels to measure, each as a,b,c")
    panels = [DEFAULT_PANEL, *(each.split(",") for each in parser.parse_args().panels)]
    members = list(resolve({name for panel in panels for name in panel}))
    cudb, mitdb, vfdb = (
        [analyse(each, members) for each in database(name)] for name in ("cudb", "mitdb", "vfdb")
    )
    met = []
    for panel in panels:
        print(", ".join(panel))
        targets = (
            report_planted("CUDB", cudb, panel),
            report_coverage("CUDB", cudb, panel),
            report_vf_free("MITDB", mitdb, panel),
        )
        met.append(all(targets))
        report_planted("VFDB", vfdb, panel)
        report_coverage("VFDB", vfdb, panel)
        report_load(cudb, panel)
        report_speed(cudb, panel)
    if not met[0]:
        sys.exit("The default panel misses a target.")


if __name__ == "__main__":
    main()
