"""How much water one zone must have now, should have, and can take."""

import datetime as dt
from typing import NamedTuple

from karez.agronomy.balance import day_share, effective_rain_mm, use_share
from karez.agronomy.root_zone import RootZone
from karez.weather.almanac import BASELINE, DAY, RECENT, Almanac

_RAIN_TRUSTED = 0.5  # of a forecast
_RAIN_DAYS = 2  # after today; a forecast beyond is not relied on
# These three are shares of the allowed depletion.
_SAFETY = 0.05
_HEADROOM = 0.1
_SHOWERY_DOSE = 0.2
_SHOWERY = 0.2  # rain over ET₀, in the last fortnight


class Refill(NamedTuple):
    """Net depths to apply, leaching included."""

    least_mm: float  # to last until the next chance; negative when there is water to spare
    best_mm: float
    most_mm: float  # to field capacity
    used_mm: float
    allowed_mm: float
    rain_due_mm: float
    daily_mm: float  # what tomorrow is expected to take


def refill(
    ground: RootZone, almanac: Almanac, used_mm: float, at: dt.datetime, chance: dt.datetime
) -> Refill:
    """`chance` is the latest that the next water may arrive."""
    today = at.date()
    allowed_mm = ground.allowed_mm(today)
    rain_mm = _rain_due_mm(ground, almanac, at)
    peak_mm = change_mm = _doubt_mm(ground, almanac, at)
    for ahead in range((chance.date() - today).days + 1):
        date = today + ahead * DAY
        share = (use_share(chance) if date == chance.date() else 1) - (not ahead) * use_share(at)
        change_mm += share * ground.kc(date) * almanac.hot_et0_mm(date, today)
        # Rain on the last day may come too late to count.
        change_mm -= _RAIN_TRUSTED * rain_mm.get(date, 0) * (date < chance.date())
        change_mm = max(change_mm, -used_mm)
        peak_mm = max(peak_mm, change_mm)
    least_mm = min(used_mm, used_mm + peak_mm - (1 - _SAFETY) * allowed_mm)
    due_mm = sum(rain_mm.values())
    daily_mm = ground.kc(today) * almanac.day(today + DAY).et0_mm
    best_mm = used_mm - max(_HEADROOM * allowed_mm, due_mm, _guessed_mm(ground, almanac, at))
    if not ground.sheltered and _is_showery(almanac, today):
        best_mm = min(best_mm, _SHOWERY_DOSE * allowed_mm)
    if least_mm > 0:
        best_mm = min(used_mm, max(best_mm, least_mm))
    kept = 1 - ground.leaching
    depths_mm = least_mm / kept, max(0, best_mm) / kept, used_mm / kept
    return Refill(*depths_mm, used_mm, allowed_mm, due_mm, daily_mm / kept)


def _doubt_mm(ground: RootZone, almanac: Almanac, at: dt.datetime) -> float:
    """How much more than is reckoned today may have used already."""
    today = at.date()
    more_mm = almanac.hot_et0_mm(today, today) - almanac.day(today).et0_mm
    return use_share(at) * ground.kc(today) * more_mm


def _guessed_mm(ground: RootZone, almanac: Almanac, at: dt.datetime) -> float:
    """Today's use so far, if it is only a guess: a dull day has not made that room."""
    day = almanac.day(at.date())
    return use_share(at) * ground.kc(at.date()) * day.et0_mm * (day.source in (RECENT, BASELINE))


def _rain_due_mm(ground: RootZone, almanac: Almanac, at: dt.datetime) -> dict[dt.date, float]:
    due_mm = {}
    for ahead in range(_RAIN_DAYS + 1):
        date = at.date() + ahead * DAY
        _, mm = almanac.rain_mm(date, 0 if ahead else day_share(at))
        due_mm[date] = effective_rain_mm(ground, mm, almanac.day(date).et0_mm)
    return due_mm


def _is_showery(almanac: Almanac, today: dt.date) -> bool:
    days = [almanac.day(today - back * DAY) for back in range(1, 15)]
    return sum(day.rain_mm for day in days) > _SHOWERY * sum(day.et0_mm for day in days)
