"""The real field's physics, judged by volumes and times that can be worked out by hand."""

from itertools import pairwise
from random import Random

import pytest
from pytest import approx

from karez.hydraulics.outlets import zone_outlet
from karez.sim.field.tracking import TrackingNetwork
from tests.sim.field.head import Rig
from tests.support.farms import vineyard

FILLING = "[zones]\nfill_seconds = 240\nfill_factor = 1.8\n"
SLOW = "[zones]\nopen_seconds = 20\nshut_seconds = 40\n"
PUMP = 'pump = [{ id = "pump", output = "a:1", curve = [[0, 60], [45, 52], [90, 30]] }]'
WEAK_PUMP = "[[0, 60], [45, 52], [90, 30]]", "[[24, 18]]"
MAINS = (PUMP, ""), ("max_flow_m3h = 45", "max_flow_m3h = 45\npressure_kpa = 400")
MASTER_VALVE = *MAINS, ("pressure_kpa = 400", 'pressure_kpa = 400\nmaster_valve = "a:1"')


def metered_m3(rig, seconds):
    """By the true flow at the meter, ten times a second."""
    total = 0
    for _ in range(round(seconds * 10)):
        rig.wait(0.05)
        total += rig.true("meter") / 36_000
        rig.wait(0.05)
    return total


def means_m3h(rig, count):
    return [metered_m3(rig, 5) * 720 for _ in range(count)]


def valve_times_s(rig):
    start = rig.field._calendar.at(0)
    return [(c.on, (c.at - start).total_seconds()) for c in rig.field.trace if c.kind == "valve"]


def seconds_until(rig, is_done):
    return next(s for s in range(3600) if is_done() or rig.wait(1))


def test_a_zone_draws_its_own_flow_and_not_the_farm_files():
    rig = Rig(field="[zones]\nflow_factor = 0.8\n[zone.far]\nflow_factor = 1.25").watering()
    assert rig.field.flows.zone_m3h == approx({"near": 19.2, "far": 25})


def test_dry_laterals_draw_more_at_first_and_the_pressure_sags_with_it():
    rig = Rig(field=FILLING).watering("near")
    first_kpa = rig.field.water.source_kpa
    assert rig.true("meter") == approx(24 * 1.8, rel=0.015)
    rig.wait(117)
    assert rig.true("meter") == approx(24 * 1.4, rel=0.015)
    rig.wait(125)
    assert rig.true("meter") == approx(24)
    assert first_kpa < rig.field.water.source_kpa - 40
    void_m3 = 24 * 0.8 / 2 * 240 / 3600
    emitted_m3 = 24 * rig.field.watered_s("near") / 3600
    assert rig.field.volume_m3("near") - emitted_m3 == approx(void_m3, rel=0.01)


def test_a_starved_pump_fills_the_laterals_more_slowly():
    rig = Rig(WEAK_PUMP, field=FILLING).watering("near")
    first_share = rig.true("meter") / (24 * 1.8)  # of what they ask; it rises as they fill
    assert first_share < 0.8
    assert 255 < seconds_until(rig, lambda: rig.true("meter") == approx(24)) < 240 / first_share


@pytest.mark.parametrize(
    ("shut_minutes", "extra"), [(1, 0.8 / 30), (15, 0.4), (30, 0.8), (99, 0.8)]
)
def test_laterals_drain_while_their_valve_is_shut(shut_minutes, extra):
    rig = Rig(*MAINS, field=FILLING).watering("near")
    rig.wait(300)
    rig.switch(False, "near")
    rig.wait(shut_minutes * 60)
    rig.switch(True, "near")
    rig.wait(3.1)
    assert rig.true("meter") == approx(24 * (1 + extra), abs=0.15)


def test_a_valve_ramps_from_its_command_and_counts_by_how_far_it_is_open():
    rig = Rig(*MAINS, field=SLOW)
    rig.switch(True, "near")
    assert means_m3h(rig, 5) == approx([3, 9, 15, 21, 24], rel=0.01)
    rig.wait(75)
    rig.switch(False, "near")
    assert means_m3h(rig, 9) == approx([22.5, 19.5, 16.5, 13.5, 10.5, 7.5, 4.5, 1.5, 0], rel=0.01)
    assert valve_times_s(rig) == [(True, 0), (False, 140)]
    assert rig.field.watered_s("near") == approx(10 + 80 + 20, abs=0.01)
    assert rig.field.volume_m3("near") == approx(24 * 110 / 3600, rel=0.001)


def test_a_valve_turns_back_half_way():
    rig = Rig(*MAINS, field=SLOW)
    rig.run("near", 10)
    rig.wait(60)
    assert valve_times_s(rig) == [(True, 0), (False, 30)]
    assert rig.field.watered_s("near") == approx(0.5 * 30 / 2, abs=0.01)


@pytest.mark.parametrize(
    ("key", "times", "watered_s"), [("open", [0, 63], 53), ("shut", [3, 80], 67)]
)
def test_a_direction_with_no_ramp_travels_as_an_ideal_valve_does(key, times, watered_s):
    rig = Rig(*MAINS, field=f"[zones]\n{key}_seconds = 20")
    rig.run("near", 60)
    rig.wait(60)
    assert valve_times_s(rig) == [(True, times[0]), (False, times[1])]
    assert rig.field.watered_s("near") == approx(watered_s, abs=0.01)


