import pytest

from tests.support.farms import sensor
from tests.support.plots import CROP_AND_SOIL, decisions, plot, steady
from tests.support.scenario import Scenario

PROBE = sensor("probe", "soil_moisture_percent", "n:a1", range=[0, 80], zone='"z1"')


def probed(keys="", et0_mm=5, **options):
    return Scenario(
        plot(CROP_AND_SOIL + keys, add=PROBE, **options), "00:00", weather=steady(et0_mm)
    )


def test_a_probe_shows_that_the_soil_is_drier_than_estimated():
    scenario = probed().until("01:00")
    scenario.field.set_soil_moisture("z1", 23)
    scenario.until("+2 05:00")
    true_mm = scenario.field.soil("z1").depletion_mm
    assert scenario.minutes("z1") > 0  # the balance alone would have waited two more days
    assert scenario.zone("z1").soil.used_mm == pytest.approx(true_mm, abs=5)
    assert not scenario.alarms


@pytest.mark.parametrize(
    ("reading", "kind"),
    [(29, "probe-frozen"), (75, "probe-out-of-range"), (1, "probe-out-of-range")],
)
def test_a_bad_probe_is_ignored_and_the_crop_does_not_suffer(reading, kind):
    scenario = probed().until("01:00")
    scenario.field.force("probe", reading)
    scenario.until("+8 00:00")
    soil = scenario.field.soil("z1")
    assert (soil.stress_days, soil.irrigation_lost_mm) == (0, 0)
    assert [alarm.kind for alarm in scenario.status().alarms] == [kind]
    scenario.field.force("probe", None)
    assert not scenario.until("+9 00:00").status().alarms


def test_a_probe_starts_its_zone_without_a_program():
    scenario = probed("start_below_percent = 25", amount="minutes = 0").until("+6 00:00")
    assert len(scenario.spans("valve", "z1")) == 2
    assert scenario.field.soil("z1").driest < 0.6
    assert "it starts under 25" in decisions(scenario)[0]
    assert not scenario.alarms


def test_a_probe_stuck_dry_does_not_flood_its_zone():
    scenario = probed("start_below_percent = 25", amount="minutes = 0", et0_mm=1)
    scenario.field.force("probe", 20)
    scenario.until("+4 00:00")
    assert len(scenario.spans("valve", "z1")) == 1
    assert scenario.alarm_kinds() == {("probe-no-response", "probe")}


def test_a_probe_stops_a_run_that_is_too_long():
    scenario = probed("stop_above_percent = 28", amount="minutes = 300", et0_mm=12)
    scenario.until("+1 03:00")
    assert 40 < scenario.minutes("z1") < 65
    assert "it stops at 28" in scenario.runs[0].reason
    assert not scenario.alarms
