import datetime as dt

import pytest

from karez.control import requests as ask
from karez.farm.load import load_farm
from karez.planning.feasibility import findings, usual_timetable
from tests.support.farms import sensor, shared_farm, supply, vineyard
from tests.support.scenario import Scenario

SET = ["r1", "r3", "s1"]
RECIPE = '{ injector = "nitrogen", litres_per_ha = 25 }'
ACID = '[[injector]]\nid = "acid"\noutput = "head:5"\nrate_lh = 120\nnever_with = ["nitrogen"]\n'


def fed(*edits, recipe=RECIPE, zones=SET, amount="minutes = 80", add=""):
    program = ("minutes = 90", f"{amount}\nfertigate = {recipe}")
    return vineyard(program, ('zones = "all"', f"zones = {zones}"), *edits, add=add)


def assert_fed(run, per_ha=25, zones=SET, injector=None):
    given = {zone: run.field.fertiliser_l(zone, injector) for zone in zones}
    assert given == pytest.approx({z: per_ha * run.farm.zone[z].hectares for z in zones}, rel=0.03)
    assert run.field.fertiliser_in_pipes_l() < 0.01
    assert run.field.dry_injection_s == 0


def minutes_after(run, time, at):
    return (at - run.at(time)).total_seconds() / 60


def test_the_dose_is_spread_over_the_middle_half():
    run = Scenario(fed(), "18:59").until("20:30")
    pulses = run.spans("injector", "nitrogen")
    assert minutes_after(run, "19:00", pulses[0][0]) == pytest.approx(20, abs=0.3)
    assert 58 < minutes_after(run, "19:00", pulses[-1][1]) < 60.2
    lengths = [(off - on).total_seconds() for on, off in pulses]
    assert max(lengths) < 1.1 * min(lengths)
    assert_fed(run)
    [logged] = [each.fertiliser_l for each in run.runs if each.zone == "s1"]
    assert logged["nitrogen"] == pytest.approx(run.field.fertiliser_l("s1"), rel=0.02)
    assert run.alarms == []


@pytest.mark.slow
def test_the_reference_orchard_is_fertigated_set_by_set():
    run = Scenario(load_farm(shared_farm("orchard")), "19:59").until("+1 04:10")
    assert_fed(run, 40, list(run.farm.zone))
    assert run.alarms == []


def test_the_shares_can_be_set_and_a_long_rinse_shortens_the_middle():
    farm = fed(supply("rinse_minutes = 30"), amount="minutes = 80\nshares = [1, 6, 1]")
    run = Scenario(farm, "18:59").until("20:30")
    pulses = run.spans("injector", "nitrogen")
    assert minutes_after(run, "19:00", pulses[0][0]) == pytest.approx(10, abs=0.3)
    assert 48 < minutes_after(run, "19:00", pulses[-1][1]) <= 50
    assert_fed(run)


def test_quarters_follow_the_meter_when_the_dose_is_a_volume():
    recipe = '{ injector = "nitrogen", litres_per_m3 = 1.5 }'
    run = Scenario(fed(recipe=recipe, zones=["s1"], amount="volume_m3 = 20"), "18:59")
    run.field.set_zone_flow("s1", 0.88)
    run.until("21:00")
    assert run.field.volume_m3("s1") == pytest.approx(20, rel=0.01)
    assert run.field.fertiliser_l("s1") == pytest.approx(30, rel=0.03)
    first = minutes_after(run, "19:00", run.spans("injector", "nitrogen")[0][0])
    assert first == pytest.approx(run.minutes("s1") / 4, abs=0.5)


def test_zones_that_need_different_strengths_do_not_share_a_set():
    run = Scenario(fed(("area_ha = 0.7", "area_ha = 1.4")), "18:59").until("22:00")
    assert_fed(run)
    assert run.spans("valve", "r3")[0][0] != run.spans("valve", "r1")[0][0]


