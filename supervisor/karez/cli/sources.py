"""What `karez report` and `karez export` share: options, input and the output file."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Annotated

import typer
from pydantic import ValidationError

from karez.cli import remote
from karez.errors import BadInput, CommandError, Refused
from karez.farm.load import load_farm
from karez.farm.model import Farm
from karez.i18n.catalogue import LANGUAGES, translator_for
from karez.i18n.display import CHOICES, Display
from karez.reports.periods import EARLIEST, LATEST, CalendarPeriod, DateRange
from karez.reports.sources import ReportSources, open_data_folder
from karez.store.folder import replacing

First = Annotated[str | None, typer.Option("--from", metavar="DATE", help="1 January if left out.")]
Last = Annotated[
    str | None, typer.Option("--to", metavar="DATE", help="The last day; today if left out.")
]
Language = Annotated[str, typer.Option("--language", metavar="|".join(LANGUAGES))]
Units = Annotated[str, typer.Option("--units", metavar="|".join(CHOICES["units"]))]


def display_for(farm: Farm, language: str, units: str) -> Display:
    code = next((code for code in LANGUAGES if code[:2] == language[:2].lower()), None)
    if code is None:
        raise CommandError(f'--language: there is no "{language}"; give {" or ".join(LANGUAGES)}')
    if units not in CHOICES["units"]:
        raise CommandError(f'--units: there is no "{units}"; give {" or ".join(CHOICES["units"])}')
    area = "mu" if code == "zh_CN" else "ha"
    return Display(translator_for(code), farm.tz, units, area, name_of=farm.name_of)


def period_of(sources: ReportSources, first: str | None, last: str | None) -> CalendarPeriod:
    try:
        dates = DateRange(
            first=dt.date.fromisoformat(first) if first else None,
            last=dt.date.fromisoformat(last) if last else None,
        )
    except (ValueError, ValidationError):
        years = f"{EARLIEST.year} to {LATEST.year - 1}"
        raise CommandError(f"--from, --to: write a date of {years} as 2027-06-01") from None
    return dates.to_period(sources.farm, sources.now)


@contextmanager
def open_sources(farm_path: Path, data: Path) -> Iterator[ReportSources]:
    farm, now = load_farm(farm_path), dt.datetime.now(dt.UTC)
    if not any(data.glob("*.sqlite")):
        raise CommandError(
            f"{data}: it holds no records; give --data the folder that Karez runs on"
        )
    with suppress(BadInput):  # a request makes a running supervisor write its buffered records
        remote.ask(data, "GET", "/history/runs")
    try:
        with open_data_folder(farm, data, now) as sources:
            yield sources
    except Refused as error:
        raise BadInput(error.message) from None


@contextmanager
def output_file(path: Path, suffix: str) -> Iterator[IO[bytes]]:
    """Writes --out atomically. The suffix is checked, to protect farm and data files."""
    if path.suffix.lower() != suffix:
        raise CommandError(f"--out {path}: end the name with {suffix}")
    try:
        with replacing(path, mode=None) as file:
            yield file
    except OSError as error:
        raise CommandError(
            f"--out {path}: {error.strerror}; name a file that can be written"
        ) from None
