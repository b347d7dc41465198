"""A day's weather, as the water balance needs it."""

import datetime as dt
from dataclasses import dataclass


@dataclass(frozen=True)
class WeatherDay:
    """None is "not known". A day still to come, or not yet over, is a forecast."""

    date: dt.date  # local
    et0_mm: float | None = None
    rain_mm: float | None = None
    tmin_c: float | None = None
    tmax_c: float | None = None
    wind_ms: float | None = None  # the mean, at 2 m
    source: str = "file"  # or "station", "open-meteo"
