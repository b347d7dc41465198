"""The field's soil and weather, and what the supervisor is told of them."""

import datetime as dt
from statistics import fmean

import pytest

from karez.agronomy.root_zone import root_zone_of
from karez.control.controller import Controller
from karez.control.requests import RunZone
from karez.farm.load import parse_farm
from karez.sim.field.soil import SimulatedSoil
from karez.sim.field.weather import SimulatedWeather
from karez.sim.trace import Calendar
from karez.weather.day import WeatherDay
from karez.weather.et0 import Observation, et0_mm, saturation_kpa
from tests.support.farms import sensor
from tests.support.scenario import DAY, Scenario

# 100 mm available and 50 allowed; an hour of water is 10 mm, of which 8 reach the roots.
BED = """
format = 1
farm = { id = "bed", timezone = "Europe/Berlin", latitude = 48, elevation_m = 300 }
supply = { max_flow_m3h = 10 }
timing = { report_seconds = 300, idle_report_seconds = 300 }
node = [{ id = "shed" }]

[[zone]]
id = "bed"
valve = "shed:1"
method = "drip"
area_ha = 0.1
flow_m3h = 10
kc = 1
root_depth_m = 0.5
wetted_percent = 100
field_capacity_percent = 30
wilting_point_percent = 10
allowed_depletion = 0.5
efficiency = 0.8
"""
SENSORS = (
    sensor("probe", "soil_moisture_percent", "shed:a1", range=[0, 60], zone='"bed"')
    + sensor("wind", "wind_ms", "shed:a2", range=[0, 30])
    + sensor("gauge", "rain_mm", "shed:a3", range=[0, 100])
)
FARM = parse_farm(BED + SENSORS)
DAY_MS = 86_400_000


def days(count, first=DAY, **values):
    return [WeatherDay(first + dt.timedelta(n), **values) for n in range(count)]


def weather_of(weather, farm=FARM):
    start = dt.datetime.combine(weather[0].date, dt.time(), farm.tz)
    return SimulatedWeather(farm, Calendar(start, farm.tz), weather)


