"""The figures of docs/learned.md. Each record is scored by models that never saw its patient."""

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from analysis.detectors import analyze_record_span, resolve
from analysis.detectors.core.block import Segment
from analysis.detectors.core.filters import bridged_steps
from analysis.detectors.core.primitives import FS, Floats
from analysis.detectors.learned.fingerprint import record_trained_on
from analysis.detectors.learned.folds import HELD_OUT
from analysis.evaluation import Evaluation
from analysis.learning import is_independent, noise, record_labels, unseen_by
from analysis.learning.corpus import read_noise
from analysis.learning.record_labels import (
    ALARM_S,
    EVENT_S,
    VF_ALARM,
    VT_ALARM,
    RecordLabel,
)
from analysis.records import Recording
from analysis.reference import (
    ASYSTOLE,
    NOISE,
    OTHER,
    UNREADABLE,
    VF,
    VT,
    Interval,
    Reference,
    join,
    subtract,
)
from analysis.results import Analysis, Call, says_vf
from analysis.signal import Signal
from benchmarks.data import database, folder_of, reference_of, samples_of, table, write

LABELLED = "cudb", "vfdb", "mitdb"
TITLES = {"cudb": "CUDB", "vfdb": "VFDB", "mitdb": "MITDB"}
TITLES |= {"icu": "Bedside", "handheld": "Handheld"}
NETWORKS = "cnn", "fusion"
RHYTHMS = VF, VT, ASYSTOLE, NOISE, OTHER
STRIP_S, STRIPS_A_RECORD = 9, 8

Change = Callable[[Floats], Signal]


@dataclass(frozen=True)
class ScoredRecord:
    """A record and its results. A bedside or handheld record has a verdict."""

    database: str
    recording: Recording
    record_label: RecordLabel | None
    selection: dict[str, dict[str, Any]]
    analyses: list[Analysis]

    @property
    def is_held_out(self) -> bool:
        return self.selection["cnn"]["model"] == HELD_OUT

    @property
    def is_labelled(self) -> bool:
        return not (self.record_label and self.record_label.may_hold_vf)

    @property
    def reference(self) -> Reference:
        if self.record_label is None:
            return reference_of(self.recording)
        label = NOISE if self.record_label.kind == record_labels.TOO_NOISY else OTHER
        return Reference((Interval(0, self.recording.duration_s, label),))

    def results_of(self, detector: str) -> list[Analysis]:
        """Those that count: every lead's, or for `fusion` the record's."""
        return [
            Analysis(x.time_s, *({detector: y[detector]} for y in (x.scores, x.calls, x.rules)))
            for x in self.analyses[: 1 if detector == "fusion" else None]
        ]

    def rhythms(self) -> NDArray[np.str_]:
        """One of RHYTHMS for each decision. Noise that lies on VF is VF."""
        reference, time_s = self.reference, self.analyses[0].time_s
        named = reference.rhythm_at(time_s)
        noisy = Reference(tuple(join(intervals(reference, NOISE, UNREADABLE)))).vf_at(time_s)
        conditions = [reference.vf_at(time_s), named == VT, named == ASYSTOLE, noisy]
        return np.select(conditions, RHYTHMS[:-1], OTHER)


def intervals(reference: Reference, *labels: str) -> list[Interval]:
    return [each for each in reference.intervals if each.label in labels]


def score(name: str) -> Iterator[ScoredRecord]:
    by_label = record_labels.read_record_labels(folder_of(name))
    detectors = resolve([*NETWORKS, "svm"] if name in LABELLED else NETWORKS)
    for recording in database(name):
        if not any(np.ptp(np.nan_to_num(samples_of(lead))) for lead in recording.leads):
            continue  # it gets no decision, and no model can tell it from another
        selection = unseen_by(detectors, record_trained_on(recording.leads))
        if not is_independent("cnn", selection["cnn"], f"{name}/{recording.name}"):
            sys.exit(f"{recording.name} was not recognised, so its figures would be too good.")
        analyses = analyze_record_span(recording.signals, 0, sys.maxsize, selection)
        yield ScoredRecord(name, recording, by_label.get(recording.name), selection, analyses)


