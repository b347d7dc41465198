"""The query parameters that the history pages and the history API share."""

import datetime as dt
from typing import Any, Literal

from pydantic import BaseModel, Field

from karez.farm.model import Farm
from karez.reports.history.log_text import DATA_ONLY_EVENTS
from karez.reports.periods import EARLIEST, LATEST, CalendarPeriod, PeriodLength
from karez.store.history import HistoryQuery, Log
from karez.web.ports import HistoryAccess

PAGE_ROWS = 50


class PeriodQuery(BaseModel):
    period: PeriodLength = "day"
    date: dt.date | None = Field(None, ge=EARLIEST, le=LATEST, description="Today if left out")

    def to_period(self, farm: Farm, now: dt.datetime) -> CalendarPeriod:
        return CalendarPeriod.around(
            self.period, self.date or now.astimezone(farm.tz).date(), farm.tz
        )


class PageQuery(BaseModel):
    subject: str = Field("", max_length=200)
    page: int = Field(1, ge=1, le=100_000)
    who: Literal["people", "all"] = Field("people", description="Of events only")

    async def read(self, archive: HistoryAccess, log: Log) -> tuple[list[dict[str, Any]], bool]:
        """The rows, and whether there are earlier ones."""
        query = HistoryQuery(
            log,
            PAGE_ROWS + 1,
            self.subject or None,
            offset=(self.page - 1) * PAGE_ROWS,
            people_only=log == "events" and self.who == "people",
        )
        rows = await archive.read(query)
        shown = [
            r for r in rows[:PAGE_ROWS] if log != "events" or r["kind"] not in DATA_ONLY_EVENTS
        ]
        return shown, len(rows) > PAGE_ROWS
