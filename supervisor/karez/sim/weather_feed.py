"""The weather as the supervisor gets to know it."""

import datetime as dt
from collections.abc import Callable, Mapping

from karez.sim.site import SimulatedSite
from karez.sim.timeline import Timeline
from karez.weather.day import WeatherDay

FORECAST_DAYS = 3  # today and the two after it
_PAST_DAYS = 14  # before the start


class SimulatedWeatherFeed:
    """Each day is told once it is over, unless there is a forecast, which is never wrong."""

    def __init__(
        self,
        site: SimulatedSite,
        timeline: Timeline,
        forecast: bool,
        tell: Callable[[list[WeatherDay]], None],
    ) -> None:
        self._sky = site.field.sky
        self._timeline = timeline
        self._tell = tell
        self._ahead = dt.timedelta(FORECAST_DAYS if forecast else 0)
        self._first = site.calendar.at(0).date() - dt.timedelta(_PAST_DAYS)
        if self._sky.given:
            timeline.call_at(self._sky.day_at(0).end_ms, self._day_over)

    def so_far(self) -> list[WeatherDay]:
        """For a supervisor that has just started."""
        today = self._sky.day_at(max(self._timeline.now_ms, 0)).date
        return _between(self._sky.given, self._first, today + self._ahead)

    def _day_over(self) -> None:
        today = self._sky.day_at(self._timeline.now_ms)
        self._timeline.call_at(today.end_ms, self._day_over)
        self._tell(
            _between(self._sky.given, today.date - dt.timedelta(1), today.date + self._ahead)
        )


def _between(days: Mapping[dt.date, WeatherDay], first: dt.date, end: dt.date) -> list[WeatherDay]:
    dates = (first + dt.timedelta(n) for n in range((end - first).days))
    return [days[date] for date in dates if date in days]
