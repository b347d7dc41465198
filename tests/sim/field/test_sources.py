from pytest import approx

from tests.sim.field.head import HEAD, Rig

PUMP = next(line for line in HEAD.splitlines() if line.startswith("pump ="))
DRIVE = (
    '[[device]]\nid = "vfd"\nprofile = "delta-vfd-el-w"\nhost = "vfd.invalid"\nfull_speed_hz = 50\n'
)


def test_mains_reach_the_pipes_only_through_an_open_master_valve():
    rig = Rig((PUMP, ""), ("[supply]", '[supply]\npressure_kpa = 350\nmaster_valve = "a:1"'))
    rig.switch(True, "near")
    rig.wait(10)
    assert rig.true("meter") == 0
    rig.run("master-valve", 100)
    rig.wait(10)
    assert rig.field.watered_s("near") == 100
    assert rig.changes("pump") == [("master-valve", True), ("master-valve", False)]


def test_a_healthy_well_keeps_above_its_levels_and_a_weak_one_runs_dry_and_recovers():
    rig = Rig().watering()
    rig.wait(7200)
    assert 5 < rig.true("well") < 7
    rig.field.well_yield_m3h = 20
    rig.wait(320)
    assert rig.true("well") < 2
    assert rig.true("meter") == 44
    rig.wait(300)
    assert rig.field.longest_dry_running_s > 30
    rig.switch(False, "pump")
    rig.wait(900)
    assert rig.true("well") > 4


def test_a_dry_source_has_no_pressure_and_a_low_level():
    rig = Rig().watering()
    rig.field.begin_fault("dry-source")
    rig.wait(3600)
    assert rig.field.water.source_kpa == 0
    assert rig.true("well") < 2


def test_a_sump_is_drained_and_slowly_refills():
    rig = Rig()
    rig.run("drain", 600)
    assert rig.true("sump") == approx(0.5)
    rig.wait(6 * 3600)
    assert rig.true("sump") == approx(1.5)
    assert rig.changes("pump") == [("drain", True), ("drain", False)]


def test_a_transfer_fills_the_supplys_tank_faster_than_the_pump_draws_it():
    tank = 'level = "sump", start_m = 1.5, stop_m = 0.5', 'level = "well", start_m = 5, stop_m = 8'
    rig = Rig(tank).watering()
    rig.wait(1200)
    assert rig.true("well") == approx(5, abs=0.1)
    rig.run("drain", 1200)
    assert rig.true("well") == approx(8.1, abs=0.1)


def test_a_drive_sets_the_speed_or_holds_a_pressure():
    rig = Rig(('output = "a:1"', 'output = "a:1", drive = "vfd"'), add=DRIVE).watering("near")
    rig.field.set_point("vfd", "speed_percent", 80)
    assert rig.field.water.source_kpa == approx((60 - 3.7) * 0.64 * 9.81, rel=0.01)
    rig.field.rotors["pump"].held_kpa = 250
    for zone_on, flow_m3h in (True, 44), (False, 24):
        rig.switch(zone_on, "far")
        rig.wait(5)
        assert (rig.field.water.source_kpa, rig.true("meter")) == approx((250, flow_m3h), rel=0.001)
