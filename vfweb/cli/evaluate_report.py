"""The results of `vfweb evaluate`, as JSON or as tables for a terminal."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import asdict, dataclass

from analysis.evaluation import AhaEvaluation, Evaluation, TrainingOverlap
from analysis.evaluation.aha import AhaResult, AhaTable, RhythmClass
from analysis.evaluation.reports import PooledStatistics, Summary
from vfweb.cli.lead_analysis import LeadAnalyses, print_warnings
from vfweb.cli.tables import NOT_DEFINED, figure, table

_AHA_HEADINGS = (
    *("class", "goal", "limit goal", "patients", "windows"),
    *("result", "90% lower limit", "all windows", "met"),
)


@dataclass(frozen=True)
class Report:
    """With `aha`, that table is reported in place of the summary's figures.

    `failures` has the leads on which each detector failed. The lists are of records.
    """

    summary: Summary
    aha: AhaTable | None
    overlap: TrainingOverlap
    from_s: float
    simulated: list[str]
    refused: list[str]
    without_reference: list[str]
    failures: dict[str, list[str]]

    def as_json(self) -> dict[str, object]:
        names = "from_s", "simulated", "refused", "without_reference", "failures"
        context = {name: getattr(self, name) for name in names}
        if self.aha is None:
            return {**self.summary, **context}
        aha = asdict(self.aha)
        for id_, results in aha["detectors"].items():
            parameters = self.summary["detectors"][id_]["parameters"]
            results |= {"parameters": parameters, **self.overlap.of(id_)}
        return {"protocol": "aha", "records": self.summary["records"], **aha, **context}

    def as_text(self) -> str:
        parts = self._aha_tables(self.aha) if self.aha else self._tables()
        return "\n\n".join([*parts, "\n".join([f"{NOT_DEFINED}: not defined.", *self._notes()])])

    def _name(self, id_: str) -> str:
        return id_ if self.overlap.of(id_)["independent"] else f"{id_} (not independent)"

    def _aha_tables(self, aha: AhaTable) -> list[str]:
        method = (
            f"{self.summary['records']:,} record(s), by the AHA's rhythm classes, in percent. "
            f"VT is rapid above {aha.rapid_vt_bpm:g} a minute.\n"
            "Each record is one patient, and one sample of each class: its share of windows called "
            "rightly.\nThe limit is exact binomial and one-sided, for that many patients."
        )
        tables = [
            f"{self._name(id_)}\n"
            + table(_AHA_HEADINGS, (_aha_row(each, results[each.id]) for each in aha.classes))
            for id_, results in aha.detectors.items()
        ]
        return [method, *tables]

    def _tables(self) -> list[str]:
        summary = self.summary
        labels = sorted({label for it in summary["detectors"].values() for label in it["rhythms"]})
        return [
            f"{summary['records']:,} record(s), protocol {summary['protocol']}: "
            f"{summary['decisions']:,} decisions, {summary['vf_decisions']:,} of them VF.",
            "By second, in percent, with 95% intervals from resampling records\n"
            + self._by_detector(_by_second),
            f"By episode (EC57, from {self.from_s:g} s), in percent\n"
            + self._by_detector(_by_episode),
            "Alarm rate by reference rhythm, in percent\n"
            + self._by_detector(lambda figures: _by_rhythm(figures, labels)),
        ]

    def _by_detector(self, columns_of: Callable[[PooledStatistics], dict[str, str]]) -> str:
        rows = {self._name(id_): columns_of(it) for id_, it in self.summary["detectors"].items()}
        headings = ["detector", *next(iter(rows.values()), {})]
        return table(headings, ([name, *row.values()] for name, row in rows.items()))

    def _notes(self) -> list[str]:
        notes = []
        for id_, figures in self.summary["detectors"].items():
            if count := len(figures["scored_by_unseen_models"]):
                notes.append(
                    f"{id_}: {count} training record(s) scored by models that never saw them."
                )
            if count := len(figures["seen_in_training"]):
                notes.append(f"{id_}: NOT INDEPENDENT. Its model was trained on {count} record(s).")
            if figures["vf_no_signal"] and not self.aha:
                notes.append(
                    f"{id_}: of {figures['fn']} s of missed VF, {figures['vf_no_signal']} s had no "
                    f"signal, as had {figures['episodes_no_signal']} of the missed episodes."
                )
        for id_, names in self.failures.items():
            notes.append(f"{id_}: failed on {len(names)} lead(s), which its figures leave out.")
        for records, words in (
            (self.simulated, "simulated, and not from patients"),
            (self.without_reference, "left out for want of reference labels"),
            (self.refused, "refused"),
        ):
            if records:
                notes.append(f"{len(records)} record(s) {words}.")
        return notes


def evaluate_leads(leads: LeadAnalyses, protocol: str, from_s: float, rapid_vt_bpm: int) -> Report:
    """Analyse the leads, all of which must have a reference, and pool their statistics."""
    aha = AhaEvaluation(rapid_vt_bpm) if protocol == "aha" else None
    evaluation = Evaluation("clean" if aha else protocol, from_s)
    overlap, analyses, simulated = TrainingOverlap(), [], set()
    failures: defaultdict[str, list[str]] = defaultdict(list)
    for lead in leads:
        record = lead.record
        assert record.reference
        if lead.channel is record.leads[0]:
            print_warnings(lead.key, record.warnings)
        evaluation.add(lead.key, lead.analysis, record.reference, record.duration_s)
        overlap.add(lead.key, leads.selection, lead.trained_on)
        if aha:
            analyses.append(lead.analysis)
            if len(analyses) == len(record.leads):
                aha.add(record.leads, analyses, record.reference)
                analyses = []
        for id_ in lead.analysis.errors:
            failures[id_].append(lead.name)
        if record.simulated:
            simulated.add(lead.key)
    summary = evaluation.summary()
    for id_, figures in summary["detectors"].items():
        figures["parameters"] = leads.selection[id_]
    overlap.annotate(summary["detectors"])
    return Report(
        summary,
        aha.table() if aha else None,
        overlap,
        from_s,
        sorted(simulated),
        leads.refused,
        leads.without_reference,
        dict(failures),
    )


def _aha_row(rhythm: RhythmClass, result: AhaResult) -> list[object]:
    measure = rhythm.measure.capitalize()
    return [
        rhythm.name,
        f"{measure} > {rhythm.goal}" if rhythm.goal else f"{measure}, none",
        rhythm.lower_limit_goal or "",
        result.patients,
        result.windows,
        *map(figure, (result.value, result.lower_limit, result.all_windows)),
        {True: "yes", False: "no", None: ""}[result.meets_goal],
    ]


def _by_second(figures: PooledStatistics) -> dict[str, str]:
    def interval(key: str) -> str:
        bounds = figures["intervals"][key]
        return f" ({bounds[0]:.1f}-{bounds[1]:.1f})" if bounds else ""

    return {
        "Se": figure(figures["se"]) + interval("se"),
        "Sp": figure(figures["sp"]) + interval("sp"),
        "+P": figure(figures["ppv"]),
        "accuracy": figure(figures["accuracy"]),
        "BER": figure(figures["ber"]),
        "kappa": figure(figures["kappa"], 2),
        "ROC area": figure(figures["auc"]),
        "Se@Sp95": figure(figures["se_at_sp95"]),
        "Se@Sp99": figure(figures["se_at_sp99"]),
        "undecided (s)": str(figures["undecided"]),
    }


def _by_episode(figures: PooledStatistics) -> dict[str, str]:
    ec57 = figures["ec57"]
    return {
        "found": f"{ec57['found']}/{ec57['found'] + ec57['missed']}",
        "episode Se": figure(ec57["episode_se"]),
        "episode +P": figure(ec57["episode_ppv"]),
        "duration Se": figure(ec57["duration_se"]),
        "duration +P": figure(ec57["duration_ppv"]),
        "delay (s)": figure(figures["delay_s"]),
        "false alarms/h": figure(figures["false_alarms_per_hour"]),
    }


def _by_rhythm(figures: PooledStatistics, labels: list[str]) -> dict[str, str]:
    rates = {label: each["rate"] for label, each in figures["rhythms"].items()}
    return {label: figure(rates.get(label)) for label in labels}
