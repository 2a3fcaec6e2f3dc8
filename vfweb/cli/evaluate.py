"""`vfweb evaluate`: detectors against the reference labels, pooled over records."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from vfweb.cli import options

if TYPE_CHECKING:
    from analysis.records import ReadOptions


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
    from vfweb.cli.evaluate_report import evaluate_leads
    from vfweb.cli.lead_analysis import LeadAnalyses

    chosen = options.selection(detectors, settings)
    deciding = {id_: each for id_, each in chosen.items() if not REGISTRY[id_].is_measure}
    if not deciding:
        raise click.UsageError(f"{', '.join(chosen)}: a measure has no decisions to evaluate.")
    leads = LeadAnalyses(paths, deciding, ecg, need_reference=True, reading=reading)
    report = evaluate_leads(leads, protocol, from_s, rapid_vt_bpm)
    if not report.summary["records"]:
        raise click.ClickException("No record with reference labels could be read.")
    click.echo(
        json.dumps(report.as_json(), allow_nan=False) if form == "json" else report.as_text()
    )
    if leads.failed:
        raise SystemExit(1)