def test_a_slow_valve_that_sticks_open_ramps_shut_once_it_is_freed():
    rig = Rig(*MAINS, field=SLOW)
    rig.field.begin_fault("valve-stuck-open", "near")
    rig.wait(100)
    rig.field.end_fault("valve-stuck-open", "near")
    rig.wait(100)
    assert valve_times_s(rig) == [(True, 0), (False, 140)]


def test_the_flow_falls_in_every_five_seconds_of_a_long_filling():
    rig = Rig(field="[zones]\nfill_seconds = 480\nfill_factor = 1.3").watering("near")
    falls = [before - after for before, after in pairwise(means_m3h(rig, 90))]
    assert falls == approx([24 * 0.3 * 5 / 480] * 89, rel=0.1)


def test_a_pump_is_dead_headed_only_once_the_last_valve_is_fully_shut():
    rig = Rig(field=SLOW).watering("near")
    rig.wait(60)
    rig.switch(False, "near")
    rig.wait(50)
    assert rig.field.dead_head_s == approx(10)


@pytest.mark.parametrize(("rest_s", "dry_s"), [(60, 0.75), (121, 40)])
def test_a_pump_primes_after_two_minutes_of_rest(rest_s, dry_s):
    rig = Rig(field="[supplies]\nprime_seconds = 40").watering("near")
    rig.wait(35)
    assert (rig.true("meter"), rig.field.water.source_kpa, rig.field.watered_s("near")) == (0, 0, 0)
    rig.wait(2)
    assert rig.true("meter") == approx(24)
    rig.switch(False, "pump")
    rig.wait(rest_s)
    rig.run("pump", 60)
    assert rig.field.dry_running_s == approx(40 + dry_s, abs=0.01)


def test_a_short_rest_does_not_finish_the_priming():
    rig = Rig(field="[supplies]\nprime_seconds = 40")
    rig.switch(True, "near")
    rig.run("pump", 25)
    rig.wait(30)
    rig.run("pump", 60)
    assert rig.field.dry_running_s == approx(40, abs=0.01)


@pytest.mark.parametrize("edits", [(), MASTER_VALVE], ids=["pump", "master valve"])
@pytest.mark.parametrize(("rest_minutes", "void_m3"), [(15, 1), (45, 2)])
def test_an_empty_main_swallows_its_volume_at_low_pressure(edits, rest_minutes, void_m3):
    working_kpa = Rig(*edits).watering().field.water.source_kpa
    rig = Rig(*edits, field="[supplies]\nmain_fill_m3 = 2").watering()
    assert 0.22 < rig.field.water.source_kpa / working_kpa < 0.34
    assert rig.true("meter") > 44 * 1.3
    rig.wait(600)
    assert rig.field.water.source_kpa == approx(working_kpa)
    source = rig.farm.sources[0].id
    rig.switch(False, source)
    rig.wait(rest_minutes * 60)
    before_m3 = rig.field.volume_m3("near") + rig.field.volume_m3("far")
    rig.switch(True, source)
    through_m3 = metered_m3(rig, 400)
    given_m3 = rig.field.volume_m3("near") + rig.field.volume_m3("far") - before_m3
    assert through_m3 - given_m3 == approx(void_m3, rel=0.01)


def test_mains_with_no_master_valve_neither_prime_nor_empty():
    supply = "[supplies]\nprime_seconds = 60\nmain_fill_m3 = 2\ndrain_back_m3 = 1"
    rig = Rig(*MAINS, field=supply).watering("near")
    assert rig.true("meter") == approx(24)
    rig.switch(False, "near")
    rig.wait(4)
    assert metered_m3(rig, 60) == 0


@pytest.mark.parametrize("edits", [(), MASTER_VALVE], ids=["pump", "master valve"])
def test_drain_back_tails_off_through_the_meter_after_a_stop(edits):
    rig = Rig(*edits, field="[supplies]\ndrain_back_m3 = 0.5").watering()
    rig.wait(300)
    rig.switch(False, rig.farm.sources[0].id)
    seconds_until(rig, lambda: not rig.field.water.flow_m3h)
    edges = []
    rig.boards["a"].deliver_edges()
    rig.boards["a"].watch_edges("d1", lambda _, closed: edges.append(closed))
    thirds_m3 = [metered_m3(rig, 300) for _ in range(3)]
    assert thirds_m3 == approx([0.5 * 5 / 9, 0.5 * 3 / 9, 0.5 / 9], rel=0.01)
    assert metered_m3(rig, 60) == 0
    rig.boards["a"].deliver_edges()
    assert sum(edges) == approx(50, abs=1)


def test_drain_back_ends_at_the_next_start_and_needs_water_to_have_been_sent():
    rig = Rig(field="[supplies]\ndrain_back_m3 = 0.5")
    assert metered_m3(rig, 30) == 0
    rig.watering("near").wait(300)
    rig.switch(False, "pump", "near")
    rig.wait(60)
    assert rig.true("meter") > 3
    rig.switch(True, "pump")
    assert metered_m3(rig, 30) == 0


