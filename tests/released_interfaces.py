"""The public Python names with their parameters, and the commands with their flags.

`python -m tests.released_interfaces` adds today's to the list that later releases must keep.
"""

import importlib
import inspect
from pathlib import Path

import click

from vfweb.cli import main

RELEASED = Path(__file__).with_suffix(".txt")
PACKAGES = ("", ".detectors", ".evaluation", ".learning", ".records")


def parameters_of(name, function):
    """A line for each way in which a caller can give each parameter, or leave it out."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return
    for position, each in enumerate(parameters):
        by_position = f" or {position}" if each.kind == each.POSITIONAL_OR_KEYWORD else ""
        yield f"{name}({each.name}{by_position})"
        if each.default is not each.empty:
            yield f"{name}({each.name} left out)"


def python_names():
    for package in (importlib.import_module(f"analysis{each}") for each in PACKAGES):
        for export in package.__all__:
            name, value = f"{package.__name__}.{export}", getattr(package, export)
            yield name
            yield from parameters_of(name, value)
            if inspect.isclass(value):
                for member in {*dir(value), *getattr(value, "__dataclass_fields__", ())}:
                    inherited = any(hasattr(each, member) for each in (Exception, int, str, tuple))
                    if not member.startswith("_") and not inherited:
                        yield f"{name}.{member}"
                        yield from parameters_of(f"{name}.{member}", getattr(value, member, None))


def flags():
    context = click.Context(main)
    for command in main.list_commands(context):
        yield f"vfweb {command}"
        for option in main.get_command(context, command).params:
            for flag in (each for each in option.opts + option.secondary_opts if each[0] == "-"):
                yield f"vfweb {command} {flag}"
                for choice in getattr(option.type, "choices", ()):
                    yield f"vfweb {command} {flag}={choice}"


def interfaces():
    return {*python_names(), *flags()}


def released():
    return set(RELEASED.read_text().splitlines())


if __name__ == "__main__":
    RELEASED.write_text("".join(f"{line}\n" for line in sorted(released() | interfaces())))
