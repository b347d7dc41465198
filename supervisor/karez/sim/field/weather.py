"""The true weather over the field, hour by hour."""

import datetime as dt
import math
from collections.abc import Iterable
from functools import cached_property

from karez.farm.model import Farm
from karez.sim.trace import Calendar
from karez.weather.baseline import baseline_et0_mm
from karez.weather.day import WeatherDay
from karez.weather.et0 import Observation, et0_mm, extraterrestrial_mj, saturation_kpa

HOURS = 24
# Each hour's share of a day's sun, and so of its evaporation: half a sine wave from 06:00 to 18:00.
SUN_SHARES = tuple(
    (math.cos(math.pi * (h - 6) / 12) - math.cos(math.pi * (h - 5) / 12)) / 2 if 6 <= h < 18 else 0
    for h in range(HOURS)
)
_RAIN_FROM_H, _RAIN_HOURS = 14, 4
RAIN_SHARES = tuple((0 <= h - _RAIN_FROM_H < _RAIN_HOURS) / _RAIN_HOURS for h in range(HOURS))
WEATHER_MEASURES = (
    "air_temperature_c",
    "soil_temperature_c",
    "humidity_percent",
    "wind_ms",
    "solar_wm2",
    "rain_mm",
)

_DEFAULT_MEAN_C, _DEFAULT_RANGE_C, _DEFAULT_WIND_MS, _DEFAULT_SOLAR_MJ = 22, 12, 2, 20
_WARMEST_H = 15
_WIND_SWING = 0.3  # of the mean; it blows hardest in the afternoon
_CLEAREST = 0.8  # of the radiation above the atmosphere
_DRIEST_C = 30  # how far the dew point may lie under the day's minimum
_BISECTIONS = 14


class SimulatedDay:
    """A local day. Its "hours" are 24ths of it, also when the clocks change."""

    def __init__(self, farm: Farm, calendar: Calendar, given: WeatherDay) -> None:
        self.date = given.date
        self.start_ms, self.end_ms = (
            calendar.ms(dt.datetime.combine(given.date + dt.timedelta(n), dt.time(), farm.tz))
            for n in (0, 1)
        )
        self.hour_ms = (self.end_ms - self.start_ms) // HOURS
        self.et0_mm = baseline_et0_mm(farm, given.date) if given.et0_mm is None else given.et0_mm
        self.rain_mm = given.rain_mm or 0.0
        self._site = farm.site
        self._wind_ms = _DEFAULT_WIND_MS if given.wind_ms is None else given.wind_ms
        self._tmin_c, self._tmax_c = _extremes_c(given)

    def value(self, measure: str, at_ms: int) -> float:
        """Rain is what has fallen since midnight."""
        hour = (at_ms - self.start_ms) / self.hour_ms
        warmth = math.cos(2 * math.pi * (hour - _WARMEST_H) / HOURS)
        mean_c = (self._tmin_c + self._tmax_c) / 2
        air_c = mean_c + (self._tmax_c - mean_c) * warmth
        match measure:
            case "air_temperature_c":
                return air_c
            case "soil_temperature_c":
                return mean_c
            case "humidity_percent":
                return min(100 * saturation_kpa(self._air[1]) / saturation_kpa(air_c), 100)
            case "wind_ms":
                return self._wind_ms * (1 + _WIND_SWING * warmth)
            case "solar_wm2":
                noon_wm2 = self._air[0] * 1e6 / 43_200 * math.pi / 2
                return max(noon_wm2 * math.sin(math.pi * (hour - 6) / 12), 0)
        return self.rain_mm * min(max((hour - _RAIN_FROM_H) / _RAIN_HOURS, 0), 1)

    @cached_property
    def _air(self) -> tuple[float, float]:
        """The radiation in MJ/m² and the dew point from which a station gets the day's ET₀."""
        latitude = self._site.latitude
        if latitude is None:
            return _DEFAULT_SOLAR_MJ, self._tmin_c
        max_mj = _CLEAREST * extraterrestrial_mj(latitude, self.date)
        low, high = 0.0, 2.0  # from 0 to 1 the sky clears, and beyond that the air dries
        for _ in range(_BISECTIONS):
            harshness = (low + high) / 2
            solar_mj = max_mj * min(harshness, 1)
            tdew_c = self._tmin_c - _DRIEST_C * max(harshness - 1, 0)
            seen = Observation(
                self.date,
                self._tmax_c,
                self._tmin_c,
                tdew_c=tdew_c,
                wind_ms=self._wind_ms,
                solar_mj=solar_mj,
            )
            is_mild = (et0_mm(seen, latitude, self._site.elevation_m or 0) or 0) < self.et0_mm
            low, high = (harshness, high) if is_mild else (low, harshness)
        return solar_mj, tdew_c


def _extremes_c(day: WeatherDay) -> tuple[float, float]:
    tmin_c = day.tmin_c
    if tmin_c is None:
        tmax_c = _DEFAULT_MEAN_C + _DEFAULT_RANGE_C / 2 if day.tmax_c is None else day.tmax_c
        return tmax_c - _DEFAULT_RANGE_C, tmax_c
    return tmin_c, tmin_c + _DEFAULT_RANGE_C if day.tmax_c is None else day.tmax_c


class SimulatedWeather:
    """A day that is not given is dry and fair, with the baseline's ET₀."""

    def __init__(self, farm: Farm, calendar: Calendar, weather: Iterable[WeatherDay]) -> None:
        self.given = {day.date: day for day in weather}
        self.held: dict[str, float] = {}  # by measure: what every such sensor senses instead
        self.showers_mm = 0.0
        self._farm, self._calendar = farm, calendar
        self._today = self._day_at(0)  # as the station last saw it
        self._fallen_mm = -self._today.value("rain_mm", 0)  # before that day

    def day_at(self, at_ms: int) -> SimulatedDay:
        today = self._today
        return today if today.start_ms <= at_ms < today.end_ms else self._day_at(at_ms)

    def value(self, measure: str, now_ms: int) -> float:
        """Rain is a gauge's running total."""
        while now_ms >= self._today.end_ms:
            self._fallen_mm += self._today.rain_mm
            self._today = self._day_at(self._today.end_ms)
        if measure in self.held:
            return self.held[measure]
        value = self._today.value(measure, max(now_ms, 0))
        return value + self._fallen_mm + self.showers_mm if measure == "rain_mm" else value

    def _day_at(self, at_ms: int) -> SimulatedDay:
        date = self._calendar.at(at_ms).date()
        day = self._day(date)
        return day if at_ms < day.end_ms else self._day(date + dt.timedelta(1))

    def _day(self, date: dt.date) -> SimulatedDay:
        return SimulatedDay(self._farm, self._calendar, self.given.get(date) or WeatherDay(date))
