"""`vfweb episodes`: what happened in each record, read in hindsight."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from vfweb.cli import options

if TYPE_CHECKING:
    from analysis.records import ReadOptions


@click.command(cls=options.ReadsRecords)
@options.paths
@options.ecg
@options.reading
@options.output_format("table", "jsonl")
def episodes(
    paths: tuple[Path, ...], ecg: list[int | str] | None, reading: "ReadOptions", form: str
) -> None:
    """List the episodes of VF, VT and asystole, and the events. Needs no database.

    A file that is refused is named on standard error, the others are still done, and the exit
    status is 1.
    """
    from analysis.episodes import FUSION, find_episodes, survey_span
    from analysis.events import events_of
    from vfweb.cli import episode_output, lead_output
    from vfweb.cli.lead_analysis import LeadAnalyses, print_warnings

    leads = LeadAnalyses(paths, options.selection([FUSION], ()), ecg, reading=reading)
    for lead in leads:
        record = lead.record
        # Every lead has the same results, for as long as it lasts.
        if lead.channel is not max(record.leads, key=lambda each: each.n_samples / each.fs):
            continue
        events, annotated_s = events_of(record.notes), record.beats.time_s if record.beats else None
        survey = survey_span(record.signals)
        findings = find_episodes(
            survey, lead.analysis, record.duration_s, events, annotated_s, record.reference
        )
        if form == "jsonl":
            episode_output.print_json(lead, findings, events)
        else:
            print_warnings(lead.key, record.warnings)
            lead_output.print_training_notice(lead)
            episode_output.print_table(lead, findings, events)
    if leads.failed:
        raise SystemExit(1)