def pooled(records: Sequence[ScoredRecord], detector: str) -> dict[str, Any]:
    """VFDB is scored outside its VT and noise, which have rows of their own by rhythm."""
    evaluation = Evaluation()
    for each in records:
        reference = each.reference
        if each.database == "vfdb":
            episodes = reference.vf_episodes()
            left_out = intervals(reference, VT, NOISE, UNREADABLE)
            kept = subtract([Interval(0, each.recording.duration_s, OTHER)], left_out + episodes)
            reference = Reference(tuple(sorted(kept + episodes)), complete=False)
        for analysis in each.results_of(detector):
            evaluation.add(each.recording.name, analysis, reference, each.recording.duration_s)
    return evaluation.summary()["detectors"][detector]


def labelled_of(records: Sequence[ScoredRecord], name: str) -> list[ScoredRecord]:
    return [each for each in records if each.database == name and each.is_labelled]


def accuracy(records: Sequence[ScoredRecord]) -> str:
    rows = []
    for name, title in TITLES.items():
        chosen = labelled_of(records, name)
        for detector in (*NETWORKS, "svm") if name in LABELLED else NETWORKS:
            figures = pooled(chosen, detector)
            cells = (cell(figures, key) for key in ("se", "sp", "auc"))
            rows.append([f"{title} ({len(chosen)})", f"`{detector}`", *cells])
    return table(("Records", "Detector", "Se", "Sp", "ROC area"), rows)


def cell(figures: dict[str, Any], key: str) -> str:
    if figures[key] is None:
        return ""
    value = f"{figures[key]:.2f}" if key == "sp" else f"{figures[key]:.1f}"
    limits = figures["intervals"].get(key)
    return f"{value} ({limits[0]:.1f}–{limits[1]:.1f})" if limits else value


def by_rhythm(records: Sequence[ScoredRecord]) -> str:
    """The share that `cnn` calls VF, beside the confusion matrix of `fusion`."""
    rows = []
    for name, title in TITLES.items():
        chosen = labelled_of(records, name)
        truths = [each.rhythms() for each in chosen]
        for rhythm in RHYTHMS:
            named: Counter[str | None] = Counter()
            on_leads = []
            for each, truth in zip(chosen, truths, strict=True):
                named.update(np.array(each.analyses[0].labels["fusion"])[truth == rhythm])
                on_leads += [says_vf(x.calls["cnn"])[truth == rhythm] for x in each.analyses]
            if seconds := named.total():
                shares = [np.concatenate(on_leads).mean()]
                shares += [named[label] / seconds for label in (*RHYTHMS, None)]
                rows.append([title, rhythm, f"{seconds:,}", *(f"{100 * x:.1f}" for x in shares)])
    header = "Records", "Reference", "Seconds", "`cnn`: VF", "`fusion`: VF", *RHYTHMS[1:], "None"
    return table(header, rows)


def alarms(records: Sequence[ScoredRecord]) -> str:
    """An alarm is kept if any decision in its last 10 s, on any lead, agrees with it."""
    rows = []
    for title, kind, detector, agreeing in (
        ("VF", VF_ALARM, "cnn", [Call.VF]),
        ("VF", VF_ALARM, "fusion", [Call.VF]),
        ("VT", VT_ALARM, "fusion", [Call.VF, Call.VT]),
    ):
        kept: dict[bool, list[bool]] = {True: [], False: []}
        for each in records:
            if each.record_label and each.record_label.kind == kind:
                time_s = each.analyses[0].time_s
                event = (time_s > ALARM_S - EVENT_S) & (time_s <= ALARM_S)
                calls = [analysis.calls[detector][event] for analysis in each.analyses]
                kept[each.record_label.is_true_alarm].append(bool(np.isin(calls, agreeing).any()))
        counts = (f"{kept[real].count(real)} of {len(kept[real])}" for real in (True, False))
        rows.append([title, f"`{detector}`", *counts])
    return table(("Monitor's alarm", "Detector", "True ones kept", "False ones removed"), rows)


