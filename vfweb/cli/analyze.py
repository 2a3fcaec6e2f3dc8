"""`vfweb analyze`: every detector's results for records in files."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from vfweb.cli import options

if TYPE_CHECKING:
    from analysis.records import ReadOptions


@click.command(cls=options.ReadsRecords)
@options.paths
@options.detectors
@options.settings
@options.ecg
@options.reading
@options.output_format("table", "csv", "jsonl")
def analyze(
    paths: tuple[Path, ...],
    detectors: list[str],
    settings: tuple[str, ...],
    ecg: list[int | str] | None,
    reading: "ReadOptions",
    form: str,
) -> None:
    """Run VF detectors on files, folders or zips. Needs no database.

    A file that is refused is named on standard error, the others are still done, and the exit
    status is 1.
    """
    from vfweb.cli import lead_output
    from vfweb.cli.lead_analysis import LeadAnalyses, print_warnings

    leads = LeadAnalyses(paths, options.selection(detectors, settings), ecg, reading=reading)
    for position, lead in enumerate(leads):
        if form == "jsonl":
            lead_output.print_json(lead)
            continue
        if lead.channel is lead.record.leads[0]:
            print_warnings(lead.key, lead.record.warnings)
        lead_output.print_training_notice(lead)
        if form == "csv":
            lead_output.print_csv(lead, with_headings=position == 0)
        else:
            lead_output.print_table(lead)
    if leads.failed:
        raise SystemExit(1)
