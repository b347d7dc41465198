import datetime as dt

import pytest

from karez.control.requests import RunZone
from karez.planning.calendar import starts
from karez.planning.needs import NeedPlanner
from karez.weather.day import WeatherDay
from tests.support.plots import CROP_AND_SOIL, decisions, plot, steady
from tests.support.scenario import DAY, Scenario


def depths(farm, used_mm, weather=(), et0_mm=5):
    """What the first evening's start gives, and why."""
    now_s = dt.datetime.combine(DAY, dt.time(20), farm.tz).timestamp()
    used = used_mm if isinstance(used_mm, dict) else dict.fromkeys(farm.zone, used_mm)
    outlook = NeedPlanner(farm, now_s, used, [*steady(et0_mm), *weather])
    return outlook.depths_mm(starts(farm, now_s - 1, now_s)[0]), outlook.reasons


def test_a_zone_is_watered_only_if_it_would_not_last_until_the_next_start():
    given, why = depths(plot(zones=2), {"z1": 20, "z2": 12})
    assert given == pytest.approx({"z1": 17.5})
    assert why["z1"].text == "z1: 17.5 mm; 20 of 25 mm used; no rain due"
    assert why["z2"].clauses == ("no-dose", "used", "no-rain", "lasts")


def test_a_longer_wait_for_the_next_start_brings_the_water_forward():
    farm = plot(amount='amount = "auto"\nevery_days = 3\nfirst_day = 2027-06-01')
    assert 0 < depths(farm, 12)[0]["z1"] <= 12


def test_rain_that_is_due_is_left_room():
    rain = WeatherDay(DAY + dt.timedelta(1), 5, 12)
    given, why = depths(plot(), 20, [rain])
    assert given.get("z1", 0) <= 8
    assert "12 mm of rain due" in why["z1"].text


def test_a_windy_day_ahead_brings_a_sprinklers_water_forward():
    gale = WeatherDay(DAY + dt.timedelta(1), 5, 0, wind_ms=9)
    assert not depths(plot(method="sprinkler"), 14)[0]
    assert depths(plot(method="sprinkler"), 14, [gale])[0]


def test_leaching_adds_to_the_dose():
    given, _ = depths(plot(CROP_AND_SOIL + "leaching_percent = 20"), 20)
    assert given["z1"] == pytest.approx(17.5 / 0.8)


def test_doses_are_cut_to_the_supply_and_the_driest_gets_most():
    farm = plot(zones=2, supply="daily_m3 = 15")
    given, why = depths(farm, {"z1": 24, "z2": 20})
    assert 0.9 * 13.5 < sum(given.values()) <= 13.5
    assert given["z1"] - given["z2"] == pytest.approx(4, abs=0.2)
    assert "supply-limit" in why["z1"].clauses


def test_a_zone_too_small_for_the_pump_takes_another_along():
    given, why = depths(plot(zones=2, supply="min_flow_m3h = 15"), {"z1": 22, "z2": 10})
    assert given == pytest.approx({"z1": 10, "z2": 10})
    assert "company" in why["z2"].clauses


def test_auto_keeps_the_field_between_its_limits_through_a_heat_wave_and_a_restart():
    et0_mm = [5, 5, 4, 6, 7, 8, 9, 9, 3, 3, 5, 6]
    weather = [WeatherDay(DAY + dt.timedelta(n), mm, 0) for n, mm in enumerate(et0_mm)]
    farm = plot(zones=3)
    scenario = Scenario(farm, "00:00", "supervisor-down@+4 01:00+3h", weather=weather)
    scenario.until("+11 23:00")
    for soil in map(scenario.field.soil, farm.zone):
        assert (soil.stress_days, soil.irrigation_lost_mm) == (0, 0)
        assert soil.applied_mm > 50
    assert not scenario.alarms


def test_a_manual_run_is_credited_once_and_shown():
    scenario = Scenario(plot(), "00:00", "supervisor-down@+2 00:30+5m", weather=steady(5))
    scenario.until("+2 00:10").request(RunZone("z1", 40))
    soil = scenario.until("+2 02:00").zone("z1").soil
    assert soil.used_mm == pytest.approx(4, abs=0.3)
    assert (soil.allowed_mm, soil.refill_percent, soil.field_capacity_percent) == (25, 20, 30)


def test_with_no_weather_it_uses_the_baseline_and_says_so_without_an_alarm():
    scenario = Scenario(plot(), "00:00").until("+5 23:00")
    assert scenario.minutes("z1") > 0
    assert all("baseline" in text for text in decisions(scenario))
    assert scenario.status().weather.source == "baseline"
    assert not scenario.alarms


def test_a_source_that_has_gone_quiet_raises_an_alarm():
    farm = plot(add="[weather]\nopen_meteo = true")
    scenario = Scenario(farm, "00:00", weather=steady(5, days=1))
    assert not scenario.until("+2 00:00").alarms
    assert scenario.until("+5 00:00").alarm_kinds() == {("weather-stale", "farm")}
