"""Commands that manage people."""

import sys
from pathlib import Path

import click

from vfweb.cli.environment import data_dir_option, database


@click.command()
@click.argument("name")
@click.option("--role", type=click.Choice(["admin", "reviewer", "submitter"]), required=True)
@click.option("--token", is_flag=True, help="Ask for no password, and print an API token.")
@data_dir_option
def adduser(name: str, role: str, token: bool, data_dir: Path | None) -> None:
    """Add a user. With --token, an existing user of that role gets one more token."""
    password = None if token else _ask_password()
    with database(data_dir):
        from vfweb.accounts import services
        from vfweb.accounts.models import User

        known = User.objects.filter(username=name, role=role, is_active=True)
        user = known.first() if token else None
        if user is None:
            user = services.create_user(name, role, password)
            click.echo(f"Added {name} as {role}.", err=token)
        if token:
            click.echo(services.create_token(user)[1])


@click.command()
@click.argument("name")
@data_dir_option
def passwd(name: str, data_dir: Path | None) -> None:
    """Set a user's password."""
    password = _ask_password()
    with database(data_dir):
        from vfweb.accounts import services

        services.set_password(name, password)
        click.echo(f"Changed the password of {name}.")


def _ask_password() -> str:
    if sys.stdin.isatty():
        return click.prompt("Password", hide_input=True, confirmation_prompt=True)
    return sys.stdin.readline().rstrip("\r\n")
