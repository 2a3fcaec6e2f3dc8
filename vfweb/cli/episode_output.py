"""What `vfweb episodes` prints for a record, in each format."""

import json
import math
from collections.abc import Sequence
from typing import Any

import click

from analysis.episodes import MISSING, Episode, Findings
from analysis.events import COMPRESSIONS, Event, EventKind
from analysis.heart_rate import mean_rate
from analysis.reference import NOISE
from frontend.glossary import rhythm_name
from frontend.times import clock, length_of_time
from vfweb.cli.lead_analysis import AnalysedLead
from vfweb.cli.tables import table


def print_json(lead: AnalysedLead, findings: Findings, events: Sequence[Event]) -> None:
    line: dict[str, Any] = {
        "record": lead.record.name,
        "duration_s": lead.record.duration_s,
        "episodes": [each.as_json() for each in findings.episodes],
        "unreadable": [each.as_json() for each in findings.unreadable],
        "dropped": [each.as_json() for each in findings.dropped],
        "has_rhythms": findings.has_rhythms,
        "beats_s": findings.beats_s.round(3).tolist(),
        "events": [vars(each) for each in events],
        "warnings": lead.record.warnings,
    }
    if lead.record.simulated:
        line["simulated"] = True
    if training := lead.training():
        line["training"] = training
    click.echo(json.dumps(line, allow_nan=False))


def print_table(lead: AnalysedLead, findings: Findings, events: Sequence[Event]) -> None:
    duration_s = lead.record.duration_s
    rate = float(mean_rate(findings.beats_s, 0, duration_s))
    click.echo(
        f"{lead.key}{' (simulated)' if lead.record.simulated else ''}:"
        f" {length_of_time(duration_s)}, {len(findings.beats_s):,} beats"
        + ("" if math.isnan(rate) else f" at a mean of {rate:.0f}/min")
    )
    if not findings.has_rhythms:
        click.echo("No rhythm could be read, so no episodes were looked for.")
    elif not findings.episodes:
        click.echo("No episode of VF, VT or asystole was found.")
    periods = [each for each in findings.unreadable if each.rhythm == COMPRESSIONS]
    if shown := sorted(findings.episodes + periods, key=lambda each: each.start_s):
        headings = "Rhythm", "Onset", "Duration", "Rate", "Before", "Rate before"
        lines = table(headings, map(_row, shown)).splitlines()
        doubts = ["Doubt", *("; ".join(x.label for x in each.doubts) for each in shown)]
        for line, doubt in zip(lines, doubts, strict=True):
            click.echo(f"{line:{len(lines[0])}}  {doubt}".rstrip())
    for rhythm in NOISE, MISSING:
        if lengths_s := [x.end_s - x.start_s for x in findings.unreadable if x.rhythm == rhythm]:
            click.echo(
                f"{rhythm_name(rhythm).capitalize()}: {length_of_time(sum(lengths_s))} in all"
            )
    if findings.dropped:
        click.echo(f"Doubtful runs left out, which --format jsonl lists: {len(findings.dropped)}")
    for event in events:
        is_in_table = event.kind in (EventKind.COMPRESSIONS, EventKind.COMPRESSIONS_END) and any(
            event.time_s in (each.start_s, each.end_s) for each in periods
        )
        if not is_in_table:
            # A file's text must not steer the terminal.
            text = "".join(each if each.isprintable() else " " for each in event.text)
            click.echo(f"Event at {clock(max(event.time_s, 0))}: {text}")
    click.echo()


def _row(episode: Episode) -> list[str]:
    name, before = (rhythm_name(x) for x in (episode.rhythm, episode.rhythm_before or ""))
    rate, rate_before = (
        f"{each:.0f}/min" if each else "" for each in (episode.rate_bpm, episode.rate_before_bpm)
    )
    if episode.is_doubtful and episode.rhythm != COMPRESSIONS:
        name = f"possible {name}"
    length = length_of_time(episode.end_s - episode.start_s)
    return [name, clock(episode.start_s), length, rate, before, rate_before]