def soil_after(weather, farm=FARM):
    sky = weather_of(weather, farm)
    soil = SimulatedSoil(root_zone_of(farm, farm.zones[0]), 0.1, sky)
    soil.advance(sky.day_at(len(weather) * DAY_MS - DAY_MS // 2).end_ms)
    return soil


def last(sim, sensor_id):
    return next(r.value for r in reversed(sim.readings) if r.sensor == sensor_id)


def test_stress_begins_on_the_day_that_the_allowed_depletion_is_passed():
    soil = soil_after(days(8, et0_mm=6))
    assert (soil.depletion_mm, soil.stress_days) == (pytest.approx(48), 0)
    assert soil_after(days(12, et0_mm=6)).stress_days == 4


def test_a_stressed_crop_uses_less_and_never_passes_the_wilting_point():
    assert 60 < soil_after(days(12, et0_mm=6)).depletion_mm < 70
    assert 10 <= soil_after(days(200, et0_mm=9)).moisture_percent < 10.1


@pytest.mark.parametrize("first", [dt.date(2027, 3, 27), dt.date(2027, 10, 30)])
def test_a_clock_change_gains_and_loses_no_weather(first):
    soil = soil_after(days(3, first, et0_mm=5, rain_mm=2))
    assert (soil.used_mm, soil.rain_mm) == pytest.approx((15, 6))


def test_rain_past_field_capacity_is_lost_and_a_shelter_keeps_it_off():
    storm = days(1, et0_mm=5, rain_mm=30)
    soil = soil_after(storm)
    assert (soil.rain_lost_mm, soil.irrigation_lost_mm) == pytest.approx((25, 0))
    assert soil_after(storm, parse_farm(BED + "sheltered = true")).depletion_mm == pytest.approx(5)


@pytest.mark.parametrize("faults", [(), ("burst:bed@19:00",)])
def test_the_soil_gets_what_left_the_emitters(faults):
    sim = Scenario(FARM, "00:00", *faults, weather=days(1, et0_mm=5)).until("20:00")
    sim.request(RunZone("bed", minutes=60))
    soil = sim.until("23:00").field.soil("bed")
    assert sim.field.volume_m3("bed") == pytest.approx(20 if faults else 10, rel=0.02)
    assert soil.applied_mm == pytest.approx(10, rel=0.02)
    assert (soil.depletion_mm, soil.irrigation_lost_mm) == pytest.approx((0, 3), abs=0.2)


def test_sensors_follow_the_soil_and_the_weather():
    weather = days(2, et0_mm=10, rain_mm=2.5, wind_ms=4)
    sim = Scenario(FARM, "00:00", weather=weather, keep_readings=True).until("+1 23:00")
    assert last(sim, "probe") == pytest.approx(27, abs=0.4)
    assert last(sim, "gauge") == pytest.approx(5, abs=0.7)
    winds = [r.value for r in sim.readings if r.sensor == "wind"]
    assert fmean(winds) == pytest.approx(4, abs=0.2)
    assert max(winds) - min(winds) > 2


def test_a_tipping_bucket_gives_the_firmware_a_pulse_for_each_tip():
    farm = parse_farm(BED + sensor("bucket", "rain_mm", "shed:d1", "pulse", mm_per_pulse=0.2))
    sim = Scenario(farm, "00:00", weather=days(1, rain_mm=12)).until("19:00")
    sim.field.shower(3)
    reports = []
    sim.wire = lambda topic, frame: reports.append(frame) or [(0, frame)]
    sim.until("19:30")
    assert b'"pulses":{"d1":75}' in reports[-1]


def test_what_a_test_sets_is_read_within_seconds():
    sim = Scenario(FARM, "01:00", keep_readings=True).until("01:01")
    sim.field.set_weather("wind_ms", 9)
    sim.field.set_soil_moisture("bed", 15)
    sim.field.shower(20)
    sim.run_for(5)
    read = [last(sim, each) for each in ("wind", "probe", "gauge")]
    assert read == pytest.approx([9, 19, 20], abs=0.7)


@pytest.mark.parametrize("given_mm", [2.5, 5, 8])
def test_a_station_would_work_out_the_days_own_et0(given_mm):
    sky = weather_of(days(1, et0_mm=given_mm, tmin_c=14, tmax_c=29, wind_ms=3))
    air, humidity, wind, solar = (
        [sky.value(measure, at_ms) for at_ms in range(0, DAY_MS, 600_000)]
        for measure in ("air_temperature_c", "humidity_percent", "wind_ms", "solar_wm2")
    )
    vapour_kpa = fmean(saturation_kpa(c) * rh / 100 for c, rh in zip(air, humidity, strict=True))
    solar_mj = fmean(solar) * 0.0864
    seen = Observation(
        DAY, max(air), min(air), wind_ms=fmean(wind), solar_mj=solar_mj, vapour_kpa=vapour_kpa
    )
    assert (min(air), max(air)) == pytest.approx((14, 29))
    assert et0_mm(seen, 48, 300) == pytest.approx(given_mm, rel=0.01)


@pytest.fixture
def told(monkeypatch):
    """The days of each call of `on_weather`, counted from the first simulated one."""
    calls, on_weather = [], Controller.on_weather

    def spy(self, weather, now):
        calls.append([(day.date - DAY).days for day in weather])
        return on_weather(self, weather, now)

    monkeypatch.setattr(Controller, "on_weather", spy)
    return calls


def test_the_supervisor_learns_a_day_when_it_is_over_and_again_after_a_restart(told):
    weather = days(9, DAY - dt.timedelta(1), et0_mm=4)
    Scenario(FARM, "00:00", "supervisor-down@+1 23:00+2h", weather=weather).until("+2 23:59")
    assert told == [[-1], [0], [-1, 0, 1]]


def test_a_forecast_reaches_three_days_ahead(told):
    Scenario(FARM, "00:00", weather=days(9, et0_mm=4), forecast=True).until("+1 01:00")
    assert told == [[0, 1, 2], [0, 1, 2, 3]]
