"""What `vfweb analyze` prints for a lead, in each format."""

import csv
import sys
from collections import Counter
from dataclasses import replace

import click
import numpy as np

from analysis.detectors import REGISTRY
from analysis.evaluation import alarms
from analysis.report import (
    detector_columns,
    flags_as_integers,
    iter_json,
    reference_column,
    result_line,
)
from analysis.results import Analysis, Call, says_vf
from analysis.signal import Signal
from analysis.spreadsheet import spreadsheet_safe
from frontend.statistics_tables import figure
from frontend.times import clock, length_of_time
from vfweb.cli.lead_analysis import AnalysedLead, print_message
from vfweb.cli.tables import table

_SAMPLES_AT_ONCE = 2**20
_ROWS_AT_ONCE = 3600


def print_json(lead: AnalysedLead) -> None:
    line = result_line(
        record=lead.record.name,
        channel=lead.channel.name,
        fs=lead.channel.fs,
        duration_s=lead.record.duration_s,
        range_mv=_range_mv(lead.channel),
        warnings=lead.record.warnings,
        analysis=replace(lead.analysis, calls={}),
        reference=lead.record.reference,
    )
    if lead.record.simulated:
        line["simulated"] = True
    if training := lead.training():
        line["training"] = training
    sys.stdout.writelines(iter_json(line, lead.analysis))
    click.echo()


def _range_mv(signal: Signal) -> tuple[float, float]:
    low = high = np.nan
    for start in range(0, signal.n_samples, _SAMPLES_AT_ONCE):
        samples = signal.read(start, min(start + _SAMPLES_AT_ONCE, signal.n_samples))
        low, high = np.fmin(low, np.fmin.reduce(samples)), np.fmax(high, np.fmax.reduce(samples))
    return low, high


def print_csv(lead: AnalysedLead, with_headings: bool) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    names = [spreadsheet_safe(each) for each in (lead.key, lead.channel.name)]
    for start in range(0, len(lead.analysis.time_s), _ROWS_AT_ONCE):
        part = _rows_of(lead.analysis, slice(start, start + _ROWS_AT_ONCE))
        reference, unlabelled = lead.record.reference, [None] * len(part.time_s)
        labels = reference_column(reference, part.time_s) if reference else unlabelled
        columns = {"time_s": part.time_s.tolist(), "reference": flags_as_integers(labels)}
        for id_ in part.calls:
            results = detector_columns(part, id_)
            columns[f"{id_}_score"] = results["score"]
            if not REGISTRY[id_].is_measure:
                columns[f"{id_}_vf"] = flags_as_integers(results["vf"])
            if "label" in results:
                columns[f"{id_}_label"] = results["label"]
        if with_headings and not start:
            writer.writerow(["record", "channel", *columns])
        writer.writerows([*names, *row] for row in zip(*columns.values(), strict=True))
    sys.stdout.flush()


def _rows_of(analysis: Analysis, rows: slice) -> Analysis:
    return replace(
        analysis,
        time_s=analysis.time_s[rows],
        scores={id_: each[rows] for id_, each in analysis.scores.items()},
        calls={id_: each[rows] for id_, each in analysis.calls.items()},
    )


def print_table(lead: AnalysedLead) -> None:
    record = lead.record
    facts = [
        lead.key,
        lead.channel.name,
        f"{lead.channel.fs:g} Hz",
        length_of_time(record.duration_s),
    ]
    facts += ["simulated"] if record.simulated else []
    click.echo(", ".join([*facts, f"{len(lead.analysis.time_s):,} decisions"]))
    if record.reference is None:
        click.echo("No reference labels.")
    elif episodes := record.reference.vf_episodes():
        total_s = sum(each.end_s - each.start_s for each in episodes)
        click.echo(
            f"Reference: {len(episodes)} VF episode(s), {total_s:.0f} s in all, "
            f"the first at {clock(episodes[0].start_s)}."
        )
    else:
        click.echo(f"Reference: no VF{'' if record.reference.complete else ' where labelled'}.")
    headings = "detector", "VF (s)", "alarms", "first alarm", "no decision (s)", "median score"
    click.echo(table(headings, (_table_row(lead, id_) for id_ in lead.analysis.calls)))
    for id_, labels in lead.analysis.labels.items():
        seconds = Counter(filter(None, labels)).most_common()
        named = ", ".join(f"{label} {count:,} s" for label, count in seconds) or "no decision"
        click.echo(f"Rhythm by {id_}, from all signals: {named}.")
    click.echo()


def _table_row(lead: AnalysedLead, id_: str) -> list[object]:
    analysis = lead.analysis
    if id_ in analysis.errors:
        return [id_, "failed", "", "", "", ""]
    calls, scores = analysis.calls[id_], analysis.scores[id_]
    known = scores[np.isfinite(scores)]
    median = figure(float(np.median(known)) if len(known) else None, 3)
    if id_ not in analysis.rules:
        return [id_, "", "", "", "", median]
    episodes = alarms(analysis.time_s, calls, np.inf)
    return [
        f"{id_} (not independent)" if id_ in lead.not_independent else id_,
        np.count_nonzero(says_vf(calls)),
        len(episodes),
        clock(episodes[0].start_s) if episodes else "none",
        np.count_nonzero(calls == Call.NONE),
        median,
    ]


def print_training_notice(lead: AnalysedLead) -> None:
    known = f"{lead.name} is the training record {lead.trained_on}"
    if lead.unseen_models:
        print_message(
            f"Note: {known}; models that never saw it ran for {', '.join(lead.unseen_models)}."
        )
    if lead.not_independent:
        print_message(
            f"Note: {known}; results are NOT INDEPENDENT for {', '.join(lead.not_independent)}."
        )
