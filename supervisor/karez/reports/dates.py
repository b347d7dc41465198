"""The days that a report or an export covers."""

import datetime as dt

from pydantic import BaseModel, Field

from karez.errors import Refused
from karez.farm.model import Farm
from karez.reports.history.periods import DAY, EARLIEST, LATEST, CalendarPeriod

MAX_DAYS = 731


class Dates(BaseModel):
    first: dt.date | None = Field(
        None, ge=EARLIEST, le=LATEST, description="1 January of the last day's year if left out"
    )
    last: dt.date | None = Field(None, ge=EARLIEST, le=LATEST, description="Today if left out")

    def on(self, farm: Farm, now: dt.datetime) -> CalendarPeriod:
        """Both days are included."""
        last = self.last or now.astimezone(farm.tz).date()
        first = self.first or last.replace(month=1, day=1)
        if last < first:
            raise Refused("The last day is before the first; change one of them.")
        if (last - first).days >= MAX_DAYS:
            raise Refused("That is more than two years; choose a shorter time.")
        return CalendarPeriod("season", first, last + DAY, farm.tz)
