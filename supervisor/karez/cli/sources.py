"""What `karez report` and `karez export` share: their options, and reading a data folder."""

import datetime as dt
import os
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import IO, Annotated

import typer
from pydantic import ValidationError

from karez.cli import remote
from karez.errors import BadInput, Refused
from karez.farm.load import load_farm
from karez.farm.model import Farm
from karez.i18n.catalogue import LANGUAGES, translator_for
from karez.i18n.display import CHOICES, Display
from karez.reports.dates import Dates
from karez.reports.history.periods import EARLIEST, LATEST, CalendarPeriod
from karez.reports.season_history import farms_in, is_simulated
from karez.reports.sources import Sources
from karez.store.history import URL_VARIABLE, History, HistoryUnavailable
from karez.store.logbook import Logbook

First = Annotated[str | None, typer.Option("--from", metavar="DATE", help="1 January if left out.")]
Last = Annotated[
    str | None, typer.Option("--to", metavar="DATE", help="The last day; today if left out.")
]
Language = Annotated[str, typer.Option("--language", metavar="|".join(LANGUAGES))]
Units = Annotated[str, typer.Option("--units", metavar="|".join(CHOICES["units"]))]


def display(farm: Farm, language: str, units: str) -> Display:
    code = next((code for code in LANGUAGES if code[:2] == language[:2].lower()), None)
    if code is None:
        raise BadInput(f'--language: there is no "{language}"; give {" or ".join(LANGUAGES)}')
    if units not in CHOICES["units"]:
        raise BadInput(f'--units: there is no "{units}"; give {" or ".join(CHOICES["units"])}')
    return Display(translator_for(code), farm.tz, units, "mu" if code == "zh_CN" else "ha")


def period_of(sources: Sources, first: str | None, last: str | None) -> CalendarPeriod:
    try:
        dates = Dates(
            first=dt.date.fromisoformat(first) if first else None,
            last=dt.date.fromisoformat(last) if last else None,
        )
    except (ValueError, ValidationError):
        years = f"{EARLIEST.year} to {LATEST.year - 1}"
        raise BadInput(f"--from, --to: write a date of {years} as 2027-06-01") from None
    return dates.on(sources.farm, sources.now)


@contextmanager
def opened(farm_path: Path, data: Path) -> Iterator[Sources]:
    farm, now = load_farm(farm_path), dt.datetime.now(dt.UTC)
    url = None if is_simulated(data) else os.environ.get(URL_VARIABLE)
    if not any(data.glob("*.sqlite")):
        raise BadInput(f"{data}: it holds no records; give --data the folder that Karez runs on")
    with suppress(BadInput):  # asking makes a running supervisor write what it holds back
        remote.ask(data, "GET", "/history/runs")
    try:
        with closing(History(data, url)) as history, closing(Logbook(data)) as logbook:
            last_ms = farms_in(history)
            if last_ms and farm.site.id not in last_ms and not url:
                raise BadInput(
                    f'{data}: its history is of "{min(last_ms)}", not of "{farm.site.id}";'
                    " give that farm's file, or another --data"
                )
            if is_simulated(data) and last_ms:  # its time ends where the simulation did
                now = dt.datetime.fromtimestamp(last_ms[farm.site.id] / 1000, dt.UTC)
            yield Sources(farm, now, lambda work: work(history), logbook, is_simulated(data))
    except HistoryUnavailable as error:
        raise BadInput(f"{data}: history cannot be read: {error}") from None
    except Refused as error:
        raise BadInput(str(error)) from None


@contextmanager
def written(path: Path, suffix: str) -> Iterator[IO[bytes]]:
    """The file is replaced whole or not at all. Its suffix keeps it off a farm or data file."""
    if path.suffix.lower() != suffix:
        raise BadInput(f"--out {path}: end the name with {suffix}")
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".new-") as folder:
            draft = Path(folder, path.name)
            with draft.open("wb") as file:
                yield file
            draft.replace(path)
    except OSError as error:
        raise BadInput(f"--out {path}: {error.strerror}; name a file that can be written") from None
