"""Bursts and stuck valves on fields with slow valves and dry laterals, timed by the field."""

import datetime as dt

from karez.control import requests as ask
from karez.sim.field.spec import parse_field
from tests.support.farms import vineyard
from tests.support.scenario import Scenario

SLOW = "[zones]\nfill_seconds = 240\nfill_factor = 1.6\nopen_seconds = 30\nshut_seconds = 55\n"
OFF_DESIGN = "[zone]\nr1.flow_factor = 0.75\nr3.flow_factor = 1.2\ns3.flow_factor = 0.9\n"
ONE_AT_A_TIME = ("max_flow_m3h = 33", "max_flow_m3h = 14")
NO_PRESSURE_LIMIT = ("max_pressure_kpa = 550", "")


def scenario(zones, field, *faults, edits=()):
    farm = vineyard(("minutes = 90", "minutes = 40"), ('"all"', str(zones)), *edits)
    return Scenario(farm, "18:55", *faults, field=parse_field(field, farm))


def seconds_on(run, kind, id_, since):
    start = run.at(since)
    spans = [(max(on, start), off) for on, off in run.spans(kind, id_) if off > start]
    return sum((off - on).total_seconds() for on, off in spans)


def test_a_burst_is_confirmed_before_its_slow_valve_has_opened_again():
    run = scenario(["r1", "r3", "s3"], SLOW + OFF_DESIGN, "burst:s3@+1 19:20").until("+1 20:30")
    assert run.lockouts == {"s3": "burst"}
    assert seconds_on(run, "valve", "s3", "+1 19:20") < 180


def test_a_burst_main_is_not_hidden_by_a_zone_that_is_still_filling():
    field = "[zones]\nfill_seconds = 480\nfill_factor = 1.1\n" + OFF_DESIGN
    run = scenario(["s3", "r1"], field, "burst:main@19:20", edits=[ONE_AT_A_TIME]).until("20:00")
    assert run.lockouts == {"supply": "burst-main"}
    assert seconds_on(run, "pump", "well", "19:20") < 300


def test_a_burst_main_does_not_pass_its_retest_on_a_zone_that_was_never_measured():
    field = "[zone.c1]\nflow_factor = 0.72"
    run = scenario(["s3", "r1", "c1"], field, "burst:main@19:20", edits=[ONE_AT_A_TIME])
    assert run.until("+1 20:00").lockouts == {"supply": "burst-main"}
    assert 0 < seconds_on(run, "pump", "well", "+1 18:55") < 600


def test_a_burst_main_from_before_the_first_watering_is_not_learned_as_a_zones_flow():
    run = scenario(["r1"], SLOW, "burst:main@18:56").until("19:30")
    assert run.lockouts == {"supply": "burst-main"}
    assert run.status().learned.zones["r1"].flow_m3h is None


def test_a_retest_of_the_main_that_is_cut_short_is_made_again_that_night():
    run = scenario(["r1", "r3", "s3"], SLOW, "burst:main@19:30+6h").until("+1 19:00:30")
    assert run.lockouts == {"supply": "burst-main"}
    before = run.minutes("r3")
    run.request(ask.Pause(5))
    assert run.until("+1 21:00").lockouts == {}
    assert run.minutes("r3") - before > 38


def test_a_stuck_valve_that_is_still_filling_is_not_blamed_on_the_open_zone():
    field = "[zone.c2]\nfill_seconds = 300\nfill_factor = 2"
    run = scenario(["s3"], field, "valve-stuck-open:c2@19:15").until("20:30")
    assert run.lockouts == {"c2": "valve-stuck-open"}
    run.assert_doses(40, ["s3"], within=0.03)


def test_trying_a_zone_that_is_stuck_shut_does_not_trip_the_pump():
    meter = ("litres_per_pulse = 10", "litres_per_pulse = 50")
    run = scenario(["r3", "r2", "s1"], "", "valve-stuck-shut:s1@19:15", edits=[meter]).until(
        "20:30"
    )
    assert run.lockouts == {"s1": "valve-stuck-shut"}
    assert run.alarm_kinds() == {("valve-stuck-shut", "s1")}


def test_a_passing_draw_that_begins_while_zones_are_being_measured_is_no_burst_main():
    field = SLOW + "[zone]\nr1.flow_factor = 0.9\nr3.flow_factor = 1.2\ns3.flow_factor = 1.05"
    dry_run = scenario(["r1", "r3", "s3"], field).until("19:10")
    [survey] = [event for event in dry_run.events if event.kind == "flow-survey"]
    at = dt.datetime.fromtimestamp(survey.at + 30, dry_run.farm.tz)
    run = scenario(["r1", "r3", "s3"], field, f"side-draw@{at:%H:%M:%S}+3m").until("20:30")
    assert [alarm.kind for alarm in run.alarms if alarm.severity == "critical"] == []
    run.assert_doses(40, ["r1", "r3", "s3"], within=0.03)


def test_with_no_gauge_a_flow_that_has_fallen_and_settled_is_not_the_main_filling():
    no_gauges = ('inlet = "before-filter"\noutlet = "after-filter"', ""), NO_PRESSURE_LIMIT
    field = "[zones]\nfill_seconds = 90\nfill_factor = 2\n[supplies]\nmain_fill_m3 = 0.3"
    run = scenario(["r2", "r3"], field, "burst:main@18:56", edits=no_gauges).until("19:30")
    assert run.lockouts == {"supply": "burst-main"}
    assert seconds_on(run, "pump", "well", "19:00") < 120 + 300
