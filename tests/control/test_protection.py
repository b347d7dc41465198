import pytest

from karez.control import requests as ask
from karez.errors import Refused
from karez.farm.load import load_farm, parse_farm
from tests.support.farms import backyard, edited, sensor, shared_farm, supply, vineyard
from tests.support.scenario import Scenario

SHORT = ("minutes = 90", "minutes = 40")
FARM = vineyard(SHORT)
METERED = ("max_flow_m3h = 2.0", 'max_flow_m3h = 2.0\nmeter = "meter"')
METER = sensor("meter", "flow_m3h", "garage:d1", "pulse", litres_per_pulse=1)


def others(*zones):
    return [zone for zone in FARM.zone if zone not in zones]


def named_after_s(run, kind, subject, since):
    [alarm] = [a for a in run.alarms if (a.kind, a.subject) == (kind, subject)]
    return (run.raised_at(alarm) - since).total_seconds()


@pytest.mark.parametrize("zone", ["r1", "r3", "s1", "s2", "c2"])
@pytest.mark.slow
def test_a_burst_zone_is_shut_named_and_the_others_get_their_dose(zone):
    run = Scenario(FARM, "18:59", f"burst:{zone}@18:59:30").until("21:50")
    opened, shut = run.spans("valve", zone)[0]
    assert (shut - opened).total_seconds() <= 120
    assert named_after_s(run, "burst", zone, opened) <= 600
    assert run.alarm_kinds() == {("burst", zone)}
    run.assert_doses(40, others(zone))
    assert run.field.dead_head_s == 0


def test_a_lockout_outlasts_a_power_cut_until_a_person_clears_it():
    run = Scenario(FARM, "18:59", "burst:r3@19:10+1h", "power-cut@21:40+5m").until("22:00")
    assert run.zone("r3").lockout == "burst"
    with pytest.raises(Refused, match="locked out"):
        run.request(ask.RunZone("r3", 5))
    run.request(ask.Acknowledge(run.status().alarms[0].id), by="ana")
    assert run.status().alarms[0].acknowledged_by == "ana"
    run.request(ask.ClearLockout("r3"))
    run.until("23:00").assert_doses(40)
    assert run.status().alarms == []


@pytest.mark.parametrize("fault", ["burst", "valve-stuck-shut"])
def test_a_small_zone_is_found_in_a_large_set(fault):
    edits = ("flow_m3h = 7.7", "flow_m3h = 2"), ("max_flow_m3h = 33", "max_flow_m3h = 38")
    farm = vineyard(SHORT, *edits, ('zones = "all"', 'zones = ["r1", "r2", "r3", "s1"]'))
    run = Scenario(farm, "18:59", f"{fault}:r3@19:05").until("20:10")
    assert run.alarm_kinds() == {(fault, "r3")}
    run.assert_doses(40, ["r1", "r2", "s1"])


def test_a_valve_stuck_shut_has_its_water_made_up():
    run = Scenario(FARM, "18:59", "valve-stuck-shut:s1@19:10+2h").until("21:30")
    assert run.alarm_kinds() == {("valve-stuck-shut", "s1")}
    run.request(ask.ClearLockout("s1"))
    run.until("22:30").assert_doses(40)


def test_a_lone_valve_stuck_shut_stops_the_pump_and_the_rest_go_on():
    farm = vineyard(SHORT, ("max_flow_m3h = 33", "max_flow_m3h = 15"), ('"all"', '["s1", "c1"]'))
    run = Scenario(farm, "18:59", "valve-stuck-shut:s1@18:59:30").until("20:40")
    assert run.field.longest_dry_running_s <= 30
    assert run.alarm_kinds() == {("valve-stuck-shut", "s1")}
    run.assert_doses(40, ["c1"])


def test_a_valve_stuck_open_is_named_and_not_taken_for_a_burst_main():
    run = Scenario(FARM, "18:59", "valve-stuck-open:s1@19:10").until("22:40")
    assert run.alarm_kinds() == {("valve-stuck-open", "s1")}
    run.assert_doses(40, others("s1"))


@pytest.mark.parametrize("pipe", ["main", "creek-line"])
def test_a_burst_main_stops_everything(pipe):
    run = Scenario(FARM, "18:59", f"burst:{pipe}@19:10").until("+1 18:59")
    assert (run.trace[-1].at - run.at("19:10")).total_seconds() < 240
    assert run.on() == set()
    assert run.status().supply_lockout == "burst-main"
    # The next start tries it again: a minute to fill, and five at most to find it.
    assert (run.until("+1 20:00").trace[-1].at - run.at("+1 19:00")).total_seconds() < 360
    assert run.on() == set()
    assert run.status().supply_lockout == "burst-main"


def test_a_small_leak_is_reported_and_watering_goes_on():
    run = Scenario(FARM, "18:59").until("19:10")
    run.field.set_leak("gate", 4)
    run.until("22:00").assert_doses(40)
    assert run.alarm_kinds() == {("leak", "supply")}


def test_clogged_emitters_are_named_and_still_watered():
    run = Scenario(FARM, "18:59", "emitters-clog:r3@18:59:30").until("21:30")
    assert run.alarm_kinds() == {("zone-flow-low", "r3")}
    run.assert_doses(40)


def test_flow_with_all_valves_shut_is_a_leak():
    run = Scenario(backyard(METERED, add=METER), "10:00", "valve-stuck-open:lawn@10:10").until(
        "10:20"
    )
    assert run.alarm_kinds() == {("leak", "supply")}


