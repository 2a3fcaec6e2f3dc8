"""`vfweb evaluate`: detectors against the reference labels, pooled over records."""

import json
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from vfweb.cli import options

if TYPE_CHECKING:
    from analysis.records import ReadOptions
    from vfweb.cli.evaluate_counts import ScoreFile

_WORSE_STATUS = 3


@click.command(cls=options.ReadsRecords)
@options.paths
@click.option(
    "--scores",
    metavar="NAME=FILE",
    multiple=True,
    help="Your own detector's table of scores or of episodes, as own-NAME. May be repeated.",
)
@click.option("--paired", metavar="A,B", help="Compare B with A on the same seconds.")
@click.option(
    "--fail-if-worse",
    is_flag=True,
    help="With --paired: exit with status 3 if B is clearly worse in Se, Sp or ROC area.",
)
@click.option(
    "--metadata",
    type=options.EXISTING_FILE,
    help="A table that gives each record a patient, or other columns.",
)
@click.option("--group-by", metavar="COLUMN", help="Also report by this column of --metadata.")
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
    help="In the AHA table, VT above this rate is rapid.",
)
@options.detectors
@options.settings
@options.ecg
@options.reading
@options.from_s
@options.output_format("table", "json", "html")
def evaluate(
    paths: tuple[Path, ...],
    scores: tuple[str, ...],
    paired: str | None,
    fail_if_worse: bool,
    metadata: Path | None,
    group_by: str | None,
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

    Every ECG lead in the files, folders or zips counts, but a detector of the whole record counts
    once. With --scores or --paired, only the detectors that you name are run.
    """
    from analysis.evaluation import Method
    from analysis.evaluation.paired import NothingToCompare
    from analysis.records import RecordError
    from vfweb.cli.evaluate_counts import Counting, Request
    from vfweb.cli.evaluate_report import Results
    from vfweb.cli.lead_analysis import LeadAnalyses

    if fail_if_worse and not paired:
        raise click.UsageError("--fail-if-worse needs --paired A,B.")
    if group_by is not None and not metadata:
        raise click.UsageError("--group-by needs --metadata.")
    files, settings = _score_files(scores, settings)
    pair = None if paired is None else _pair(paired, files)
    chosen = _selection([*detectors, *(pair or ())], settings, files)
    request = Request(
        Method("clean" if protocol == "aha" else protocol, from_s, rapid_vt_bpm),
        files,
        pair,
        metadata,
        group_by,
        with_aha=protocol == "aha" or form == "html",
        with_hashes=form == "html",
    )
    leads = LeadAnalyses(paths, chosen, ecg, need_reference=True, reading=reading)
    try:
        results = Results(Counting(leads, request).run(), aha_only=protocol == "aha")
    except (RecordError, NothingToCompare) as error:
        raise click.ClickException(str(error)) from None
    if form == "html":
        click.echo(results.as_html().encode())  # as bytes, since the page says that it is UTF-8
    elif form == "json":
        click.echo(json.dumps(results.as_json(), allow_nan=False))
    else:
        click.echo(results.as_text())
    if fail_if_worse and results.comparison:
        click.echo(results.comparison["conclusion"], err=True)
        if results.comparison["is_worse"]:
            raise SystemExit(_WORSE_STATUS)
    if leads.failed:
        raise SystemExit(1)


def _score_files(
    scores: Sequence[str], settings: Sequence[str]
) -> tuple[dict[str, "ScoreFile"], tuple[str, ...]]:
    """The files by detector id, and the settings that are not about them."""
    from analysis.evaluation.detector_table import OWN_PREFIX
    from vfweb.cli.evaluate_counts import ScoreFile

    files = {}
    for each in scores:
        name, _, path = each.partition("=")
        if not (path and re.fullmatch(r"[\w-]{1,50}", name, re.ASCII)):
            raise click.UsageError(
                "--scores takes NAME=FILE, with a name of up to 50 letters, digits, - and _."
            )
        if (id_ := OWN_PREFIX + name) in files:
            raise click.UsageError(f"--scores names {name} twice.")
        files[id_] = ScoreFile(options.existing_file(path))
    others = []
    for each in settings:
        target, _, value = each.partition("=")
        name, _, parameter = target.strip().partition(".")
        if (id_ := _own_id(name, files)) not in files:
            others.append(each)
        elif parameter != "threshold":
            raise click.UsageError(f"{id_} has no parameter {parameter!r}, only threshold.")
        elif not math.isfinite(threshold := click.FLOAT(value)):
            raise click.UsageError(f"The threshold of {id_} must be a number.")
        else:
            files[id_] = ScoreFile(files[id_].path, threshold)
    return files, tuple(others)


def _own_id(name: str, files: dict[str, "ScoreFile"]) -> str:
    """A table may go by its bare name, unless one of our detectors has that name too."""
    from analysis.detectors import REGISTRY
    from analysis.evaluation.detector_table import OWN_PREFIX

    if name in files:
        return name
    is_own = OWN_PREFIX + name in files and name.lower() not in REGISTRY
    return OWN_PREFIX + name if is_own else name.lower()


def _pair(paired: str, files: dict[str, "ScoreFile"]) -> tuple[str, str]:
    from analysis.detectors import REGISTRY

    names = [_own_id(each.strip(), files) for each in paired.split(",")]
    if len(names) != 2 or not all(names):
        raise click.UsageError("--paired takes two detectors, as in --paired own-old,own-new.")
    for name in names:
        if name not in files and name in REGISTRY and REGISTRY[name].is_measure:
            raise click.UsageError(f"{name}: a measure has no decisions to compare.")
    return names[0], names[1]


def _selection(
    names: Sequence[str], settings: Sequence[str], files: dict[str, "ScoreFile"]
) -> dict[str, dict[str, Any]]:
    """The detectors to run: those named or, with no name and no table, all."""
    from analysis.detectors import REGISTRY

    to_run = [name for name in names if _own_id(name, files) not in files]
    if files and not to_run:
        if settings:
            raise click.UsageError(f"--set {settings[0]} changes no detector that is evaluated.")
        return {}
    try:
        chosen = options.selection(to_run, settings)
    except click.UsageError as error:
        own = f" From --scores: {', '.join(files)}." if files else ""
        raise click.UsageError(error.message + own) from None
    deciding = {id_: each for id_, each in chosen.items() if not REGISTRY[id_].is_measure}
    if not deciding:
        raise click.UsageError(f"{', '.join(chosen)}: a measure has no decisions to evaluate.")
    return deciding
