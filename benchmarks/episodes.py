"""The figures of docs/episodes.md. Each record is scored by models that never saw its patient."""

import argparse
import multiprocessing
import resource
import tempfile
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from wfdb.processing import compare_annotations

from analysis.detectors import analyze_record, analyze_record_span, warm_up
from analysis.episodes import Episode, Findings, Survey, find_episodes, survey_span
from analysis.learning.record_labels import (
    ALARM_S,
    EVENT_S,
    VF_ALARM,
    RecordLabel,
    read_record_labels,
)
from analysis.records import Recording, open_record
from analysis.reference import ASYSTOLE, VF, VT, Interval, Reference
from analysis.results import WINDOW_S, Analysis
from benchmarks.data import database, folder_of, reference_of, table, write
from benchmarks.holter import write_holter

LABELLED = "cudb", "vfdb", "mitdb"
MATCH_MS = 150
HOUR_S = 3600


@dataclass(frozen=True)
class ReadRecord:
    """A record and what was found in it, with no use of its annotated beats."""

    database: str
    recording: Recording
    alarm: RecordLabel | None
    findings: Findings

    def episodes(self, *rhythms: str) -> list[Episode]:
        return [each for each in self.findings.episodes if each.rhythm in rhythms]

    def false_episodes(self, rhythm: str) -> list[Episode]:
        """Those on no VF or VT of the reference, or in a record with no such true alarm."""
        if self.alarm:
            return [] if self.alarm.may_hold_vf else self.episodes(rhythm)
        reference = reference_of(self.recording)
        true = reference.vf_episodes() + [each for each in reference.intervals if each.label == VT]
        return [each for each in self.episodes(rhythm) if not overlapping(each, true)]


def overlapping(
    one: Episode | Interval, others: Iterable[Episode | Interval]
) -> list[Episode | Interval]:
    return [each for each in others if each.start_s < one.end_s and one.start_s < each.end_s]


def read(name: str) -> Iterator[ReadRecord]:
    alarms = read_record_labels(folder_of(name))
    for recording in database(name):
        analysis = analyze_record(recording, ["fusion"])[0]
        findings = find_episodes(survey_span(recording.signals), analysis, recording.duration_s)
        yield ReadRecord(name, recording, alarms.get(recording.name), findings)


def of(records: Sequence[ReadRecord], *names: str) -> list[ReadRecord]:
    return [each for each in records if each.database in names]


def count_false(records: Sequence[ReadRecord], rhythm: str) -> int:
    return sum(len(each.false_episodes(rhythm)) for each in records)


def false_share(records: Sequence[ReadRecord], rhythm: str) -> str:
    return f"{count_false(records, rhythm)} of {sum(len(x.episodes(rhythm)) for x in records)}"


def onset_errors(records: Sequence[ReadRecord]) -> np.ndarray:
    """Seconds, for each VF of 8 s or more, to the first episode that overlaps it; NaN if none."""
    errors = []
    for each in records:
        for true in reference_of(each.recording).vf_episodes():
            if true.end_s - true.start_s >= WINDOW_S:
                found = overlapping(true, each.episodes(VF))
                errors.append(found[0].start_s - true.start_s if found else np.nan)
    return np.array(errors)


def se_sp(records: Sequence[ReadRecord]) -> tuple[float, float]:
    """By the second from 8 s. As in docs/learned.md, VFDB's VT and noise are left out."""
    counts: Counter[tuple[bool, bool]] = Counter()
    for each in records:
        reference = reference_of(each.recording)
        time_s = np.arange(WINDOW_S, int(each.recording.duration_s) + 1)
        if each.database == "vfdb":
            left_out = (x for x in reference.intervals if x.label in (VT, "NOISE", "UNREADABLE"))
            time_s = time_s[reference.vf_at(time_s) | ~covered(left_out, time_s)]
        found = covered(each.episodes(VF), time_s)
        counts.update(zip(reference.vf_at(time_s).tolist(), found.tolist(), strict=True))
    se, sp = (100 * counts[x, x] / (counts[x, x] + counts[x, not x]) for x in (True, False))
    return se, sp


def covered(stretches: Iterable[Episode | Interval], time_s: np.ndarray) -> np.ndarray:
    return Reference(tuple(Interval(x.start_s, x.end_s) for x in stretches)).vf_at(time_s)


def beat_accuracy(records: Sequence[ReadRecord]) -> tuple[float, float]:
    """Se and +P of the beats that are shown. As in WFDB's bxb, the reference's VF is left out."""
    matched = annotated = shown = 0
    for each in records:
        reference, beats = reference_of(each.recording), each.recording.beats
        assert beats is not None
        true, found = (
            np.rint(1000 * x[~reference.vf_at(x)]).astype(int)
            for x in (beats.time_s, each.findings.beats_s)
        )
        matched += compare_annotations(true, found, MATCH_MS).tp
        annotated, shown = annotated + len(true), shown + len(found)
    return 100 * matched / annotated, 100 * matched / shown


