"""What the plan shows is what the field gets: soaks, tariffs, groups, limits and orders."""

import pytest

from karez.control.effects import Work
from karez.control.requests import OrderWater, RunZone
from karez.errors import Refused
from tests.support.farms import backyard, supply, vineyard
from tests.support.plans import plan, spans
from tests.support.scenario import Scenario

SHORT = ("minutes = 90", "minutes = 20")
CLAY = ("flow_m3h = 1.8", 'flow_m3h = 1.8\nsoil = "clay"\nslope_percent = 15')
VALLEY = '[[tariff]]\nid = "valley"\nhours = ["19:30-20:00", "21:00-23:00"]\nprice_per_kwh = 0.2'
FARMS = {
    "soak": lambda: backyard(CLAY, ("05:00", "19:00")),
    "tariff": lambda: vineyard(SHORT, add=VALLEY),
    "groups": lambda: vineyard(SHORT, ('zones = "all"', 'groups = [["c2"], ["r1", "s3"]]')),
    "finish": lambda: vineyard(SHORT, ('start = "19:00"', 'finish_by = "21:00"')),
    "unequal": lambda: vineyard(
        ("minutes = 90", "depth_mm = 0.4"), ("area_ha = 1.3", "area_ha = 2")
    ),
    "limit": lambda: vineyard(SHORT, supply("daily_m3 = 15"), ("19:00", "23:00")),
}


@pytest.mark.parametrize("name", FARMS)
def test_the_field_follows_the_plan(name):
    farm = FARMS[name]()
    run, table = Scenario(farm, "18:59").until("+1 01:00"), plan(farm)
    for zone in farm.zone:
        real = [at.timestamp() for span in run.spans("valve", zone) for at in span]
        assert real == pytest.approx([s for span in spans(table, zone) for s in span], abs=45), zone
    run.assert_safe()
    assert run.alarms == []


def test_a_soak_outlasts_a_power_cut():
    farm = backyard(CLAY, ('"all"', '["lawn"]'))
    run = Scenario(farm, "04:59", "power-cut@05:20+2m").until("07:30")
    (_, shut), (opened, _) = run.spans("valve", "lawn")[:2]
    (_, planned_shut), (planned_open, _) = spans(plan(farm), "lawn")[:2]
    assert (opened - shut).total_seconds() == pytest.approx(planned_open - planned_shut, abs=15)
    run.assert_doses(25, ["lawn"])


def test_a_restart_gives_no_new_allowance():
    farm = vineyard(supply("daily_m3 = 20"))
    run = Scenario(farm, "18:59", "power-cut@19:20+2m", "power-cut@21:00+2m").until("22:00")
    drawn_m3 = sum(run.minutes(zone.id) * zone.flow_m3h / 60 for zone in farm.zones)
    assert drawn_m3 == pytest.approx(20, rel=0.03)
    assert run.status().barred == "the day's water is used up"


def test_watering_goes_ahead_when_planning_fails(monkeypatch):
    monkeypatch.setattr("karez.control.runs.planner.Work", lambda key, _: Work(key, lambda: None))
    Scenario(vineyard(SHORT), "18:59").until("20:10").assert_doses(20)


HOLDERS = """
[[holder]]
id = "east"
zones = ["r1", "r2", "r3"]
quota_m3 = 5
per = "day"

[[holder]]
id = "west"
zones = ["s1", "s2"]
"""


def shared_supply():
    edits = ("max_flow_m3h = 33", "max_flow_m3h = 15"), ('zones = "all"', "zones = []")
    return Scenario(vineyard(*edits, add=HOLDERS), "23:00").until("23:01")


def test_holders_take_turns_however_much_one_orders_first():
    run = shared_supply()
    for zone in "r1", "r2", "r3", "s1", "s2", "r2":
        run.request(OrderWater(zone, 1.5))
    run.until("23:55")
    opened = [change.id for change in run.trace if change.kind == "valve" and change.on]
    assert opened == ["r1", "s1", "r2", "s2", "r3"]
    for zone in opened:
        assert run.minutes(zone) * run.farm.zone[zone].flow_m3h / 60 == pytest.approx(1.5, rel=0.03)


def test_a_quota_counts_what_is_ordered_and_used_and_starts_anew():
    run = shared_supply()
    run.request(OrderWater("r1", 4))
    with pytest.raises(Refused, match=r"1\.0 m³ left of 5"):
        run.request(OrderWater("r2", 2))
    run.until("23:30").fault("power-cut@23:31+1m")
    with pytest.raises(Refused, match=r"1\.0 m³ left"):
        run.until("23:40").request(OrderWater("r2", 2))
    run.until("+1 00:01").request(OrderWater("r2", 2))
    assert run.until("+1 00:02").on("valve") == {"r2"}


def test_a_manual_run_by_volume():
    run = shared_supply()
    run.request(RunZone("s2", volume_m3=1.65))
    run.until("23:20").assert_doses(10, ["s2"])
