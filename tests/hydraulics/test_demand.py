from pytest import approx

from karez.hydraulics.demand import needed_kpa, speed_for
from karez.hydraulics.network import PipeNetwork
from karez.hydraulics.outlets import zone_outlet
from tests.sim.field.head import Rig


def test_the_speed_for_the_needed_pressure_just_serves_the_worst_zone():
    farm = Rig().farm
    kpa = needed_kpa(farm, ["near", "far"])
    speed = speed_for(farm, ["pump"], 44, kpa)
    water = PipeNetwork(farm).solve([zone_outlet(zone) for zone in farm.zones], {"pump": speed})
    assert 150 < needed_kpa(farm, ["near"]) < kpa
    assert water.junction_kpa["end"] == approx(150, abs=0.1)


def test_speed_follows_the_affinity_laws_up_to_the_rated_one():
    farm = Rig().farm
    assert speed_for(farm, ["pump"], 45 / 2, 52 * 9.81 / 4) == approx(0.5, abs=0.001)
    assert speed_for(farm, ["pump"], 45, 900) == 1