def test_the_head_sags_over_three_hours_and_recovers_in_one():
    rig = Rig(field="[supplies]\nsag_percent = 10").watering("near")
    fresh_kpa, shares = rig.field.water.source_kpa, []
    for _ in range(3):
        rig.wait(5400)
        shares.append(rig.field.water.source_kpa / fresh_kpa)
    assert shares == approx([0.95, 0.9, 0.9], abs=0.002)
    rig.switch(False, "pump")
    rig.wait(3600)
    assert rig.watering("near").field.water.source_kpa == approx(fresh_kpa)


def test_a_drive_holds_its_pressure_through_a_sag():
    rig = Rig(field="[supplies]\nsag_percent = 10")
    rig.field.rotors["pump"].held_kpa = 300
    rig.watering("near").wait(3 * 3600)
    assert rig.field.water.source_kpa == approx(300, rel=0.002)


def test_sensors_err_by_their_offset_and_gain():
    errors = "[sensor.dp]\noffset = 10\ngain = 1.5\n[sensor.meter]\ngain = 1.1"
    rig = Rig(field=errors).watering("near")
    board, edges = rig.boards["a"], []
    mean_ua = sum(board.read_current_ua("a1") for _ in range(200)) / 200
    assert (mean_ua - 4000) / 16_000 * 200 == approx(rig.true("dp") * 1.5 + 10, abs=0.2)
    board.watch_edges("d1", lambda _, closed: edges.append(closed))
    rig.wait(900)
    board.deliver_edges()
    assert sum(edges) == approx(rig.field.volume_m3("near") * 110, abs=1)


def test_fertiliser_is_conserved_through_ramps_filling_leaks_and_a_side_draw():
    field = FILLING + "open_seconds = 20\nshut_seconds = 45\n[supplies]\nmain_fill_m3 = 1"
    rig = Rig(field=field)
    rig.switch(True, "feed")
    rig.watering("near").wait(200)
    rig.field.begin_fault("side-draw")
    rig.field.set_leak("hub", 3)
    rig.switch(True, "far")
    rig.switch(False, "near")
    rig.wait(1200)
    field = rig.field
    parts = field.fertiliser_l("near"), field.fertiliser_l("far"), field.fertiliser_lost_l()
    total_l = sum(parts) + field.fertiliser_in_pipes_l()
    assert total_l == approx(field.dosing.dosers["feed"].used_l, rel=1e-6)
    assert min(parts[1:]) > 5


def test_a_shut_main_valve_shows_shut_off_pressure_and_no_flow():
    rig = Rig(field="[supplies]\nmain_fill_m3 = 1")
    rig.field.begin_fault("main-valve-shut", "supply")
    rig.watering().wait(56)
    assert (rig.true("meter"), rig.field.watered_s("near")) == (0, 0)
    assert rig.field.water.head_kpa == approx(60 * 9.81, rel=0.001)
    assert rig.field.dead_head_s == approx(60)
    rig.field.end_fault("main-valve-shut", "supply")
    assert rig.true("meter") > 44


def test_a_side_draw_takes_a_third_of_the_supply_through_the_meter():
    rig = Rig().watering("near")
    rig.field.begin_fault("side-draw")
    rig.wait(240)
    assert rig.true("meter") == approx(24 + 15)
    assert (rig.field.side_draw_m3, rig.field.leak_m3) == approx((1, 0))


def test_a_tripped_pump_stops_with_its_output_on():
    rig = Rig().watering()
    rig.field.begin_fault("pump-trip", "pump")
    rig.wait(2)
    assert (rig.true("meter"), rig.field.water.source_kpa) == (0, 0)
    assert rig.changes("pump") == [("pump", True)]
    rig.field.end_fault("pump-trip", "pump")
    rig.wait(2)
    assert rig.true("meter") == approx(44)


def test_the_tracking_solve_agrees_with_the_direct_one():
    farm, rng = vineyard(), Random(1)
    network = TrackingNetwork(farm)
    for _ in range(200):
        outlets = [
            zone_outlet(zone)._replace(
                flow_m3h=zone.flow_m3h * rng.uniform(0.01, 2.6),
                exponent=rng.choice([0, 0.1, 0.5, 0.5, 1]),
            )
            for zone in rng.sample(farm.zones, rng.randint(1, 6))
        ]
        source = {"well": rng.choice([0.3, 0.7, 1])}, rng.uniform(0, 120)
        direct, tracked = network.solve(outlets, *source), network.track(outlets, *source, 1)
        assert tracked.pipe_m3h == approx(direct.pipe_m3h, abs=0.05)
        # At a junction with no pressure, compensating outlets can share its water in any way.
        for id_ in (outlet.id for outlet in outlets if direct.junction_kpa[outlet.at] > 0.1):
            assert tracked.outlet_m3h[id_] == approx(direct.outlet_m3h[id_], abs=0.05)
        assert tracked.source_kpa == approx(direct.source_kpa, abs=0.5)
