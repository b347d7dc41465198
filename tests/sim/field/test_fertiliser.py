import math

from pytest import approx

from tests.sim.field.head import Rig
from tests.sim.plot import june

MAIN_S = math.pi / 4 * 0.13**2 * 300 / 44 * 3600
SPUR_S = math.pi / 4 * 0.1**2 * 200 / 20 * 3600


def span_s(rig, zone):
    return [(at - june()).total_seconds() for at in rig.field.fertiliser_span(zone)]


def test_a_plug_arrives_after_the_travel_time_and_is_shared_by_flow():
    rig = Rig().watering()
    rig.run("feed", 180)
    injected_l = rig.field.fertiliser_in_pipes_l()
    assert injected_l == approx(10, rel=0.01)
    assert rig.field.fertiliser_span("near") is None
    rig.wait(1800)
    far_s = 8 + MAIN_S + SPUR_S + 300
    assert span_s(rig, "near") == approx([8 + MAIN_S, 188 + MAIN_S], abs=0.01)
    assert span_s(rig, "far") == approx([far_s, far_s + 180], abs=0.01)
    assert rig.field.fertiliser_l("far", "feed") == approx(injected_l * 20 / 44)
    assert rig.field.fertiliser_l("far", "acid") == rig.field.fertiliser_in_pipes_l() == 0


def test_what_is_left_unrinsed_goes_to_the_next_zone_and_none_is_lost():
    rig = Rig().watering("near")
    for _ in range(20):
        rig.run("feed", 7)
        rig.run("a:2", 3)
    rig.switch(False, "pump", "near")
    rig.wait(10)
    rig.run("feed", 30)
    rig.watering("far").wait(3600)
    assert rig.field.dry_injection_s == 30
    assert rig.field.fertiliser_l("near") == 0
    assert rig.field.fertiliser_l("far") == approx(rig.field.dosing.dosers["feed"].used_l)


def test_ec_and_ph_follow_the_injectors_with_a_lag():
    rig = Rig().watering()
    assert (rig.true("ec"), rig.true("ph")) == (0.4, 7.4)
    rig.switch(True, "feed")
    rig.wait(60)
    assert rig.true("ec") == approx(0.4 + 0.3 * 200 / 44 * 0.632, rel=0.01)
    assert rig.true("ph") == 7.4
    rig.run("acid", 600)
    assert rig.boards["a"].read_current_ua("a4") == approx(4000 + 16000 * 6 / 14, abs=150)


def test_a_tank_falls_and_then_gives_nothing_as_does_a_blocked_injector():
    rig = Rig().watering()
    rig.switch(True, "feed")
    rig.wait(900)
    assert (rig.true("feed-level"), rig.true("dosed")) == approx((0.45, 0.2), rel=0.011)
    rig.wait(3600)
    assert rig.true("feed-level") == rig.true("dosed") == 0
    rig.field.begin_fault("injector-blocked", "feed")
    rig.field.refill("feed")
    rig.wait(3600)
    assert rig.field.fertiliser_l("near") + rig.field.fertiliser_l("far") == approx(100, abs=0.001)
