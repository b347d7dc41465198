import pytest

from karez.control.requests import RainDelay, RunZone
from karez.errors import Refused
from tests.support.aio import in_event_loop
from tests.support.farms import sensor
from tests.support.plots import decisions, plot, steady
from tests.support.scenario import Scenario
from tests.support.site import serve, status

FIXED = "minutes = 60"
AIR = sensor("air", "air_temperature_c", "n:a1", range=[-20, 60])
WIND = sensor("wind", "wind_ms", "n:a2", range=[0, 30])
STATION = (
    AIR
    + WIND
    + sensor("wet", "humidity_percent", "n:a3", range=[0, 100])
    + sensor("sun", "solar_wm2", "n:a4", range=[0, 1500])
    + sensor("gauge", "rain_mm", "n:d1", signal="pulse", mm_per_pulse=0.2)
)


def test_a_rain_delay_outlasts_a_power_cut_and_spares_manual_runs():
    scenario = Scenario(plot(amount=FIXED), "19:00", "power-cut@+1 10:00+10m").until("20:10")
    scenario.request(RainDelay(30))
    scenario.until("+1 12:00").request(RunZone("z1", 5))
    assert scenario.until("+1 23:00").minutes("z1") == pytest.approx(15, abs=0.5)
    assert decisions(scenario) == ["z1: no water; rain delay until 2027-06-03 02:10"]
    assert scenario.until("+2 23:00").minutes("z1") == pytest.approx(75, abs=1)
    with pytest.raises(Refused):
        scenario.request(RainDelay(float("nan")))


@pytest.mark.parametrize(
    ("method", "weather", "holds", "word"),
    [
        ("sprinkler", {"wind_ms": 5.5}, "", "wind of 5.5 m/s"),
        ("sprinkler", {"wind_ms": 5.4}, "", None),
        ("sprinkler", {"wind_ms": 9}, "wind = false", None),
        ("drip", {"wind_ms": 9}, "", None),
        ("drip", {"tmin_c": -3}, "", "frost, -3.0 °C"),
        ("drip", {"rain_mm": 6}, "rain_mm = 10", "12 mm of rain fallen or due"),
        ("drip", {"rain_mm": 6}, "", None),
    ],
)
def test_the_days_weather_skips_a_start(method, weather, holds, word):
    farm = plot(amount=FIXED, method=method, add=f"[holds]\n{holds}")
    scenario = Scenario(farm, "19:00", weather=steady(4, **weather), forecast=True).until("22:00")
    assert scenario.minutes("z1") == pytest.approx(0 if word else 60, abs=1)
    assert word is None or word in scenario.zone("z1").reason.text
    assert not scenario.alarms


@pytest.mark.parametrize(
    ("measure", "bad", "good", "word"),
    [("wind_ms", 12, 1, "wind"), ("air_temperature_c", -2, 5, "frost")],
)
def test_a_station_pauses_a_run_and_the_rest_comes_later(measure, bad, good, word):
    farm = plot(amount=FIXED, method="sprinkler", add=AIR + WIND)
    scenario = Scenario(farm, "19:00").until("20:10")
    scenario.field.set_weather(measure, bad)
    assert not scenario.until("20:30").on("valve")
    assert word in scenario.zone("z1").waiting
    scenario.until("22:00").field.set_weather(measure, good)
    scenario.until("23:59").assert_doses(60)
    assert len(scenario.spans("valve", "z1")) == 2


def test_a_station_alone_keeps_the_balance_true():
    scenario = Scenario(plot(amount="minutes = 0", add=STATION), "00:00")
    scenario.until("+2 12:00").field.shower(3)
    assert scenario.until("+2 13:00").status().weather.rain_mm == pytest.approx(3, abs=0.3)
    scenario.until("+4 01:00")
    assert scenario.status().weather.source == "recent"
    true_mm = scenario.field.soil("z1").depletion_mm
    assert scenario.zone("z1").soil.used_mm == pytest.approx(true_mm, abs=1.5)
    assert not scenario.alarms


@in_event_loop
async def test_a_rain_delay_is_set_and_ended_through_the_api(tmp_path):
    _, api = serve(tmp_path)
    assert (await api.put("rain-delay", json={"hours": -1})).status_code == 422
    for hours, until in (24, "2027-06-02T13:00"), (0, "None"):
        assert (await api.put("rain-delay", json={"hours": hours})).status_code == 200
        assert str((await status(api))["weather"]["rain_delay_until"]).startswith(until)
