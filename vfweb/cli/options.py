"""Options that the commands without a database share."""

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
