"""Where a report or an export gets its data: a running supervisor, or its data folder."""

import datetime as dt
import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeVar

from sqlalchemy import func, select

from karez.errors import CommandError
from karez.farm.model import Farm
from karez.store.history import URL_VARIABLE, History, HistoryUnavailable
from karez.store.logbook import Logbook
from karez.store.schema import events

SIMULATED_FILE = "simulated"  # marks a data folder that a simulation wrote

T = TypeVar("T")


class HistoryReader(Protocol):
    """Runs a query on the history database, and waits for its result."""

    def __call__(self, query: Callable[[History], T], /) -> T: ...


@dataclass(frozen=True)
class ReportSources:
    """Reading them blocks, so the dashboard does it in a thread."""

    farm: Farm
    now: dt.datetime
    read_history: HistoryReader
    logbook: Logbook
    is_simulated: bool


@contextmanager
def open_data_folder(farm: Farm, data: Path, now: dt.datetime) -> Iterator[ReportSources]:
    """For the command line, whether or not a supervisor runs on the folder."""
    is_simulated = (data / SIMULATED_FILE).exists() and not (data / "state.sqlite").exists()
    url = None if is_simulated else os.environ.get(URL_VARIABLE)
    try:
        with closing(History(data, url)) as history, closing(Logbook(data)) as logbook:
            last_ms = _last_event_ms_by_farm(history)
            if last_ms and farm.site.id not in last_ms and not url:
                raise CommandError(
                    f'{data}: its history is of "{min(last_ms)}", not of "{farm.site.id}";'
                    " give that farm's file, or another --data"
                )
            if is_simulated and last_ms:  # its time ends where the simulation did
                now = dt.datetime.fromtimestamp(last_ms[farm.site.id] / 1000, dt.UTC)
            yield ReportSources(farm, now, lambda query: query(history), logbook, is_simulated)
    except HistoryUnavailable as error:
        raise CommandError(f"{data}: history cannot be read: {error}") from None


def _last_event_ms_by_farm(history: History) -> dict[str, int]:
    query = select(events.c.farm, func.max(events.c.at_ms)).group_by(events.c.farm)
    with history.transaction() as connection:
        return {row[0]: row[1] for row in connection.execute(query)}
