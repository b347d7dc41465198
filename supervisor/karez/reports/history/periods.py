"""The day, week, month, season or year around a date, by the farm's calendar."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal, Self
from zoneinfo import ZoneInfo

Length = Literal["day", "week", "month", "season", "year"]

EARLIEST, LATEST = dt.date(2000, 1, 1), dt.date(2200, 1, 1)
DAY = dt.timedelta(1)
SPAN_S = {"day": 300, "week": 3600, "month": 6 * 3600, "season": 86_400, "year": 86_400}


@dataclass(frozen=True)
class CalendarPeriod:
    length: Length
    first: dt.date
    after: dt.date
    tz: ZoneInfo

    @classmethod
    def around(cls, length: Length, day: dt.date, tz: ZoneInfo) -> Self:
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
        """Of its hours if it is a day, and otherwise of its days."""
        if self.length == "day":
            return [
                *range(self.ms(self.first), self.ms(self.after), 3_600_000),
                self.ms(self.after),
            ]
        return [self.ms(day) for day in (*self.days, self.after)]