def test_a_clean_program_gets_no_fertiliser():
    clean = '[[program]]\nid = "clean"\nzones = ["c2"]\nstart = "19:30"\nminutes = 10'
    run = Scenario(fed(zones=["s1"], add=clean), "18:59").until("21:00")
    assert_fed(run, zones=["s1"])
    assert run.field.fertiliser_l("c2") == 0
    run.assert_doses(10, ["c2"])


def test_a_dose_that_cannot_fit_is_refused_with_one_that_would():
    def failures(per_ha):
        farm = fed(recipe=RECIPE.replace("25", per_ha))
        found = findings(farm, usual_timetable(farm, dt.date(2027, 6, 1)))
        return [finding.message for finding in found if finding.level == "fail"]

    [message] = failures("200")
    assert "runs of at least 183 minutes" in message
    assert failures(message.partition("litres_per_ha = ")[2].split()[0]) == []


def test_injectors_that_must_not_meet_take_turns():
    recipes = (
        '[{ injector = "nitrogen", litres_per_ha = 18 }, { injector = "acid", litres_per_ha = 10 }]'
    )
    run = Scenario(fed(recipe=recipes, add=ACID), "18:59").until("20:30")
    assert_fed(run, 18, injector="nitrogen")
    assert_fed(run, 10, injector="acid")
    switches = [change.on for change in run.trace if change.kind == "injector"]
    assert switches == [True, False] * (len(switches) // 2)


def test_injection_pauses_for_a_backflush_and_is_made_up():
    run = Scenario(fed(), "18:59").until("19:35")
    run.request(ask.FlushFilter("discs"))
    run.until("20:30")
    flushes = run.spans("flush", "discs")
    for on, off in run.spans("injector", "nitrogen"):
        assert off < flushes[0][0] or on > flushes[-1][1]
    assert_fed(run)


@pytest.mark.parametrize("stop", [ask.StopAll(), ask.Pause(), ask.SetMode("off")])
def test_a_stop_rinses_first(stop):
    run = Scenario(fed(supply("rinse_minutes = 15")), "18:59").until("19:36:30")
    run.request(stop)
    run.until("20:30")
    last_fed = run.spans("injector", "nitrogen")[-1][1]
    assert minutes_after(run, "19:36:30", last_fed) < 0.1
    assert 15 <= (run.spans("pump", "well")[0][1] - last_fed).total_seconds() / 60 < 17
    assert run.field.fertiliser_in_pipes_l() < 0.01


def test_an_emergency_stop_owes_the_rinse_across_a_restart():
    run = Scenario(fed(), "18:59", "power-cut@19:50+10m").until("19:36:30")
    run.request(ask.EmergencyStop())
    assert run.until("19:36:31").on("pump") == set()
    run.request(ask.StopAll())
    assert run.until("20:30").field.fertiliser_in_pipes_l() > 1
    assert run.zone("r1").rinse_owed_s > 0
    assert ("rinse-owed", "r1") in run.alarm_kinds()
    run.request(ask.ResetEmergencyStop())
    assert run.until("21:00").field.fertiliser_in_pipes_l() < 0.01
    assert run.on() == set()
    assert {alarm.kind for alarm in run.status().alarms} == {"fertiliser-short"}


def test_a_manual_run_waits_for_the_rinse():
    run = Scenario(fed(), "18:59").until("19:25")
    run.request(ask.RunZone("c1", 5))
    assert run.until("19:26").zone("c1").waiting == "fertiliser is being rinsed out first"
    run.until("21:00").assert_doses(5, ["c1"])
    assert run.field.fertiliser_l("c1") < 0.05
    run.assert_doses(80, SET)


def test_with_the_supervisor_gone_the_rinse_still_comes():
    run = Scenario(fed(), "18:59", "supervisor-down@19:36:20").until("20:30")
    assert minutes_after(run, "19:36:20", run.spans("injector", "nitrogen")[-1][1]) <= 2
    assert run.field.fertiliser_in_pipes_l() < 0.01
    assert run.on() == set()


@pytest.mark.parametrize(
    "fault",
    [
        "supervisor-down@19:36:20+3m",
        "supervisor-down@19:36:20+40m",
        "power-cut@19:36:20+30m",
        "node-reboot:head@19:36:20",
        "node-offline:ridge@19:36:20+40m",
        "dry-source@19:36:20+10m",
    ],
)
@pytest.mark.slow
def test_an_outage_never_doubles_a_dose_and_a_shortfall_is_reported(fault):
    run = Scenario(fed(), "18:59", fault).until("23:00")
    for zone in SET:
        share = run.field.fertiliser_l(zone) / (25 * run.farm.zone[zone].hectares)
        assert share < 1.03
        assert share > 0.96 or ("fertiliser-short", zone) in run.alarm_kinds()
    assert run.field.fertiliser_in_pipes_l() < 0.01
    assert run.field.dry_injection_s < 15
    run.assert_doses(80, SET)


def test_nothing_is_injected_while_the_meter_is_dead():
    run = Scenario(fed(), "18:59", "sensor-dead:meter@19:10").until("20:40")
    assert run.spans("injector", "nitrogen") == []
    assert {("meter-dead", "meter"), ("fertiliser-short", "r1")} < run.alarm_kinds()
    run.assert_doses(80, SET)


def test_the_stock_runs_out_and_is_refilled():
    run = Scenario(fed(("rate_lh = 180", "rate_lh = 180\ntank_litres = 30")), "18:59").until(
        "19:40"
    )
    assert {("stock-low", "nitrogen"), ("tank-empty", "nitrogen")} == run.alarm_kinds()
    assert run.status().injectors[0].held == "its tank is empty"
    run.field.refill("nitrogen")
    run.request(ask.SetStock("nitrogen", 30))
    given = sum(map(run.until("20:30").field.fertiliser_l, SET))
    assert given == pytest.approx(60, rel=0.03)


def test_a_blocked_injector_is_found_by_its_meter():
    meter = sensor("dosed", "flow_m3h", "head:d2", "pulse", litres_per_pulse=0.05)
    farm = fed(("rate_lh = 180", 'rate_lh = 180\nmeter = "dosed"'), add=meter)
    assert_fed(Scenario(farm, "18:59").until("20:30"))
    run = Scenario(farm, "18:59", "injector-blocked:nitrogen@19:30").until("20:30")
    assert {("injector-no-flow", "nitrogen"), ("fertiliser-short", "s1")} < run.alarm_kinds()
    assert minutes_after(run, "19:30", run.spans("injector", "nitrogen")[-1][1]) < 6


def test_fertiliser_flow_with_the_injector_off_is_a_leak():
    meter = sensor("dosed", "flow_m3h", "head:d2", "pulse", litres_per_pulse=0.05)
    run = Scenario(fed(("rate_lh = 180", 'rate_lh = 180\nmeter = "dosed"'), add=meter), "10:00")
    run.until("10:05").field.force("dosed", 0.05)
    assert run.until("10:15").alarm_kinds() == {("fertiliser-leak", "nitrogen")}


EC = sensor("ec", "ec_ms_cm", "head:a3", range=[0, 10]) + '[fertigation]\nec = "ec"\n'


def test_ec_over_its_limit_stops_injection():
    run = Scenario(fed(add=EC), "18:59").until("19:30:10")
    run.field.force("ec", 6)
    run.until("19:36").field.force("ec", None)
    run.until("20:30")
    for on, off in run.spans("injector", "nitrogen"):
        assert off < run.at("19:30:20") or on > run.at("19:36")
    assert run.alarm_kinds() == {("water-out-of-limits", "ec")}
    assert_fed(run)


@pytest.mark.parametrize("target", [1.25, 1.6])
def test_the_dose_is_trimmed_to_an_ec_target(target):
    recipe = RECIPE.replace(" }", f", target_ec_ms_cm = {target} }}")
    run = Scenario(fed(recipe=recipe, add=EC), "18:59", keep_readings=True).until("20:30")
    late = run.at("19:46").timestamp(), run.at("19:58").timestamp()
    ec = [r.value for r in run.readings if r.sensor == "ec" and late[0] < r.at < late[1]]
    assert sum(ec) / len(ec) == pytest.approx(target, abs=0.06)
    assert run.alarms == []
