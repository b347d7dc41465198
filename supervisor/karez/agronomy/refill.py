"""The minimum, target and maximum depth of water for one zone at one start."""

import datetime as dt
from typing import NamedTuple

from karez.agronomy.balance import day_share, effective_rain_mm, use_share
from karez.agronomy.root_zone import RootZone
from karez.weather.almanac import BASELINE, DAY, RECENT, Almanac

_FORECAST_RAIN_WEIGHT = 0.5  # the share of forecast rain that is counted on
_RAIN_DAYS = 2  # after today; a forecast beyond is not relied on
# These three are shares of the allowed depletion.
_SAFETY = 0.05
_HEADROOM = 0.1
_WET_WEATHER_DOSE = 0.2
_WET_WEATHER_RATIO = 0.2  # rain over ET₀, in the last fortnight


class Refill(NamedTuple):
    """Net depths to apply, leaching included."""

    min_mm: float  # to last until the next watering; negative when there is water to spare
    target_mm: float
    max_mm: float  # to field capacity
    used_mm: float
    allowed_mm: float
    rain_due_mm: float
    daily_mm: float  # what tomorrow is expected to take


def refill(
    root_zone: RootZone, almanac: Almanac, used_mm: float, at: dt.datetime, next_water: dt.datetime
) -> Refill:
    """`next_water` is the latest that the next watering may be."""
    today = at.date()
    allowed_mm = root_zone.allowed_mm(today)
    rain_mm = _rain_due_mm(root_zone, almanac, at)
    peak_mm = change_mm = _use_uncertainty_mm(root_zone, almanac, at)
    for ahead in range((next_water.date() - today).days + 1):
        date = today + ahead * DAY
        share = (use_share(next_water) if date == next_water.date() else 1) - (
            not ahead
        ) * use_share(at)
        change_mm += share * root_zone.kc(date) * almanac.high_et0_mm(date, today)
        # Rain on the last day may come too late to count.
        change_mm -= _FORECAST_RAIN_WEIGHT * rain_mm.get(date, 0) * (date < next_water.date())
        change_mm = max(change_mm, -used_mm)
        peak_mm = max(peak_mm, change_mm)
    min_mm = min(used_mm, used_mm + peak_mm - (1 - _SAFETY) * allowed_mm)
    due_mm = sum(rain_mm.values())
    daily_mm = root_zone.kc(today) * almanac.day(today + DAY).et0_mm
    target_mm = used_mm - max(
        _HEADROOM * allowed_mm, due_mm, _estimated_use_mm(root_zone, almanac, at)
    )
    if not root_zone.sheltered and _is_wet_weather(almanac, today):
        target_mm = min(target_mm, _WET_WEATHER_DOSE * allowed_mm)
    if min_mm > 0:
        target_mm = min(used_mm, max(target_mm, min_mm))
    kept = 1 - root_zone.leaching
    depths_mm = min_mm / kept, max(0, target_mm) / kept, used_mm / kept
    return Refill(*depths_mm, used_mm, allowed_mm, due_mm, daily_mm / kept)


def _use_uncertainty_mm(root_zone: RootZone, almanac: Almanac, at: dt.datetime) -> float:
    """How much today's use so far may be underestimated."""
    today = at.date()
    more_mm = almanac.high_et0_mm(today, today) - almanac.day(today).et0_mm
    return use_share(at) * root_zone.kc(today) * more_mm


def _estimated_use_mm(root_zone: RootZone, almanac: Almanac, at: dt.datetime) -> float:
    """Today's use so far, if there is no weather for it: a cloudy day would have used less."""
    day = almanac.day(at.date())
    return use_share(at) * root_zone.kc(at.date()) * day.et0_mm * (day.source in (RECENT, BASELINE))


def _rain_due_mm(root_zone: RootZone, almanac: Almanac, at: dt.datetime) -> dict[dt.date, float]:
    due_mm = {}
    for ahead in range(_RAIN_DAYS + 1):
        date = at.date() + ahead * DAY
        _, mm = almanac.rain_mm(date, 0 if ahead else day_share(at))
        due_mm[date] = effective_rain_mm(root_zone, mm, almanac.day(date).et0_mm)
    return due_mm


def _is_wet_weather(almanac: Almanac, today: dt.date) -> bool:
    days = [almanac.day(today - back * DAY) for back in range(1, 15)]
    return sum(day.rain_mm for day in days) > _WET_WEATHER_RATIO * sum(day.et0_mm for day in days)
