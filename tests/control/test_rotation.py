from itertools import accumulate, combinations

import pytest

from karez.farm.load import load_farm
from karez.planning.timetable import timetable
from tests.support.farms import backyard, shared_farm, vineyard
from tests.support.scenario import Scenario

SHORT = ("minutes = 90", "minutes = 30")


def test_sets_follow_one_another_on_one_pump_start():
    run = Scenario(vineyard(SHORT), "18:59").until("21:00")
    assert run.timetable() == [
        "19:00 +r1 +r3 +s3 +well",
        "19:30 +c2 +r2 +s2 -r1 -r3 -s3",
        "20:00 +c1 +s1 -c2 -r2 -s2",
        "20:30 -c1 -s1 -well",
    ]
    run.assert_doses(30, within=0.005)
    run.assert_log_is_true()
    run.assert_safe()
    assert run.alarms == []


def test_valves_open_before_the_pump_and_shut_after_it():
    run = Scenario(vineyard(SHORT), "18:59").until("21:00")
    [(started, stopped)] = run.spans("pump", "well")
    valves = [change for change in run.trace if change.kind == "valve"]
    assert valves[0].at < started
    assert (valves[-1].at - stopped).total_seconds() >= 5


def test_the_next_set_is_open_before_the_last_one_shuts():
    run = Scenario(backyard(), "04:59").until("06:30")
    [(_, lawn_shut)] = run.spans("valve", "lawn")
    for zone in ("fruit-trees", "vegetables"):
        assert 0 < (lawn_shut - run.spans("valve", zone)[0][0]).total_seconds() < 10
    run.assert_doses(25, within=0.005)


@pytest.mark.parametrize(
    "zones", [list(pick) for n in (1, 2) for pick in combinations(["r1", "s1", "c2"], n)]
)
def test_the_pump_stops_whichever_zones_are_watered(zones):
    farm = vineyard(('zones = "all"', f"zones = {zones}"), ("minutes = 90", "minutes = 5"))
    run = Scenario(farm, "18:59").until("19:15")
    assert run.on() == set()
    assert {change.id for change in run.trace} == {"well", *zones}
    run.assert_safe()


@pytest.mark.parametrize(
    "edit",
    [
        ("minutes = 90", "minutes = 0"),
        ('zones = "all"', "zones = []"),
        ('zones = "all"', 'zones = "all"\nenabled = false'),
    ],
)
def test_zero_skips_and_empty_means_nothing(edit):
    run = Scenario(vineyard(edit), "18:59").until("19:10")
    assert (run.trace, run.runs) == ([], [])


def test_with_every_zone_disabled_none_is_watered():
    farm = backyard()
    zones = tuple(zone.model_copy(update={"enabled": False}) for zone in farm.zones)
    assert Scenario(farm.replace(zones=zones), "04:59").until("05:10").trace == []


def test_a_run_is_split_across_watering_windows():
    windows = ('meter = "meter"', 'meter = "meter"\nwindows = ["19:10-19:30", "20:00-20:30"]')
    farm = vineyard(SHORT, windows, ('zones = "all"', 'zones = ["s1"]'))
    run = Scenario(farm, "18:59").until("20:40")
    assert run.timetable() == [
        "19:10 +s1 +well",
        "19:30 -s1 -well",
        "20:00 +s1 +well",
        "20:10 -s1 -well",
    ]
    run.assert_doses(30, ["s1"], within=0.005)


def test_a_zone_too_small_for_the_pump_is_not_run_alone_but_reported():
    farm = vineyard(
        ("min_flow_m3h = 6", "min_flow_m3h = 9"), ('zones = "all"', 'zones = ["r3"]'), SHORT
    )
    run = Scenario(farm, "18:59").until("+1 19:01")
    assert run.trace == []
    assert run.alarm_kinds() == {("run-short", "r3")}


def test_two_programs_on_one_zone_each_give_their_dose():
    more = '[[program]]\nid = "more"\nzones = ["lawn"]\nstart = "05:05"\nminutes = 10'
    run = Scenario(backyard(add=more), "04:59").until("06:30")
    run.assert_doses(35, ["lawn"], within=0.005)
    run.assert_log_is_true()


def test_unequal_runs_go_as_the_plan_says():
    farm = vineyard(("minutes = 90", "volume_m3 = 6"))
    run = Scenario(farm, "18:59").until("22:00")
    planned = timetable(farm, run.at("18:59").timestamp(), run.at("22:00").timestamp()).sets
    for zone in farm.zone:
        [(opened, _)] = run.spans("valve", zone)
        first = next(each for each in planned if zone in each.zones)
        assert opened.timestamp() == pytest.approx(first.start_s, abs=30)
    run.assert_safe()


def test_latching_valves_water_like_any_other():
    farm = backyard(('id = "garage"', 'id = "garage"\ncoil = "latching"'))
    run = Scenario(farm, "04:59").until("06:30")
    run.assert_doses(25)
    assert run.on() == set()


@pytest.mark.slow
def test_the_reference_orchard_gets_its_night():
    run = Scenario(load_farm(shared_farm("orchard")), "19:59").until("+1 05:00")
    run.assert_doses(120, within=0.005)
    run.assert_log_is_true()
    run.assert_safe()
    assert (run.alarms, run.on()) == ([], set())


def test_very_short_runs_do_not_all_open_at_once():
    edits = ("minutes = 90", "minutes = 0.05"), ("max_flow_m3h = 33", "max_flow_m3h = 15")
    run = Scenario(vineyard(*edits, add="[timing]\nvalve_travel_seconds = 0"), "18:59").until(
        "19:10"
    )
    steps = (1 if change.on else -1 for change in run.trace if change.kind == "valve")
    assert max(accumulate(steps)) <= 3  # the last, this and the next
    assert all(run.minutes(zone) for zone in run.farm.zone)
