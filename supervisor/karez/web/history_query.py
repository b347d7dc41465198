"""What an address may ask of history, alike for a page and for the API."""

import datetime as dt
from typing import Any, Literal

from pydantic import BaseModel, Field

from karez.farm.model import Farm
from karez.reports.history.events import FOR_PROGRAMS
from karez.reports.history.periods import EARLIEST, LATEST, CalendarPeriod, Length
from karez.store.history import Log, Query
from karez.web.ports import Archive

PAGE_ROWS = 50


class PeriodQuery(BaseModel):
    period: Length = "day"
    date: dt.date | None = Field(None, ge=EARLIEST, le=LATEST, description="Today if left out")

    def on(self, farm: Farm, now: dt.datetime) -> CalendarPeriod:
        return CalendarPeriod.around(
            self.period, self.date or now.astimezone(farm.tz).date(), farm.tz
        )


class PageQuery(BaseModel):
    subject: str = Field("", max_length=200)
    page: int = Field(1, ge=1, le=100_000)
    who: Literal["people", "all"] = Field("people", description="Of events only")

    async def read(self, archive: Archive, log: Log) -> tuple[list[dict[str, Any]], bool]:
        """The rows, and whether there are earlier ones."""
        query = Query(
            log,
            PAGE_ROWS + 1,
            self.subject or None,
            offset=(self.page - 1) * PAGE_ROWS,
            people_only=log == "events" and self.who == "people",
        )
        rows = await archive.read(query)
        shown = [r for r in rows[:PAGE_ROWS] if log != "events" or r["kind"] not in FOR_PROGRAMS]
        return shown, len(rows) > PAGE_ROWS