def strips(records: Sequence[ScoredRecord]) -> str:
    """Strips from inside VF episodes, each analysed alone, at several sizes."""
    cut = []
    for each in records:
        starts = [
            start
            for episode in each.reference.vf_episodes()
            for start in range(int(episode.start_s) + 1, int(episode.end_s) - STRIP_S, STRIP_S)
        ]
        for start in starts[:: len(starts) // STRIPS_A_RECORD + 1]:
            samples = Segment(each.recording.leads[0], start, start + STRIP_S).resampled
            if not np.isnan(samples).any():
                cut.append((samples, {name: each.selection[name] for name in NETWORKS}))
    rows = []
    for size_mv in None, 0.4, 0.3, 0.2, 0.1:
        found: Counter[str] = Counter()
        for samples, selection in cut:
            lead = Signal.from_array(samples * (size_mv / np.ptp(samples) if size_mv else 1), FS)
            (analysis,) = analyze_record_span([lead], 0, STRIP_S, selection)
            found.update({name: analysis.vf[name].filled().mean() for name in NETWORKS})
        shares = (f"{100 * found[name] / len(cut):.1f}" for name in NETWORKS)
        rows.append([f"{size_mv} mV" if size_mv else "As recorded", *shares])
    return table((f"Peak to peak, {len(cut)} strips", "`cnn` Se", "`fusion` Se"), rows)


def at_rate(samples: Floats, fs: int) -> Signal:
    ratio = Fraction(fs, FS).as_integer_ratio()
    return Signal.from_array(resample_poly(samples, *ratio, padtype="edge"), fs)


def scaled(samples: Floats, gain: float) -> Signal:
    return Signal.from_array(gain * samples, FS)


def clipped(samples: Floats) -> Signal:
    return Signal.from_array(samples.clip(*np.quantile(samples, [0.05, 0.95])), FS)


def paced(samples: Floats) -> Signal:
    return Signal.from_array(samples + 5 * (np.arange(len(samples)) % 214 == 0), FS)


def with_noise(samples: Floats, track: Floats, snr_db: float) -> Signal:
    """Signal power is that of a sine with the lead's median swing in a second."""
    amplitude = np.median(np.ptp(samples.reshape(-1, FS), axis=1))
    rms = amplitude / 8**0.5 / 10 ** (snr_db / 20)
    return Signal.from_array(samples + rms / track.std() * np.resize(track, len(samples)), FS)


def robustness(cudb: Sequence[ScoredRecord]) -> str:
    hum = noise.track("mains hum", np.random.default_rng(1))
    wander, _, motion, _, muscle, _ = read_noise(folder_of("noise"))
    changes: dict[str, Change] = {
        "None": partial(scaled, gain=1),
        "Inverted": partial(scaled, gain=-1),
        **{f"Gain × {gain:g}": partial(scaled, gain=gain) for gain in (0.1, 0.25, 4, 1000)},
        "128 Hz": partial(at_rate, fs=128),
        "Clipped at the 5th and 95th percentiles": clipped,
        "Pacing spikes of 5 mV, 70 a minute": paced,
        "Mains hum, -12 dB": partial(with_noise, track=hum, snr_db=-12),
        "Baseline wander, 6 dB": partial(with_noise, track=wander, snr_db=6),
        "Muscle noise, 6 dB": partial(with_noise, track=muscle, snr_db=6),
        "Electrode motion, 6 dB": partial(with_noise, track=motion, snr_db=6),
    }
    leads = (each.recording.leads[0] for each in cudb)
    bridged = [np.cumsum(bridged_steps(samples_of(x)[: x.n_samples // FS * FS])) for x in leads]
    rows = []
    for title, change in changes.items():
        again = []
        for each, samples in zip(cudb, bridged, strict=True):
            selection = {"cnn": each.selection["cnn"]}
            analyses = analyze_record_span([change(samples)], 0, sys.maxsize, selection)
            again.append(replace(each, analyses=analyses))
        figures = pooled(again, "cnn")
        rows.append([title, *(f"{figures[key]:.1f}" for key in ("se", "sp", "auc"))])
    return table(("Change", "Se", "Sp", "ROC area"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="rebuild the tables in the docs")
    arguments = parser.parse_args()
    records = [each for name in TITLES for each in score(name)]
    held_out = [each for each in records if each.is_held_out]
    tables = {
        f"{title} {measure.__name__}": measure(chosen)
        for title, chosen in (("held-out", held_out), ("all", records))
        for measure in (accuracy, by_rhythm, alarms)
    }
    tables["strips"] = strips(records)
    tables["robustness"] = robustness(labelled_of(records, "cudb"))
    print(*(f"{name}\n\n{content}" for name, content in tables.items()), sep="\n\n")
    if arguments.write:
        in_manual = "all accuracy", "all alarms", "strips", "robustness"
        write("learned.md", {name: tables[name] for name in in_manual})


if __name__ == "__main__":
    main()
