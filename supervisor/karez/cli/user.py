"""`karez user`."""

import getpass
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from karez.cli.options import AsJson, DataPath, print_json
from karez.errors import BadInput, CommandError, Refused
from karez.farm.values import suggest
from karez.store.accounts.file import Person, Role
from karez.store.accounts.passwords import hash_password
from karez.store.accounts.people import Accounts
from karez.store.folder import data_folder_error

user = typer.Typer(help="Manage who can log in. Karez may be running.", rich_markup_mode=None)

Name = Annotated[str, typer.Argument(metavar="NAME", help="The name to log in with.")]


@user.command("list")
def list_people(data: DataPath, as_json: AsJson = False) -> None:
    """List the people and their roles."""
    with _accounts(data) as accounts:
        people = accounts.people
    if as_json:
        print_json({"people": [{"name": person.name, "role": person.role} for person in people]})
    else:
        lines = [f"{person.role:<9} {person.name}" for person in people]
        print("\n".join(lines) or "Nobody yet; make an admin with `karez user add NAME`.")


@user.command()
def add(
    name: Name,
    data: DataPath,
    role: Annotated[Role, typer.Option(help="What the person may do.")] = "admin",
) -> None:
    """Add a person. The password is asked for, or read from standard input."""
    with _accounts(data) as accounts:
        person = accounts.add_person(name, role, hash_password(_ask_password()))
    print(f"Added {person.name} as {person.role}.")


@user.command()
def reset(name: Name, data: DataPath) -> None:
    """Set a new password, and log the person out everywhere."""
    with _accounts(data) as accounts:
        person = _find(accounts, name)
        accounts.change_person(person.id, password_hash=hash_password(_ask_password()))
    print(f"{person.name} has a new password.")


@user.command()
def remove(name: Name, data: DataPath) -> None:
    """Remove a person."""
    with _accounts(data) as accounts:
        person = accounts.remove_person(_find(accounts, name).id)
    print(f"Removed {person.name}.")


@contextmanager
def _accounts(data: Path) -> Iterator[Accounts]:
    try:
        # A mistyped folder must not get an admin of its own while the grower stays locked out.
        if not (data / "secrets").is_dir():
            raise CommandError(f"{data}: not a Karez data folder; give the --data of `karez run`")
        next((data / "secrets").iterdir(), None)  # or another user's folder would look empty
        yield Accounts(data, operator_token="")
    except Refused as refusal:
        raise BadInput(refusal.message) from None
    except OSError as error:
        raise data_folder_error(data, error) from None


def _find(accounts: Accounts, name: str) -> Person:
    if person := accounts.find(name):
        return person
    known = [person.name for person in accounts.people]
    fix = suggest(name, known) if known else "add them with `karez user add`"
    raise CommandError(f'Nobody is called "{name}"; {fix}')


def _ask_password() -> str:
    try:
        if not sys.stdin.isatty():
            return sys.stdin.buffer.readline(4096).decode("utf-8-sig").rstrip("\r\n")
        password = getpass.getpass("New password: ")
        if password != getpass.getpass("Once more: "):
            raise CommandError("The two passwords differ; nothing was changed.")
    except (EOFError, UnicodeDecodeError):
        raise CommandError("No password was read; give it as one line of UTF-8 text.") from None
    return password
