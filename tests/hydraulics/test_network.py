import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from karez.farm.load import load_farm
from karez.farm.model import Farm
from karez.hydraulics.network import PipeNetwork
from karez.hydraulics.outlets import zone_outlet
from tests.support.farms import shared_farm


def make_farm(zones, pipes=(), curves=(), **supply):
    return Farm.model_validate(
        {
            "format": 1,
            "farm": {"id": "test", "timezone": "UTC"},
            "supply": {"max_flow_m3h": 100, **supply},
            "pump": [
                {"id": f"p{n}", "output": f"head:{n + 1}", "curve": curve}
                for n, curve in enumerate(curves)
            ],
            "pipe": [{"id": pipe["to"], "material": "aluminium", **pipe} for pipe in pipes],
            "zone": [
                {"id": f"z{n}", "valve": f"n{n}:1", "method": "drip", "area_ha": 1, **zone}
                for n, zone in enumerate(zones)
            ],
        }
    )


def all_open(farm, **options):
    return PipeNetwork(farm, **options).solve_set(farm.zone, [pump.id for pump in farm.pumps])


MAIN = {"from": "head", "to": "end", "length_m": 100, "inner_mm": 100}  # 8.61 m at 100 m³/h


def test_pressure_falls_by_friction_fittings_and_rise():
    zone = {"at": "end", "flow_m3h": 100, "pressure_kpa": 100}
    water = all_open(make_farm([zone], [MAIN | {"rise_m": 3}], pressure_kpa=400))
    assert water.flow_m3h == water.pipe_m3h["end"] == water.outlet_m3h["z0"] == 100
    assert water.junction_kpa["end"] == pytest.approx(400 - 9.81 * (1.1 * 8.61 + 3))


@pytest.mark.parametrize(("exponent", "flow_m3h"), [(0, 8), (0.5, 4), (1, 2)])
def test_under_its_pressure_a_zone_follows_its_exponent(exponent, flow_m3h):
    zone = {"flow_m3h": 8, "pressure_kpa": 200, "exponent": exponent}
    assert all_open(make_farm([zone], pressure_kpa=50)).flow_m3h == pytest.approx(flow_m3h, 1e-5)


def test_a_pump_works_where_its_curve_meets_the_zones():
    # 50 - Q²/100 = 64 (Q/40)² at Q² = 1000
    zone = {"flow_m3h": 40, "pressure_kpa": 64 * 9.81}
    water = all_open(make_farm([zone], curves=[[(0, 50), (20, 46), (40, 34)]]))
    assert water.flow_m3h == pytest.approx(1000**0.5, rel=1e-4)
    assert water.head_kpa == pytest.approx(40 * 9.81, rel=1e-4)


def test_a_starved_zone_gets_what_the_pipe_can_carry():
    # At 100 m³/h, half its flow, the zone needs a quarter of its 40 m.
    zone = {"at": "end", "flow_m3h": 200, "pressure_kpa": 40 * 9.81}
    farm = make_farm([zone], [MAIN], pressure_kpa=(10 + 8.61) * 9.81)
    assert all_open(farm, local_loss=0).flow_m3h == pytest.approx(100, rel=1e-5)


def test_a_zone_above_the_pumps_reach_stays_dry_while_another_is_watered():
    zones = [{"at": "end", "flow_m3h": 5}, {"flow_m3h": 5}]
    water = all_open(make_farm(zones, [MAIN | {"rise_m": 60}], [[(20, 30)]]))
    assert water.outlet_m3h == {"z0": 0, "z1": 5}
    assert water.junction_kpa["end"] < 0


def test_no_pump_gives_no_water_and_shut_valves_give_shut_off_head():
    network = PipeNetwork(make_farm([{"flow_m3h": 5}], curves=[[(20, 30)]]))
    assert network.solve_set(["z0"]).flow_m3h == network.solve_set(["z0"]).head_kpa == 0
    assert network.solve_set([], ["p0"]).head_kpa == pytest.approx(40 * 9.81)


def test_a_pump_boosts_the_mains():
    network = PipeNetwork(make_farm([{"flow_m3h": 20}], curves=[[(20, 30)]], pressure_kpa=100))
    assert network.solve_set(["z0"]).head_kpa == pytest.approx(100)
    assert network.solve_set(["z0"], ["p0"]).head_kpa == pytest.approx(100 + 30 * 9.81)


def test_the_filters_loss_goes_with_the_square_of_the_flow():
    farm = make_farm([{"flow_m3h": 50}], pressure_kpa=300)
    water = PipeNetwork(farm).solve([zone_outlet(farm.zones[0])], {}, filter_kpa=40)
    assert (water.source_kpa, water.head_kpa) == pytest.approx((300, 290))


@pytest.mark.parametrize("curves", [[], [[]]], ids=["mains", "pump"])
def test_a_source_that_is_not_described_is_ample(curves):
    zone = {"at": "end", "flow_m3h": 100, "pressure_kpa": 400}
    assert all_open(make_farm([zone], [MAIN | {"rise_m": 50}], curves)).flow_m3h == 100


def test_the_orchards_far_corner_keeps_its_pressure():
    water = PipeNetwork(load_farm(shared_farm("orchard"))).solve_set(["n3", "n4", "e4"], ["pump"])
    assert water.flow_m3h == pytest.approx(43.2)
    assert water.pipe_m3h["north-2"] == pytest.approx(27.6)
    assert water.pipe_m3h["south-1"] == 0
    # 38.66 m at the pump, less 5 m of rise and 1.1 × (1.39 + 1.62 + 3.54) m of friction
    assert water.junction_kpa["n-b"] == pytest.approx(26.45 * 9.81, abs=1)


@st.composite
def farms(draw):
    junctions, pipes = ["head"], []
    for n in range(draw(st.integers(0, 6))):
        pipe = {
            "from": draw(st.sampled_from(junctions)),
            "to": f"j{n}",
            "material": draw(st.sampled_from(["pvc", "pe", "steel", "concrete"])),
            "length_m": draw(st.floats(0.1, 5000)),
            "inner_mm": draw(st.floats(2, 500)),
            "rise_m": draw(st.floats(-50, 50)),
        }
        pipes.append(pipe)
        junctions.append(pipe["to"])
    zone = {
        "at": st.sampled_from(junctions),
        "flow_m3h": st.floats(0.001, 500),
        "pressure_kpa": st.floats(5, 800),
        "exponent": st.sampled_from([0, 0.01, 0.2, 0.5, 1]),
    }
    shapes = [[], [(20, 30)], [(0, 48), (40, 40), (60, 30)], [(0, 30), (9, 30)], [(5, 9), (7, 0)]]
    return make_farm(
        draw(st.lists(st.fixed_dictionaries(zone), min_size=1, max_size=6)),
        draw(st.permutations(pipes)),
        draw(st.lists(st.sampled_from(shapes), max_size=3)),
        pressure_kpa=draw(st.none() | st.floats(1, 900)),
    )


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(farms())
def test_on_any_farm_each_zones_flow_agrees_with_its_pressure(farm):
    water = all_open(farm)
    assert water.flow_m3h == pytest.approx(sum(water.outlet_m3h.values()))
    for zone in farm.zones:
        share = water.outlet_m3h[zone.id] / zone.flow_m3h
        needs_kpa = zone.pressure_kpa * share ** (1 / zone.exponent) if zone.exponent else 0
        surplus_kpa = water.junction_kpa[zone.at] - needs_kpa
        assert 0 <= share <= 1
        assert share == 1 or surplus_kpa < 0.5
        assert share == 0 or surplus_kpa > -0.5
