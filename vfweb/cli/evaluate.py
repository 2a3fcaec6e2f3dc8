"""`vfweb evaluate`: detectors against the reference labels, pooled over records."""

import json
from collections import defaultdict
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from vfweb.cli import options
from vfweb.cli.tables import NOT_DEFINED, figure, table

if TYPE_CHECKING:
    from analysis.records import ReadOptions
    from vfweb.cli.leads import Leads

Figures = dict[str, Any]


@click.command(cls=options.ReadsRecords)
@options.paths
@click.option(
    "--protocol",
    type=click.Choice(["unselected", "clean", "aha"]),
    default="unselected",
    show_default=True,
    help="Count every second; leave out windows with a VF boundary or noise; or report by rhythm "
    "class against the AHA's goals.",
)
@click.option(
    "--rapid-vt",
    "rapid_vt_bpm",
    metavar="BPM",
    type=click.IntRange(60, 350),
    default=150,
    show_default=True,
    help="With --protocol aha: VT above this rate is rapid.",
)
@options.detectors
@options.settings
@options.ecg
@options.reading
@options.from_s
@options.output_format("table", "json")
def evaluate(
    paths: tuple[Path, ...],
    protocol: str,
    rapid_vt_bpm: int,
    reading: "ReadOptions",
    detectors: list[str],
    settings: tuple[str, ...],
    ecg: list[int | str] | None,
    from_s: float,
    form: str,
) -> None:
    """Score VF detectors against reference labels. Needs no database.

    Every ECG lead in the files, folders or zips counts. `fusion` counts once a record. A learned
    detector scores a record that it was trained on with a model that did not see that patient.
    """
    from analysis.detectors import REGISTRY
    from vfweb.cli.leads import Leads

    chosen = options.selection(detectors, settings)
    deciding = {id_: each for id_, each in chosen.items() if not REGISTRY[id_].is_measure}
    if not deciding:
        raise click.UsageError(f"{', '.join(chosen)}: a measure has no decisions to evaluate.")
    leads = Leads(paths, deciding, ecg, need_reference=True, reading=reading)
    summary = _pooled(leads, protocol, from_s, rapid_vt_bpm)
    if not summary["records"]:
        raise click.ClickException("No record with reference labels could be read.")
    as_text = _aha_as_text if protocol == "aha" else _as_text
    click.echo(json.dumps(summary, allow_nan=False) if form == "json" else as_text(summary))
    if leads.failed:
        raise SystemExit(1)


def _pooled(leads: "Leads", protocol: str, from_s: float, rapid_vt_bpm: int) -> Figures:
    from analysis.evaluation import AhaEvaluation, Evaluation
    from vfweb.cli.leads import tell_warnings

    is_aha = protocol == "aha"
    evaluation = Evaluation("clean" if is_aha else protocol, from_s)
    aha, analyses = AhaEvaluation(rapid_vt_bpm), []
    unseen: defaultdict[str, set[str]] = defaultdict(set)
    seen: defaultdict[str, set[str]] = defaultdict(set)
    failures: defaultdict[str, list[str]] = defaultdict(list)
    simulated = set()
    for lead in leads:
        record = lead.record
        assert record.reference
        if lead.channel is record.leads[0]:
            tell_warnings(lead.key, record.warnings)
        evaluation.add(lead.key, lead.analysis, record.reference, record.duration_s)
        if is_aha:
            analyses.append(lead.analysis)
            if len(analyses) == len(record.leads):
                aha.add(record.leads, analyses, record.reference)
                analyses = []
        for id_ in lead.unseen_models:
            unseen[id_].add(lead.key)
        for id_ in lead.not_independent:
            seen[id_].add(lead.key)
        for id_ in lead.analysis.errors:
            failures[id_].append(lead.name)
        if record.simulated:
            simulated.add(lead.key)
    summary = evaluation.summary()
    if is_aha:
        summary = {"protocol": protocol, "records": summary["records"]} | asdict(aha.table())
    for id_, figures in summary["detectors"].items():
        figures["parameters"] = leads.selection[id_]
        figures["independent"] = not seen[id_]
        figures["scored_by_unseen_models"] = sorted(unseen[id_])
        figures["seen_in_training"] = sorted(seen[id_])
    return summary | {
        "from_s": from_s,
        "simulated": sorted(simulated),
        "refused": leads.refused,
        "without_reference": leads.without_reference,
        "failures": dict(failures),
    }


def _named(summary: Figures) -> dict[str, Figures]:
    return {
        id_ if figures["independent"] else f"{id_} (not independent)": figures
        for id_, figures in summary["detectors"].items()
    }


