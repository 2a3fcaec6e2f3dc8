"""The `vfweb` command."""

import os
from importlib import import_module

import click

# Loaded on demand, so that commands that need no database never import Django.
COMMANDS = {
    "serve": "vfweb.cli.serve",
    "web": "vfweb.cli.serve",
    "worker": "vfweb.cli.serve",
    "migrate": "vfweb.cli.serve",
    "adduser": "vfweb.cli.users",
    "passwd": "vfweb.cli.users",
    "backup": "vfweb.cli.backup",
    "restore": "vfweb.cli.backup",
    "submit": "vfweb.cli.submit",
    "analyze": "vfweb.cli.analyze",
    "episodes": "vfweb.cli.episodes",
    "evaluate": "vfweb.cli.evaluate",
    "compare": "vfweb.cli.compare",
    "notes": "vfweb.cli.notes",
    "train": "vfweb.cli.train",
}
_POSIX_MODULES = ("fcntl", "pwd")


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        try:
            return getattr(import_module(COMMANDS[cmd_name]), cmd_name)
        except ModuleNotFoundError as error:
            if error.name not in _POSIX_MODULES:
                raise
            return _unavailable(cmd_name)


def _unavailable(name: str) -> click.Command:
    def refuse(arguments: tuple[str, ...]) -> None:
        raise click.ClickException(f"`vfweb {name}` needs Linux or macOS. On Windows, use WSL.")

    return click.Command(
        name,
        callback=refuse,
        params=[click.Argument(["arguments"], nargs=-1)],
        help="Needs Linux or macOS.",
        context_settings={"ignore_unknown_options": True},
    )


@click.group(cls=_LazyGroup)
@click.version_option(package_name="vfweb")
def main() -> None:
    """Review VF detectors on ECG records. A research tool, not a medical device."""
    # Work is spread over processes, so threads within one would only compete.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
