"""Where a report or an export gets its facts: a running supervisor, or its data folder."""

import asyncio
import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

from karez.farm.model import Farm
from karez.store.history import History
from karez.store.logbook import Logbook
from karez.web.ports import Backend

T = TypeVar("T")


class Ask(Protocol):
    def __call__(self, work: Callable[[History], T], /) -> T: ...


@dataclass(frozen=True)
class Sources:
    """Using them blocks, so on the dashboard it is done in a thread."""

    farm: Farm
    now: dt.datetime
    ask: Ask
    logbook: Logbook
    is_simulated: bool


def sources_of(site: Backend) -> Sources:
    """Call it on the control loop, and use the result off it."""
    loop = asyncio.get_running_loop()

    def ask(work: Callable[[History], T], /) -> T:
        return asyncio.run_coroutine_threadsafe(site.archive.ask(work), loop).result(timeout=60)

    controls = site.controls
    return Sources(controls.farm, controls.status().time, ask, site.logbook, bool(site.demo))
