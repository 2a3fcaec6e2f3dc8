"""Does the review queue put real VF and real errors first, and stay short?

Learned detectors use the models that never saw the record's patient.
"""

import argparse
import csv
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from analysis.detectors import analyze_record_span
from analysis.detectors.learned.fingerprint import record_trained_on
from analysis.episodes import Findings, find_episodes, survey_span
from analysis.evaluation.cases import FoundCase, find_cases
from analysis.records import Signal
from analysis.reference import Interval, Reference, subtract
from analysis.results import Analysis
from benchmarks.data import database, reference_of, table, write

TOP = 3
SHORTEST_DROPPED_S = 20
INVENTED_S, INVENTED_EVERY_S = 30, 10
# A case that only brushes a planted error would not show it to a reviewer.
MIN_OVERLAP_S = 5
STRIP_S, OTHER_STRIP_EVERY_S = 9, 90
WARD_RECORDS, WARDS, FIRST_CASES = 250, 1000, 10

# Empty for the default, in which episodes raise the cases.
Panel = tuple[str, ...]


@dataclass(frozen=True)
class Record:
    name: str
    leads: list[Analysis]
    reference: Reference
    duration_s: float
    panel: Panel
    findings: Findings

    def cases(self, reference: Reference | None = None) -> list[FoundCase]:
        return find_cases(
            self.leads, reference, self.panel, duration_s=self.duration_s, findings=self.findings
        )


def analyse(signals: Sequence[Signal], panel: Panel, trained_on: str | None) -> list[Analysis]:
    return analyze_record_span(signals, 0, sys.maxsize, panel or ["fusion"], trained_on=trained_on)


@cache
def analysed(name: str, panel: Panel) -> list[Record]:
    records = []
    for each in database(name):
        leads = analyse(each.signals, panel, record_trained_on(each.signals))
        if leads[0].errors:
            sys.exit(f"{each.name}: {leads[0].errors}")
        reference = Reference() if name == "icu" else reference_of(each)
        findings = find_episodes(survey_span(each.signals), leads[0], each.duration_s)
        records.append(Record(each.name, leads, reference, each.duration_s, panel, findings))
    return records


@cache
def true_alarms() -> dict[str, str]:
    """The kind of each bedside alarm that the Challenge's experts judged true, by record."""
    with (database("icu")[0].files[0].parent / "alarms.csv").open() as file:
        return {row["record"]: row["alarm"] for row in csv.DictReader(file) if row["true"] == "1"}


def overlap(span: FoundCase | Interval, others: Sequence[FoundCase] | Sequence[Interval]) -> float:
    return sum(max(min(span.end_s, b.end_s) - max(span.start_s, b.start_s), 0) for b in others)


def share(hits: Sequence[bool]) -> str:
    return f"{sum(hits):,} of {len(hits):,} ({100 * np.mean(hits):.1f}%)"


def bedside_cases(name: str, panel: Panel) -> str:
    counts = [
        len(each.cases())
        for each in analysed(name, panel)
        if not true_alarms().get(each.name, "").startswith("Ventricular")
    ]
    return f"{sum(counts)} in {len(counts)} records"


def true_vf_first(name: str, panel: Panel) -> str:
    """The queue keeps a record's cases together, in the order of its best."""
    cases = {each.name: each.cases() for each in analysed(name, panel)}
    vf = {record for record, kind in true_alarms().items() if kind == "Ventricular_Flutter_Fib"}
    random, hits = np.random.default_rng(0), []
    for _ in range(WARDS):
        ward = set(random.choice(list(cases), WARD_RECORDS, replace=False))
        ranked = sorted((it for it in ward if cases[it]), key=lambda it: -cases[it][0].priority)
        first = [record for record in ranked for _ in cases[record]][:FIRST_CASES]
        hits += [record in first for record in ward & vf]
    return f"{100 * np.mean(hits):.1f}% ({len(vf)} such records)"


def vf_free(name: str, panel: Panel) -> str:
    records = analysed(name, panel)
    count = sum(not overlap(c, it.reference.vf_episodes()) for it in records for c in it.cases())
    return f"{count} in {sum(each.duration_s for each in records) / 3600:.0f} hours"


def cases_by_episode(name: str, panel: Panel) -> Iterator[tuple[Interval, list[FoundCase]]]:
    for each in analysed(name, panel):
        cases = each.cases()
        for episode in each.reference.vf_episodes():
            yield episode, [case for case in cases if overlap(case, [episode])]