def test_a_dry_source_stops_the_pump_and_the_dose_is_made_up_later():
    run = Scenario(FARM, "18:59", "dry-source@19:10+1h").until("23:00")
    assert run.field.longest_dry_running_s <= 30
    assert len(run.spans("pump", "well")) == 4
    assert run.alarm_kinds() == {("no-flow", "supply")}
    run.assert_doses(40)
    assert run.status().alarms == []


def test_the_head_node_protects_the_pump_with_no_network():
    run = Scenario(FARM, "18:59", "broker-down@19:08+20m", "dry-source@19:10+10m").until("19:11")
    assert run.on("pump") == set()
    assert run.until("22:00").field.longest_dry_running_s <= 30
    run.assert_doses(40)


def test_a_valve_node_that_loses_power_does_not_leave_the_pump_running_into_it():
    farm = vineyard(SHORT, ('"all"', '["r1", "r2"]'))
    run = Scenario(farm, "18:59", "power-cut:ridge@19:10+30m").until("21:00")
    assert run.field.dead_head_s <= 30
    run.assert_doses(40, ["r1", "r2"])


def test_over_pressure_stops_the_pump_with_no_network():
    run = Scenario(FARM, "18:59", "broker-down@19:08+5m").until("19:10")
    run.field.force("before-filter", 580)
    assert run.until("19:10:03").on("pump") == set()
    run.field.force("before-filter", None)
    run.until("22:00").assert_doses(40)
    assert ("over-pressure", "supply") in run.alarm_kinds()


@pytest.mark.parametrize("port", ["head:d2", "creek:d2"])
def test_the_stop_input_latches(port):
    farm = vineyard(
        SHORT, supply('stop_input = "stop"'), add=sensor("stop", "state", port, "switch")
    )
    run = Scenario(farm, "18:59").until("19:10")
    run.field.force("stop", 1)
    assert run.until("19:10:02").on("pump") == set()
    with pytest.raises(Refused, match="stop input"):
        run.request(ask.ResetEmergencyStop())
    run.field.force("stop", None)
    assert run.until("19:30").on() == set()
    run.request(ask.ResetEmergencyStop())
    run.until("21:40").assert_doses(40)


@pytest.mark.parametrize("fault", ["coil-open", "coil-short"])
def test_coil_current_shows_a_bad_solenoid(fault):
    farm = vineyard(SHORT, ('{ id = "ridge" }', '{ id = "ridge", coil_sense = { input = "a4" } }'))
    run = Scenario(farm, "18:59", f"{fault}:r1@18:59:30+2h").until("21:30")
    assert run.alarm_kinds() == {(fault, "r1")}
    assert named_after_s(run, fault, "r1", run.at("19:00")) < 10
    run.request(ask.ClearLockout("r1"))
    run.until("22:30").assert_doses(40)


def test_a_dead_probe_is_reported_and_is_not_zero():
    run = Scenario(FARM, "10:00", "sensor-dead:s1-soil@10:05").until("10:10")
    [probe] = [each for each in run.status().sensors if each.id == "s1-soil"]
    assert (probe.value, probe.quality) == (None, "open")
    assert run.alarm_kinds() == {("sensor-dead", "s1-soil")}


BUTTON = ('id = "garage"', 'id = "garage"\nbutton = { input = "d2", zone = "lawn", minutes = 6 }')


@pytest.mark.parametrize("faults", [(), ("broker-down@10:00:30",), ("broker-down@10:00:30+3m",)])
def test_the_button_gives_a_timed_run_with_or_without_a_network(faults):
    run = Scenario(backyard(BUTTON), "10:00", *faults).until("10:01")
    run.press("garage")
    run.until("10:20").assert_doses(6, ["lawn"])
    assert run.on() == set()


def test_a_second_press_stops_the_run():
    run = Scenario(backyard(BUTTON), "10:00").until("10:01")
    run.press("garage")
    run.until("10:03").press("garage")
    assert run.until("10:20").timetable() == ["10:01 +lawn", "10:03 -lawn"]


def fertiliser_after_a_burst(first_set, burst):
    """The share of its dose that each sound zone got."""
    groups = [first_set, ["e4", "n2", "s3"]]
    text = edited(shared_farm("orchard"), ("zones = [", f"groups = {groups}\n# "))
    farm = parse_farm(text)
    run = Scenario(farm, "19:59", f"burst:{burst}@20:50").until("+1 02:30")
    sound = [zone for group in groups for zone in group if zone != burst]
    run.assert_doses(120, sound)
    assert run.alarm_kinds() == {("burst", burst), ("rinse-owed", burst)}
    return {zone: run.field.fertiliser_l(zone) / 40 / farm.zone[zone].hectares for zone in sound}


def test_after_a_burst_in_a_fertigated_set_the_others_are_within_five_per_cent():
    shares = fertiliser_after_a_burst(["e1", "n3", "n4"], "n4")
    assert shares == pytest.approx(dict.fromkeys(shares, 1), rel=0.05)


def test_fertiliser_stranded_by_a_burst_is_counted_to_the_next_zone_on_that_branch():
    shares = fertiliser_after_a_burst(["e2", "n3", "s4"], "e2")
    assert shares == pytest.approx(dict.fromkeys(shares, 1), rel=0.05)


@pytest.mark.slow
def test_a_month_of_the_orchard_with_noise_and_no_fault_raises_no_alarm():
    farm = load_farm(shared_farm("orchard"))
    timing = farm.timing.model_copy(update={"report_seconds": 60, "idle_report_seconds": 300})
    run = Scenario(farm.replace(timing=timing), "12:00").until("+30 12:00")
    assert run.alarms == []
    run.assert_doses(30 * 120, within=0.002)