def alarms_with_episode(records: Sequence[ReadRecord], kind: str, rhythm: str) -> str:
    """Of the true alarms of a kind, and of the false ones."""
    event = Interval(ALARM_S - EVENT_S, ALARM_S)
    has_one: dict[bool, list[bool]] = {True: [], False: []}
    for each in records:
        if each.alarm and each.alarm.kind == kind:
            has_one[each.alarm.is_true_alarm].append(
                bool(overlapping(event, each.episodes(rhythm)))
            )
    return "; ".join(f"{sum(each)} of {len(each)}" for each in has_one.values())


def accuracy(records: Sequence[ReadRecord]) -> str:
    errors = onset_errors(of(records, *LABELLED))
    sizes = np.abs(errors[~np.isnan(errors)])
    false = [episode for each in records for episode in each.false_episodes(VF)]
    free = [each for each in records if each.alarm and not each.alarm.may_hold_vf]
    rows = {
        "VF of 8 s or more, found": f"{len(sizes)} of {len(errors)}",
        "Onset error: median; within 5 s": (
            f"{np.median(sizes):.1f} s; {np.sum(sizes <= 5)} of {len(sizes)}"
        ),
        "False VF episodes; those marked doubtful": (
            f"{len(false)}; {sum(each.is_doubtful for each in false)}"
        ),
        "Se / Sp by the second: CUDB; VFDB": "; ".join(
            "{:.1f} / {:.1f}".format(*se_sp(of(records, name))) for name in ("cudb", "vfdb")
        ),
        "False VT episodes: MITDB; CUDB and VFDB": "; ".join(
            false_share(of(records, *names), VT) for names in (["mitdb"], ["cudb", "vfdb"])
        ),
        "VF alarms with an episode: true; false": alarms_with_episode(records, VF_ALARM, VF),
        "Asystole alarms, likewise": alarms_with_episode(records, "Asystole", ASYSTOLE),
        f"Of {len(free)} other bedside records, with VF; VF or VT": "; ".join(
            str(sum(bool(each.episodes(*rhythms)) for each in free)) for rhythms in ([VF], [VF, VT])
        ),
        "Beats' Se / +P: MITDB; CUDB": "; ".join(
            "{:.2f} / {:.2f}".format(*beat_accuracy(of(records, x))) for x in ("mitdb", "cudb")
        ),
    }
    return table(("Measure", "Result"), list(rows.items()))


def holter_cost(header: Path, detectors: list[str] | None) -> tuple[float, float, float]:
    """Processor seconds of the detectors and of the episodes, by the hour, and the peak MB."""
    recording = open_record(header)
    warm_up()
    find_episodes(survey_span(recording.signals, 0, 60), None, 60)
    detectors_s, surveys, analyses = 0.0, [], []
    began = time.process_time()
    for start_s in range(0, int(recording.duration_s), HOUR_S):
        surveys.append(survey_span(recording.signals, start_s, start_s + HOUR_S))
        paused = time.process_time()
        x = analyze_record_span(recording.signals, start_s, start_s + HOUR_S, detectors)[0]
        analyses.append(Analysis(x.time_s, *({"fusion": y["fusion"]} for y in (x.scores, x.calls))))
        detectors_s += time.process_time() - paused
    find_episodes(Survey.concatenate(surveys), Analysis.concatenate(analyses), recording.duration_s)
    episodes_s = time.process_time() - began - detectors_s
    return detectors_s, episodes_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def cost() -> str:
    measured = []
    for hours, detectors in (24, None), (14 * 24, ["fusion"]):
        with (
            tempfile.TemporaryDirectory() as folder,
            multiprocessing.get_context("spawn").Pool(1) as pool,
        ):
            header = write_holter(Path(folder), hours)[0]
            measured.append(pool.apply(holter_cost, (header, detectors)))
    (detectors_s, day_s, _), (_, fortnight_s, peak_mb) = measured
    return (
        f"On three simulated leads, episodes and beats add {day_s:.1f} s to the {detectors_s:.1f} s"
        f" that detectors take for 24 h. For 14 days they take {fortnight_s:.0f} s, in a process of"
        f" {peak_mb:.0f} MB."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="rebuild the figures in the docs")
    arguments = parser.parse_args()
    # First, since a new process's peak memory starts from this one's.
    figures = {"cost": cost()}
    figures["accuracy"] = accuracy([each for name in (*LABELLED, "icu") for each in read(name)])
    print(*figures.values(), sep="\n\n")
    if arguments.write:
        write("episodes.md", figures)


if __name__ == "__main__":
    main()
