"""The periods that history charts, reports and exports cover, by the farm's calendar."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BaseModel, Field

from karez.errors import Refused
from karez.farm.model import Farm
from karez.i18n.message import Message

PeriodLength = Literal["day", "week", "month", "season", "year"]

EARLIEST, LATEST = dt.date(2000, 1, 1), dt.date(2200, 1, 1)
DAY = dt.timedelta(1)
MAX_DAYS = 731


@dataclass(frozen=True)
class CalendarPeriod:
    length: PeriodLength
    first: dt.date
    after: dt.date  # the first day that is not in it
    tz: ZoneInfo

    @classmethod
    def around(cls, length: PeriodLength, day: dt.date, tz: ZoneInfo) -> Self:
        """Weeks begin on Monday; seasons in March, June, September and December."""
        if length == "day":
            return cls(length, day, day + DAY, tz)
        if length == "week":
            monday = day - day.weekday() * DAY
            return cls(length, monday, monday + 7 * DAY, tz)
        months = {"month": 1, "season": 3, "year": 12}[length]
        number = day.year * 12 + day.month - 1
        number -= (number + (length == "season")) % months
        first, after = (dt.date(n // 12, n % 12 + 1, 1) for n in (number, number + months))
        return cls(length, first, after, tz)

    @property
    def days(self) -> list[dt.date]:
        return [self.first + n * DAY for n in range((self.after - self.first).days)]

    def ms(self, day: dt.date, hour: int = 0) -> int:
        return round(dt.datetime.combine(day, dt.time(hour), self.tz).timestamp() * 1000)

    @property
    def edges_ms(self) -> list[int]:
        """The boundaries of its hours if it is a day, and otherwise of its days."""
        if self.length == "day":
            return [
                *range(self.ms(self.first), self.ms(self.after), 3_600_000),
                self.ms(self.after),
            ]
        return [self.ms(day) for day in (*self.days, self.after)]


class DateRange(BaseModel):
    first: dt.date | None = Field(
        None, ge=EARLIEST, le=LATEST, description="1 January of the last day's year if left out"
    )
    last: dt.date | None = Field(None, ge=EARLIEST, le=LATEST, description="Today if left out")

    def to_period(self, farm: Farm, now: dt.datetime) -> CalendarPeriod:
        """Both days are included."""
        last = self.last or now.astimezone(farm.tz).date()
        first = self.first or last.replace(month=1, day=1)
        if last < first:
            raise Refused(Message("The last day is before the first; change one of them."))
        if (last - first).days >= MAX_DAYS:
            raise Refused(Message("That is more than two years; choose a shorter period."))
        return CalendarPeriod("season", first, last + DAY, farm.tz)
