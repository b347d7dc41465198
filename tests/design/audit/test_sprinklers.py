import re

import pytest

from karez.design.audit import emitters, rate, sprinklers
from karez.design.audit.rules import UncheckedRule
from tests.support.designs import outcomes

SET = {
    "method": "sprinkler",
    "crop": "wheat",
    "soil": "loam",
    "area_ha": 0.54,
    "flow_m3h": 36,
    "pressure_kpa": 330,
    "emitter": {"flow_lh": 1500, "head_m": 30, "nozzle_mm": 8, "radius_m": 17, "range_m": [10, 45]},
    "lateral": {"emitters": 8, "spacing_m": 15, "inner_mm": 55},
    "submain": {"laterals": 3, "spacing_m": 15, "inner_mm": 100},
}
LAWN = {"method": "sprinkler", "area_m2": 140, "flow_m3h": 2.4, "soil": "clay", "slope_percent": 10}
GUN = {
    "method": "travelling",
    "crop": "maize",
    "soil": "loam",
    "area_ha": 6,
    "flow_m3h": 30,
    "emitter": {"head_m": 60, "nozzle_mm": 18, "radius_m": 40, "range_m": [40, 80]},
}
PIPE = {
    "method": "low-pressure-pipe",
    "area_ha": 3,
    "flow_m3h": 40,
    "lateral": {"emitters": 3, "spacing_m": 50, "inner_mm": 100},
    "submain": {"laterals": 2, "spacing_m": 100, "inner_mm": 125},
}
NIGHTLY = '[[program]]\nid = "p"\nzones = "all"\nstart = "02:00"\nminutes = 20\n'


@pytest.mark.parametrize(("zone", "rules"), [(SET, 11), (GUN, 6), (PIPE, 2)])
def test_a_sound_zone_passes_every_rule(zone, rules):
    assert [each.level for each in outcomes(zone, wind_ms=2).values()] == ["ok"] * rules


@pytest.mark.parametrize(
    ("zone", "rule", "level", "changes"),
    [
        (SET, sprinklers.MIN_PRESSURE, "fail", {"pressure_kpa": 270}),
        (SET, sprinklers.MIN_PRESSURE, "fail", {"emitter__riser_m": 6}),
        (SET, sprinklers.PRESSURE_SPREAD, "fail", {"lateral__inner_mm": 35}),
        (SET, sprinklers.PRESSURE_SPREAD, "fail", {"lateral__slope_percent": 9}),
        (SET, sprinklers.DESIGN_WIND, "warn", {"wind_ms": 6}),
        (SET, sprinklers.DESIGN_WIND, "ok", {"wind_ms": 6, "sheltered": True}),
        (SET, sprinklers.SPRINKLER_SPACING, "warn", {"wind_ms": 4}),
        (SET, sprinklers.LATERAL_SPACING, "warn", {"wind_ms": 4}),
        (SET, sprinklers.ATOMISATION, "fail", {"crop": "lettuce"}),
        (SET, sprinklers.MISTING, "warn", {"crop": "lawn"}),
        (SET, rate.RATE, "fail", {"slope_percent": 15, "soak_minutes": 0}),
        (SET, rate.RATE, "fail", {"slope_percent": 15, "area_ha": 5, "system": "portable"}),
        (LAWN, rate.RATE, "fail", {"cycle_minutes": 10, "soak_minutes": 5}),
        (LAWN, rate.RATE, "fail", {"cycle_minutes": 40, "soak_minutes": 300}),
        (LAWN, rate.RATE, "fail", {"flow_m3h": 60}),
        (LAWN, rate.RATE_IN_CYCLES, "warn", {"method": "micro-spray"}),
        (LAWN, rate.RATE, "ok", {"flow_m3h": 0.672}),
        (GUN, rate.TRAVELLER_RATE, "warn", {"emitter__arc_degrees": 150}),
        (GUN, emitters.EMITTER_MIN_HEAD, "fail", {"emitter__head_m": 35}),
        (PIPE, emitters.HYDRANT_SPACING, "fail", {"lateral__spacing_m": 120}),
        (PIPE, emitters.HYDRANT_AREA, "warn", {"area_ha": 5}),
        (PIPE, emitters.HYDRANT_AREA, "ok", {"area_ha": 5, "system": "semi-fixed"}),
    ],
)
def test_one_change_decides_a_rule(zone, rule, level, changes):
    found = outcomes(zone, **changes)[rule]
    assert (found.level, found.subject) == (level, "z")
    assert found.fix or level == "ok"


