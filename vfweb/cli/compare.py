"""`vfweb compare`: EC57 statistics of another detector's annotation file."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from vfweb.cli import options
from vfweb.cli.tables import table

if TYPE_CHECKING:
    from analysis.evaluation.reports import Ec57Statistics
    from analysis.records import ReadOptions


@click.command(cls=options.ReadsRecords)
@click.argument("record", type=options.ANY_PATH)
@click.option(
    "--test",
    metavar="FILE",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    required=True,
    help="The detector's VF episodes: a WFDB annotation file, or a label table (CSV or .xlsx).",
)
@options.from_s
@options.ecg
@options.reading
@options.output_format("table", "json")
def compare(
    record: Path,
    test: Path,
    from_s: float,
    ecg: list[int | str] | None,
    form: str,
    reading: "ReadOptions",
) -> None:
    """Compare VF episodes with a record's reference, as EC57 counts them."""
    import numpy as np

    from analysis.evaluation.episodes import count_episodes, spans
    from analysis.evaluation.protocols import GroundTruth
    from analysis.records import RecordError, open_record
    from analysis.records.labels.episodes import read_test_episodes
    from vfweb.cli.lead_analysis import error_message, print_warnings

    try:
        opened = open_record(record, ecg, reading)
        warnings = list(opened.warnings)
        episodes = read_test_episodes(test, opened, warnings, reading.encoding)
    except RecordError as error:
        raise click.ClickException(error_message(error)) from None
    print_warnings(opened.name, warnings)
    if opened.reference is None:
        raise click.ClickException(f"{opened.name} has no reference labels to compare with.")
    if from_s >= opened.duration_s:
        raise click.ClickException(
            f"--from {from_s:g} is past the end of {opened.name}, at {opened.duration_s:g} s."
        )
    truth = GroundTruth.of(np.empty(0, np.int64), opened.reference, "unselected", opened.duration_s)
    counts = count_episodes(truth.episodes, spans(episodes), truth.labelled, from_s).report()
    if form == "json":
        click.echo(json.dumps(counts))
    else:
        click.echo(f"{opened.name}, from {from_s:g} s\n{_as_table(counts)}")


def _as_table(counts: "Ec57Statistics") -> str:
    from frontend.statistics_tables import figure

    episodes = (
        counts["found"] + counts["missed"],
        counts["true_alarms"] + counts["false_alarms"],
        f"{counts['found']} found, {counts['missed']} missed; "
        f"{counts['true_alarms']} true, {counts['false_alarms']} false alarms",
    )
    seconds = (
        figure(each, 3) for each in (counts["reference_s"], counts["test_s"], counts["overlap_s"])
    )
    return table(
        ("", "reference", "test", "matched", "Se (%)", "+P (%)"),
        [
            ("episodes", *episodes, figure(counts["episode_se"]), figure(counts["episode_ppv"])),
            ("seconds", *seconds, figure(counts["duration_se"]), figure(counts["duration_ppv"])),
        ],
    )
