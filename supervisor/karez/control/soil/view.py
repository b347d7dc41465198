"""The soil water and the weather, for the status."""

from karez.agronomy.balance import day_share
from karez.control.state import State
from karez.control.status import SoilStatus, WeatherStatus
from karez.planning.calendar import local_time
from karez.weather.almanac import DAY


def soil_status(state: State, zone: str) -> SoilStatus:
    at, balance = local_time(state.farm, state.journal.wall_s), state.need.outlook.balances[zone]
    ground, today = balance.ground, at.date()
    depths_mm = balance.depletion_mm(at), ground.allowed_mm(today), ground.available_mm(today)
    used_mm, allowed_mm, available_mm = (round(mm, 1) for mm in depths_mm)
    now, refill, wilting = (
        round(100 * (ground.field_capacity - mm / ground.soil_mm(today)), 1) for mm in depths_mm
    )
    capacity, probe = round(100 * ground.field_capacity, 1), state.need.soil.percent(zone)
    return SoilStatus(used_mm, allowed_mm, available_mm, now, capacity, refill, wilting, probe)


def weather_status(state: State) -> WeatherStatus:
    at, almanac = local_time(state.farm, state.journal.wall_s), state.need.outlook.almanac
    day, until_s = almanac.day(at.date()), state.holds.rain_delay_until_s
    fallen_mm, due_mm = almanac.rain_mm(at.date(), day_share(at))
    return WeatherStatus(
        source=day.source,
        et0_mm=round(day.et0_mm, 1),
        rain_mm=round(fallen_mm, 1),
        rain_due_mm=round(due_mm + almanac.day(at.date() + DAY).rain_mm, 1),
        rain_delay_until=local_time(state.farm, until_s) if until_s else None,
    )
