import pytest

from karez.design.audit import head as rules
from karez.errors import BadInput
from karez.planning.feasibility import require_runnable
from tests.support.farms import backyard, vineyard
from tests.support.plant_audit import design, level, outcome


@pytest.mark.parametrize(
    ("water", "missing"),
    [
        ({"inorganic_mgl": 5, "organic_mgl": 0}, None),
        ({"inorganic_mgl": 50}, "a hydrocyclone"),
        ({"inorganic_mgl": 5, "particle_um": 600}, "a settling pond"),
        ({"inorganic_mgl": 500, "organic_mgl": 0, "settling_pond": "true"}, None),
        ({"organic_mgl": 20}, "a trash rack; a sand filter"),
    ],
)
def test_the_filters_suit_the_water(water, missing):
    found = outcome(vineyard(add=design(**water)), rules.FILTER_TYPE, "discs")
    assert found.level == ("warn" if missing else "ok")
    assert found.fix.endswith(missing or "")


@pytest.mark.parametrize(("um", "expected"), [(100, "ok"), (130, "fail")])
def test_drip_is_filtered_to_a_tenth_of_its_passage(um, expected):
    farm = vineyard(
        ('kind = "disc"', f'kind = "disc"\nfineness_um = {um}'),
        ('valve = "ridge:1"', 'valve = "ridge:1", emitter = { passage_mm = 1.0 }'),
    )
    assert level(farm, rules.FINENESS, "discs") == expected


@pytest.mark.parametrize(
    ("keys", "backflow", "filtered"),
    [
        ({"head_order": ["backflow-preventer", "meter", "nitrogen", "discs"]}, "ok", "ok"),
        ({"head_order": ["discs", "nitrogen", "backflow-preventer"]}, "fail", "fail"),
        ({"head_order": ["nitrogen", "discs"]}, "fail", "ok"),
        ({"backflow_preventer": "false"}, "fail", "unchecked"),
        ({}, "unchecked", "unchecked"),
    ],
)
def test_the_injector_stands_between_preventer_and_filter(keys, backflow, filtered):
    farm = vineyard(add=design(**keys))
    assert level(farm, rules.BACKFLOW, "nitrogen") == backflow
    assert level(farm, rules.FILTER_ORDER, "nitrogen") == filtered


def test_an_unknown_part_in_the_order_is_named():
    with pytest.raises(BadInput, match=r'head_order: "disks".*discs'):
        vineyard(add=design(head_order=["disks"]))


def test_instruments_that_are_not_wired_are_not_passed():
    assert level(vineyard(), rules.METERED, "supply") == "ok"
    assert level(backyard(), rules.METERED, "supply") == "unchecked"
    assert level(vineyard(), rules.FILTER_GAUGES, "discs") == "ok"
    one_gauge = vineyard(('inlet = "before-filter"', ""))
    assert level(one_gauge, rules.FILTER_GAUGES, "discs") == "unchecked"


@pytest.mark.parametrize(("top", "expected"), [(400, "warn"), (550, "ok"), (1600, "warn")])
def test_a_gauge_is_neither_too_small_nor_too_large(top, expected):
    farm = vineyard(("[0, 600]", f"[0, {top}]"))
    assert level(farm, rules.GAUGE_RANGE, "before-filter") == expected


def test_mains_voltage_at_a_valve_fails_and_stops_the_farm():
    safe, mains = (backyard(('"garage"', f'"garage"\ncoil_volts = {v}')) for v in (24, 230))
    assert level(safe, rules.VALVE_VOLTS, "garage") == "ok"
    assert level(mains, rules.VALVE_VOLTS, "garage") == "fail"
    require_runnable(safe, "farm.toml")
    with pytest.raises(BadInput, match="230 V"):
        require_runnable(mains, "farm.toml")
