"""Weather holds: frost, wind and rain that stop a zone from being watered."""

import datetime as dt

from karez.agronomy.balance import day_share
from karez.agronomy.reasons import WateringReason, reason
from karez.farm.weather import HoldSettings
from karez.farm.zones import Zone
from karez.weather.almanac import DAY, Almanac

_WIND_AFFECTED_METHODS = ("sprinkler", "travelling", "pivot")


def air_hold(
    holds: HoldSettings, zone: Zone, wind_ms: float | None, temperature_c: float | None
) -> WateringReason | None:
    """Why frost or wind holds the zone, if it does."""
    if zone.sheltered:
        return None
    if holds.frost and temperature_c is not None and temperature_c <= holds.frost_c:
        return reason(zone.id, "no-dose", "frost", temperature_c=temperature_c)
    if holds.wind and zone.method in _WIND_AFFECTED_METHODS and (wind_ms or 0) > holds.max_wind_ms:
        return reason(zone.id, "no-dose", "wind", wind_ms=wind_ms, limit_ms=holds.max_wind_ms)
    return None


def day_air(almanac: Almanac, at: dt.datetime) -> tuple[float | None, float | None]:
    """The day's wind, and the lowest temperature of the mornings that a start may run into."""
    today = almanac.day(at.date())
    lows = [today.tmin_c, almanac.day(at.date() + DAY).tmin_c if at.hour >= 12 else None]
    return today.wind_ms, min((low for low in lows if low is not None), default=None)


def rain_hold(
    holds: HoldSettings, zone: Zone, almanac: Almanac, at: dt.datetime
) -> WateringReason | None:
    """For a fixed amount: the rain of yesterday, today and tomorrow."""
    if holds.rain_mm is None or zone.sheltered:
        return None
    rain_mm = sum(almanac.rain_mm(at.date(), day_share(at)))
    rain_mm += almanac.day(at.date() - DAY).rain_mm + almanac.day(at.date() + DAY).rain_mm
    if rain_mm < holds.rain_mm:
        return None
    return reason(zone.id, "no-dose", "rain", rain_mm=rain_mm, limit_mm=holds.rain_mm)
