import pytest
from pytest import approx

from karez.farm.values import Port
from karez.sim.output.summary import summarise
from karez.sim.simulation import Simulation
from tests.sim.field.head import Rig
from tests.sim.plot import june

NO_OUTPUTS = ('flush_outputs = ["a:2", "a:3"]\nsustaining_valve = "a:4"', "")


def loaded():
    rig = Rig().watering()
    rig.wait(3.1 * 3600)
    return rig


def test_a_filter_reaches_its_limit_in_about_three_hours_or_sooner_with_silt():
    assert 50 <= loaded().true("dp") < 53
    rig = Rig().watering()
    rig.field.silt = 3
    rig.wait(3000)
    assert rig.true("dp") == approx(43, abs=2)


def test_elements_come_clean_one_by_one_with_water_that_reaches_no_crop():
    rig = loaded()
    rig.run("a:2", 5)
    assert rig.true("dp") >= 50
    rig.run("a:2", 30)
    assert 20 < rig.true("dp") < 30
    rig.switch(True, "a:3")
    rig.wait(30)
    assert rig.true("meter") == approx(44 + 6.75)
    rig.switch(False, "a:3")
    assert rig.true("dp") == approx(15 * (44 / 45) ** 2)
    assert rig.field.flush_m3 == approx(6.75 * 65 / 3600)
    assert rig.field.volume_m3("near") == approx(24 * rig.field.watered_s("near") / 3600, rel=1e-3)


def test_a_flush_with_too_little_pressure_cleans_nothing():
    rig = Rig(('kind = "disc"', 'kind = "disc"\nmin_flush_kpa = 900')).watering()
    rig.wait(3.1 * 3600)
    rig.run("a:2", 60)
    assert rig.true("dp") >= 50


def test_flushing_does_not_cure_a_clog():
    rig = Rig().watering()
    rig.field.begin_fault("filter-clog")
    rig.run("a:2", 30)
    rig.run("a:3", 30)
    assert rig.true("dp") == approx(80)


def test_the_trace_has_one_flush_for_elements_that_overlap_and_no_sustaining_valve():
    rig = Rig().watering()
    before = len(rig.field.trace)
    rig.switch(True, "a:4", "a:2", "a:3")
    assert rig.field.flows.zone_m3h["far"] == approx(12)
    rig.switch(False, "a:2", "a:3", "a:4")
    assert [(c.kind, c.on) for c in rig.field.trace[before:]] == [("flush", True), ("flush", False)]


@pytest.mark.parametrize(("gauge", "kpa"), [("", 15), ('difference = "dp"', 21)])
def test_a_filter_that_cannot_be_flushed_loads_slowly_or_never(gauge, kpa):
    rig = Rig(NO_OUTPUTS, ('difference = "dp"', gauge)).watering()
    rig.wait(100 * 3600)
    assert rig.field.filter_kpa["disc"] == approx(kpa)


def test_the_summary_counts_elements_flushed_in_turn_as_one_flush():
    sim = Simulation(Rig().farm, june())
    for port in "2323":
        for polarity, seconds in (1, 2), (0, 15):
            sim.field.drive(Port("a", port), polarity)
            sim.run_for(seconds)
    assert summarise(sim)["filters"] == [{"id": "disc", "flushes": 2}]