def episodes(name: str, panel: Panel) -> str:
    counts = np.array([len(cases) for _, cases in cases_by_episode(name, panel)])
    return f"{sum(counts == 0)}, {sum(counts == 1)} and {sum(counts > 1)}"


def onsets(name: str, panel: Panel) -> str:
    early_s = [
        episode.start_s - min(case.start_s for case in cases)
        for episode, cases in cases_by_episode(name, panel)
        if cases
    ]
    return "{1:.1f} s (quartiles {0:.1f} and {2:.1f})".format(*np.percentile(early_s, [25, 50, 75]))


def dropped(record: Record) -> Iterator[Interval]:
    for each in record.reference.vf_episodes():
        if each.end_s - each.start_s >= SHORTEST_DROPPED_S:
            yield replace(each, label="N")


def invented(record: Record) -> Iterator[Interval]:
    true_episodes = record.reference.vf_episodes()
    for start_s in range(0, int(record.duration_s) - INVENTED_S, INVENTED_EVERY_S):
        if not overlap(error := Interval(start_s, start_s + INVENTED_S), true_episodes):
            yield error


def planted(plant: Callable[[Record], Iterator[Interval]], name: str, panel: Panel) -> str:
    hits = []
    for record in analysed(name, panel):
        for error in plant(record):
            wrong = Reference((error, *subtract(record.reference.intervals, [error])))
            hits.append(
                any(overlap(c, [error]) >= MIN_OVERLAP_S for c in record.cases(wrong)[:TOP])
            )
    return share(hits)


def strips(of_vf: bool, name: str, panel: Panel) -> str:
    """Each strip is cut out and analysed as a record of its own."""
    hits = []
    for each in database(name):
        trained_on, spans = record_trained_on(each.signals), reference_of(each).vf_episodes()
        for span in spans if of_vf else subtract([Interval(0, each.duration_s)], spans):
            step_s = STRIP_S if of_vf else OTHER_STRIP_EVERY_S
            for start_s in np.arange(span.start_s, span.end_s - STRIP_S, step_s):
                strip = [cut(lead, start_s) for lead in each.leads]
                leads = analyse(strip, panel, trained_on)
                findings = find_episodes(survey_span(strip), leads[0], STRIP_S)
                hits.append(bool(find_cases(leads, None, panel, findings=findings)))
    return share(hits)


def cut(lead: Signal, start_s: float) -> Signal:
    first = int(start_s * lead.fs)
    return Signal.from_array(lead.read(first, first + round(STRIP_S * lead.fs)), lead.fs)


def workload(name: str, panel: Panel) -> str:
    records = analysed(name, panel)
    return f"{sum(len(each.cases(each.reference)) for each in records)} in {len(records)} records"


NAMES = {"icu": "Bedside", "mitdb": "MITDB", "cudb": "CUDB", "vfdb": "VFDB"}
ROWS: list[tuple[str, Callable[[str, Panel], str], list[str]]] = [
    ("Cases in records with no true VF or VT alarm", bedside_cases, ["icu"]),
    ("True VF alarms among the first 10 cases of 250 records", true_vf_first, ["icu"]),
    ("Cases that hold no VF", vf_free, ["mitdb"]),
    ("Episodes with no case, one case, and more", episodes, ["cudb", "vfdb"]),
    ("Median start of a case before the onset", onsets, ["cudb"]),
    ("Strips of VF that raise a case", partial(strips, True), ["cudb", "vfdb"]),
    ("Other strips that raise a case", partial(strips, False), ["cudb", "vfdb"]),
    ("Dropped episodes found", partial(planted, dropped), ["cudb", "vfdb"]),
    ("Invented episodes found", partial(planted, invented), ["cudb", "vfdb"]),
    ("Cases against the true references", workload, ["cudb"]),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panels", nargs="*", help="panels to measure too, each as a,b,c")
    parser.add_argument("--write", action="store_true", help="rebuild the table in the docs")
    arguments = parser.parse_args()
    panels = {"Default queue": (), **{each: tuple(each.split(",")) for each in arguments.panels}}
    rows = [
        [words, NAMES[name], *(measure(name, panel) for panel in panels.values())]
        for words, measure, names in ROWS
        for name in names
    ]
    report = table(("Measure", "Data", *panels), rows)
    print(report)
    if arguments.write:
        write("validation.md", {"queue": report})


if __name__ == "__main__":
    main()
