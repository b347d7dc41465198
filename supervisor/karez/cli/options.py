"""Arguments and options that several commands share."""

import datetime as dt
import json
from pathlib import Path
from typing import Annotated

import typer

MAX_DAYS = 3660
_YEARS = range(1971, 3000)


def _parse_date(text: str | dt.date) -> dt.date:
    try:
        date = dt.date.fromisoformat(str(text))
    except ValueError:
        raise typer.BadParameter(f'"{text}" is not a date; write it as 2027-06-01') from None
    if date.year not in _YEARS:
        raise typer.BadParameter(f"{date} is out of range; use a year in {_YEARS[0]}–{_YEARS[-1]}")
    return date


FarmPath = Annotated[Path, typer.Argument(metavar="FARM", help="The farm file.")]
_FROM = typer.Option(
    "--from", parser=_parse_date, metavar="DATE", help="The first day, from local midnight."
)
FromDate = Annotated[dt.date, _FROM]
MaybeFromDate = Annotated[dt.date | None, _FROM]
Days = Annotated[int, typer.Option("--days", min=1, max=MAX_DAYS, help="How many days.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
DataPath = Annotated[
    Path, typer.Option("--data", metavar="DIR", help="The folder for state, history and secrets.")
]
FieldChoice = Annotated[
    str,
    typer.Option(
        "--field",
        metavar="FILE",
        help="How the simulated field behaves: a field file, typical, random or ideal.",
    ),
]
HttpPort = Annotated[
    int | None,
    typer.Option(
        "--port", min=0, max=65535, metavar="N", help="8080 if left out; 0 for any free port."
    ),
]
BrokerAddress = Annotated[
    str | None,
    typer.Option("--broker", metavar="HOST:PORT", help="The broker, in place of the farm file's."),
]


def print_json(value: object) -> None:
    """Dates and times are written in ISO form."""
    print(json.dumps(value, indent=2, allow_nan=False, default=_iso))


def _iso(value: object) -> str:
    if isinstance(value, dt.date):
        return value.isoformat()
    raise TypeError(f"{type(value).__name__} has no JSON form")
