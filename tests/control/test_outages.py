import pytest

from karez.sim.faults import parse_fault
from tests.support.farms import backyard, vineyard
from tests.support.scenario import Scenario

FARM = vineyard(("minutes = 90", "minutes = 40"))


@pytest.mark.parametrize(
    "what", ["supervisor-down", "broker-down", "node-offline:ridge", "node-offline:head"]
)
@pytest.mark.slow
def test_a_gap_shorter_than_the_ride_through_does_not_interrupt_the_water(what):
    run = Scenario(FARM, "18:59", f"{what}@19:10+8m").until("21:10")
    assert len(run.spans("pump", "well")) == 1
    assert all(len(run.spans("valve", zone)) == 1 for zone in FARM.zone)
    run.assert_doses(40, within=0.005)


@pytest.mark.parametrize("time", ["19:00:01", "19:00:06", "19:12:10", "19:36", "19:40:01", "20:58"])
@pytest.mark.parametrize(
    "what",
    ["supervisor-down", "broker-down", "power-cut", "node-offline:ridge", "node-offline:head"],
)
@pytest.mark.slow
def test_after_a_long_outage_every_zone_has_had_its_dose_once(what, time):
    run = Scenario(FARM, "18:59", f"{what}@{time}+45m").until("22:30")
    run.assert_doses(40)
    run.assert_log_is_true(within_s=30)
    run.assert_safe()
    assert run.on() == set()


@pytest.mark.parametrize("time", ["19:00:02", "19:10:07", "19:39:58", "19:40:02"])
def test_with_the_supervisor_gone_the_farm_winds_down_in_order(time):
    run = Scenario(FARM, "18:59", f"supervisor-down@{time}").until("20:00")
    assert run.on() == set()
    assert (run.trace[-1].at - run.at(time)).total_seconds() <= 600 + 10
    for _, stopped in run.spans("pump", "well"):
        assert (run.trace[-1].at - stopped).total_seconds() >= 5
    run.assert_safe()


def test_a_restart_in_the_start_minute_does_not_run_the_program_again():
    run = Scenario(backyard(), "04:59", "supervisor-down@05:00:10+5s").until("08:00")
    run.assert_doses(25)
    assert len(run.runs) == 3


def test_an_offline_nodes_zones_wait_while_the_rest_go_on():
    run = Scenario(FARM, "18:50", "node-offline:ridge@18:51+3h").until("21:45")
    run.assert_doses(40, ["s1", "s2", "s3", "c1", "c2"])
    assert run.minutes("r1") == 0
    assert run.zone("r1").waiting == "its node does not answer"
    assert run.alarm_kinds() == {("node-offline", "ridge")}
    run.until("23:30").assert_doses(40)
    assert run.status().alarms == []
    assert run.alarm_kinds() == {("node-offline", "ridge")}


def test_a_node_that_talks_but_does_not_hear_is_told_apart():
    run = Scenario(FARM, "18:50").until("18:55")
    run.wire = lambda topic, frame: [] if topic.endswith("ridge/down") else [(0, frame)]
    run.until("21:00").assert_doses(40, ["s1", "s2", "s3", "c1", "c2"])
    assert [(a.kind, a.subject) for a in run.status().alarms] == [("node-not-obeying", "ridge")]


def test_a_node_lost_for_good_is_reported_short_at_the_next_start():
    run = Scenario(FARM, "18:50", "node-offline:creek@18:51").until("+1 19:02")
    assert {("run-short", "c1"), ("run-short", "c2")} < run.alarm_kinds()


@pytest.mark.parametrize("node", ["head", "ridge"])
def test_a_rebooted_node_takes_up_where_it_was(node):
    run = Scenario(FARM, "18:59", f"node-reboot:{node}@19:20").until("21:30")
    run.assert_doses(40)
    run.assert_safe()
    assert ("node-restarted", node) in run.alarm_kinds()


def test_water_that_ran_unseen_is_counted_even_after_a_power_cut():
    faults = "supervisor-down@19:10+30m", "power-cut@19:16+5m"
    run = Scenario(FARM, "18:59", *faults).until("22:00")
    run.assert_doses(40)


def test_time_with_the_pump_dead_is_not_counted_as_water():
    run = Scenario(FARM, "18:59", "power-cut:head@19:10+30m").until("22:00")
    run.assert_doses(40)
    run.assert_log_is_true()


def test_a_start_missed_in_an_outage_is_made_up():
    run = Scenario(backyard(), "04:00", "power-cut@04:30+3h").until("09:00")
    run.assert_doses(25)


def test_a_start_too_long_past_is_reported_and_not_run():
    run = Scenario(backyard(), "04:00", "supervisor-down@04:30+14h").until("20:00")
    assert run.trace == []
    assert run.alarm_kinds() == {("run-missed", "dawn")}
    assert {each.outcome for each in run.runs} == {"skipped"}


def test_readings_taken_offline_arrive_later_with_their_own_times():
    run = Scenario(FARM, "18:50", "node-offline:head@19:05+20m", keep_readings=True).until("19:30")
    began = run.at("19:05").timestamp()
    flows = {round(r.at - began): r.value for r in run.readings if r.sensor == "meter"}
    [(_, stopped), _] = run.spans("pump", "well")
    stopped_s = stopped.timestamp() - began
    running = [flow for at, flow in flows.items() if 0 < at < stopped_s]
    resting = [flow for at, flow in flows.items() if stopped_s + 90 < at < 1190]
    assert len(running) >= 15 and min(running) > 25
    assert len(resting) >= 5 and max(resting) < 1


@pytest.mark.parametrize("jump", ["+1h", "-1h", "+1d", "-1d"])
def test_a_clock_jump_neither_repeats_nor_cuts_a_run(jump):
    run = Scenario(backyard(), "04:59")
    run.add_fault(parse_fault(f"clock-jump@2027-06-01T05:10{jump}", run.farm))
    run.until("+1 03:00").assert_doses(25)
    assert run.alarm_kinds() == {("clock-jump", "clock")}
    run.until("+1 09:00").assert_doses(50)


def test_a_clock_jump_over_a_start_does_not_drop_it():
    Scenario(backyard(), "04:00", "clock-jump@04:30+2h").until("08:00").assert_doses(25)


def test_a_clock_that_starts_in_1970_is_survived_with_an_alarm():
    run = Scenario(backyard(), "04:00", "supervisor-down@04:30+2m")
    run.add_fault(parse_fault("clock-jump@2027-06-01T04:31-20969d", run.farm))
    run.until("08:00").assert_doses(25)
    assert run.alarm_kinds() == {("clock-untrusted", "clock")}