@pytest.mark.parametrize(
    ("wind_ms", "blows", "on_a_lateral", "between"),
    [
        (0, "variable", 1.1, 1.1),
        (2.5, "variable", 0.9, 0.9),
        (2.5, "across", 0.9, 1.2),
        (5.4, "along", 1.0, 0.6),
    ],
)
def test_spacing_follows_the_table(wind_ms, blows, on_a_lateral, between):
    found = outcomes(SET, wind_ms, lateral__wind=blows)
    assert found[sprinklers.SPRINKLER_SPACING].limit == pytest.approx(17 * on_a_lateral)
    assert found[sprinklers.LATERAL_SPACING].limit == pytest.approx(17 * between)


@pytest.mark.parametrize(
    ("rule", "changes", "pattern", "key"),
    [
        (sprinklers.MIN_PRESSURE, {"emitter__riser_m": 6}, r"to (\S+)", "submain__inlet_head_m"),
        (sprinklers.PRESSURE_SPREAD, {"lateral__inner_mm": 35}, r"most (\S+)", "lateral__emitters"),
        (sprinklers.SPRINKLER_SPACING, {"wind_ms": 4}, r"most (\S+)", "lateral__spacing_m"),
        (sprinklers.ATOMISATION, {"crop": "lettuce"}, r"most (\S+)", "emitter__nozzle_mm"),
        (sprinklers.MISTING, {"crop": "lawn"}, r"most (\S+)", "emitter__head_m"),
    ],
)
def test_the_figure_in_a_fix_passes(rule, changes, pattern, key):
    text = re.search(pattern, outcomes(SET, **changes)[rule].fix)[1]
    fixed = changes | {key: int(text) if text.isdigit() else float(text)}
    assert outcomes(SET, **fixed)[rule].level == "ok"


def test_a_fast_lawn_is_warned_of_with_its_cycles():
    found = outcomes(LAWN, tables=NIGHTLY)
    assert rate.RATE not in found
    cycled = found[rate.RATE_IN_CYCLES]
    assert (cycled.level, round(cycled.value, 1), cycled.limit) == ("warn", 17.1, 4.8)
    assert "cycles of 6.7 min with 26 min to soak" in cycled.fix


def test_with_cycles_off_it_fails_and_the_cycles_it_asks_for_help():
    failed = outcomes(LAWN, tables=NIGHTLY, soak_minutes=0)[rate.RATE]
    cycle, soak = map(int, re.findall(r"= (\d+)", failed.fix))
    assert failed.level == "fail"
    assert rate.RATE_IN_CYCLES in outcomes(LAWN, cycle_minutes=cycle, soak_minutes=soak)


def test_a_fertigated_run_has_no_cycles_to_save_it():
    fed = NIGHTLY + 'fertigate = { injector = "i", litres_per_ha = 50 }\n'
    injector = '[[injector]]\nid = "i"\noutput = "n:2"\nrate_lh = 50\n'
    failed = outcomes(LAWN, tables=fed + injector)[rate.RATE]
    assert failed.level == "fail"
    assert "fertigated" in failed.fix


@pytest.mark.parametrize("method", ["sprinkler", "travelling", "pivot", "low-pressure-pipe"])
def test_what_is_not_described_is_not_passed(method):
    bare = outcomes(LAWN, method=method, soil=None)
    assert bare
    assert all(isinstance(each, UncheckedRule) and each.needs for each in bare.values())