def _aha_as_text(summary: Figures) -> str:
    headings = ["class", "goal", "limit goal", "patients", "windows", "result", "90% lower limit"]
    tables = [
        f"{name}\n"
        + table(
            [*headings, "all windows", "met"],
            (_aha_row(rhythm, figures[rhythm["id"]]) for rhythm in summary["classes"]),
        )
        for name, figures in _named(summary).items()
    ]
    method = (
        f"{summary['records']:,} record(s), by the AHA's rhythm classes, in percent. "
        f"VT is rapid above {summary['rapid_vt_bpm']:g} a minute.\n"
        "Each record is one patient, and one sample of each class: its share of windows called "
        "rightly.\nThe limit is exact binomial and one-sided, for that many patients."
    )
    notes = "\n".join([f"{NOT_DEFINED}: not defined.", *_notes(summary)])
    return "\n\n".join([method, *tables, notes])


def _aha_row(rhythm: Figures, result: Figures) -> list[object]:
    measure = rhythm["measure"].capitalize()
    return [
        rhythm["name"],
        f"{measure} > {rhythm['goal']}" if rhythm["goal"] else f"{measure}, none",
        rhythm["lower_limit_goal"] or "",
        result["patients"],
        result["windows"],
        *(figure(result[key]) for key in ("value", "lower_limit", "all_windows")),
        {True: "yes", False: "no", None: ""}[result["meets_goal"]],
    ]


def _as_text(summary: Figures) -> str:
    detectors = _named(summary)
    rhythms = sorted({label for figures in detectors.values() for label in figures["rhythms"]})
    parts = [
        f"{summary['records']:,} record(s), protocol {summary['protocol']}: "
        f"{summary['decisions']:,} decisions, {summary['vf_decisions']:,} of them VF.",
        "By second, in percent, with 95% intervals from resampling records\n"
        + _by_detector(detectors, _by_second),
        f"By episode (EC57, from {summary['from_s']:g} s), in percent\n"
        + _by_detector(detectors, _by_episode),
        "Alarm rate by reference rhythm, in percent\n"
        + _by_detector(detectors, lambda figures: _by_rhythm(figures, rhythms)),
        "\n".join([f"{NOT_DEFINED}: not defined.", *_notes(summary)]),
    ]
    return "\n\n".join(parts)


def _by_detector(
    detectors: dict[str, Figures], columns_of: Callable[[Figures], dict[str, str]]
) -> str:
    rows = {name: columns_of(figures) for name, figures in detectors.items()}
    headings = ["detector", *next(iter(rows.values()), {})]
    return table(headings, ([name, *row.values()] for name, row in rows.items()))


def _by_second(figures: Figures) -> dict[str, str]:
    def with_interval(key: str) -> str:
        bounds = figures["intervals"][key]
        return figure(figures[key]) + (f" ({bounds[0]:.1f}-{bounds[1]:.1f})" if bounds else "")

    return {
        "Se": with_interval("se"),
        "Sp": with_interval("sp"),
        "+P": figure(figures["ppv"]),
        "accuracy": figure(figures["accuracy"]),
        "BER": figure(figures["ber"]),
        "kappa": figure(figures["kappa"], 2),
        "ROC area": figure(figures["auc"]),
        "Se@Sp95": figure(figures["se_at_sp95"]),
        "Se@Sp99": figure(figures["se_at_sp99"]),
        "undecided (s)": str(figures["undecided"]),
    }


def _by_episode(figures: Figures) -> dict[str, str]:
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


def _by_rhythm(figures: Figures, labels: list[str]) -> dict[str, str]:
    return {label: figure(figures["rhythms"].get(label, {}).get("rate")) for label in labels}


def _notes(summary: Figures) -> list[str]:
    notes = []
    for id_, figures in summary["detectors"].items():
        if count := len(figures["scored_by_unseen_models"]):
            notes.append(f"{id_}: {count} training record(s) scored by models that never saw them.")
        if count := len(figures["seen_in_training"]):
            notes.append(f"{id_}: NOT INDEPENDENT. Its model was trained on {count} record(s).")
        if figures.get("vf_no_signal"):
            notes.append(
                f"{id_}: of {figures['fn']} s of missed VF, {figures['vf_no_signal']} s had no "
                f"signal, as had {figures['episodes_no_signal']} of the missed episodes."
            )
    for id_, names in summary["failures"].items():
        notes.append(f"{id_}: failed on {len(names)} lead(s), which its figures leave out.")
    for key, words in (
        ("simulated", "simulated, and not from patients"),
        ("without_reference", "left out for want of reference labels"),
        ("refused", "refused"),
    ):
        if summary[key]:
            notes.append(f"{len(summary[key])} record(s) {words}.")
    return notes
