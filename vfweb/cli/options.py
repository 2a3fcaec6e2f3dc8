"""Options that the commands without a database share."""

import functools
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click


def _split(context: click.Context, option: click.Parameter, values: Sequence[str]) -> list[str]:
    return [word.strip() for value in values for word in value.split(",")]


def _channels(
    context: click.Context, option: click.Parameter, values: Sequence[str]
) -> list[int | str] | None:
    words = _split(context, option, values)
    return [int(each) if each.isdecimal() and len(each) < 9 else each for each in words] or None


def _start(context: click.Context, option: click.Parameter, value: float) -> float:
    if not 0 <= value < math.inf:
        raise click.BadParameter("give a number of seconds, 0 or more.")
    return value


# Not checked by click: a path that cannot be read must not stop the others.
ANY_PATH = click.Path(path_type=Path, readable=False)
EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)

paths = click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=ANY_PATH)
detectors = click.option(
    "--detectors", metavar="A,B", multiple=True, callback=_split, help="Run these, and not all."
)
settings = click.option(
    "--set",
    "settings",
    metavar="DETECTOR.NAME=VALUE",
    multiple=True,
    help="Change a parameter, as in td.threshold=0.2. May be repeated.",
)
ecg = click.option(
    "--ecg",
    metavar="A,B",
    multiple=True,
    callback=_channels,
    help="Take these channels as the ECG: names, or numbers from 0.",
)
from_s = click.option(
    "--from",
    "from_s",
    metavar="SECONDS",
    type=float,
    default=0,
    callback=_start,
    help="Start the EC57 comparison here, not at 0. The standard skips 300.",
)


_READING_OPTIONS = (
    click.option(
        "--fs",
        "--rate",
        "fs",
        metavar="HZ",
        type=float,
        help="The sampling rate, for a CSV that gives none.",
    ),
    click.option("--unit", metavar="UNIT", help="V, mV or uV, for a CSV that gives none."),
    click.option("--gain", metavar="N", type=float, help="Counts a mV, for a CSV of raw counts."),
    click.option(
        "--encoding", metavar="NAME", help="Of text that is not Unicode, such as gbk or cp1251."
    ),
    click.option(
        "--note",
        "note_pairs",
        metavar="TEXT=LABEL",
        multiple=True,
        help="Give a note that is not understood a label, such as VF, or IGNORE. May be repeated.",
    ),
    click.option(
        "--notes",
        "notes_file",
        metavar="FILE",
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
        help="The same from a table with the columns note and label.",
    ),
)


def reading(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that say how to read files. The command gets them as `reading`."""

    @functools.wraps(command)
    def with_reading(
        fs: float | None,
        unit: str | None,
        gain: float | None,
        encoding: str | None,
        note_pairs: Sequence[str],
        notes_file: Path | None,
        **others: Any,
    ) -> None:
        from analysis.records import ReadOptions
        from analysis.records.labels.note_table import read_note_table

        if any("=" not in pair for pair in note_pairs):
            raise click.UsageError("--note takes TEXT=LABEL.")
        try:
            ReadOptions(encoding=encoding)
            labels = read_note_table(notes_file, encoding) if notes_file else {}
            labels |= dict(pair.rsplit("=", 1) for pair in note_pairs)
            chosen = ReadOptions(fs, unit, encoding, labels, gain)
        except ValueError as error:
            raise click.UsageError(str(error)) from None
        command(reading=chosen, **others)

    for option in reversed(_READING_OPTIONS):
        option(with_reading)
    return with_reading


class ReadsRecords(click.Command):
    """A command whose help ends with the formats that are read."""

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        from analysis.records import describe_formats

        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text(f"Reads {describe_formats()}.")


def output_format(*choices: str) -> Callable[[Any], Any]:
    return click.option(
        "--format", "form", type=click.Choice(choices), default=choices[0], show_default=True
    )


def selection(names: list[str], changes: Sequence[str]) -> dict[str, dict[str, Any]]:
    """The checked detectors and parameters that --detectors and --set ask for."""
    from analysis.detectors import DetectorError, resolve

    try:
        wanted = [name.lower() for name in names if name] if names else None
        chosen: dict[str, dict[str, str]] = {name: {} for name in resolve(wanted)}
        for change in changes:
            target, equals, value = change.partition("=")
            name, dot, parameter = target.strip().lower().partition(".")
            if not (equals and dot):
                raise DetectorError(f"--set takes DETECTOR.NAME=VALUE, not {change!r}.")
            if name not in chosen:
                resolve([name])
                raise DetectorError(f"--set changes {name}, which --detectors leaves out.")
            chosen[name][parameter] = value.strip()
        return resolve(chosen)
    except DetectorError as error:
        raise click.UsageError(str(error)) from None


def existing_file(text: str) -> Path:
    """The FILE of an option's NAME=FILE, where the shell has not expanded a ~."""
    return Path(str(EXISTING_FILE.convert(Path(text).expanduser(), None, None)))
