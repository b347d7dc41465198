import pytest

from karez.design.audit import sets as rules
from karez.design.audit.duties import duties_of
from karez.errors import BadInput
from karez.planning.feasibility import require_runnable
from tests.support.farms import backyard, vineyard
from tests.support.plant_audit import design, level, outcome

CURVE = "[[0, 46], [30, 38], [45, 28]]"
WEAK_PUMP = CURVE, "[[0, 19], [30, 15], [45, 10]]"
HIGH_RIDGE = "rise_m = 5", "rise_m = 35"
ONLY_C1 = 'zones = "all"', 'zones = ["c1"]'


@pytest.mark.parametrize(
    ("rule", "subject", "edit", "broken"),
    [
        (rules.PUMP_HEAD, "well", WEAK_PUMP, "fail"),
        (rules.WORKING_POINT, "well", (CURVE, "[[0, 46], [10, 45], [20, 43]]"), "warn"),
        (rules.HEAD_PRESSURE, "supply", ("kpa = 550", "kpa = 350"), "fail"),
        (rules.VALVE_PRESSURE, "r1", HIGH_RIDGE, "fail"),
        (rules.MAX_VELOCITY, "creek-line", ("inner_mm = 79.2", "inner_mm = 40"), "warn"),
        (rules.MIN_VELOCITY, "main", ("inner_mm = 103.6", "inner_mm = 250"), "fail"),
    ],
    ids=lambda each: getattr(each, "id", ""),
)
def test_a_rule_is_met_and_then_broken(rule, subject, edit, broken):
    assert level(vineyard(), rule, subject) == "ok"
    assert level(vineyard(edit), rule, subject) == broken


def test_the_diameter_in_the_fix_passes():
    edits = ONLY_C1, ("inner_mm = 79.2", "inner_mm = 40")
    assert "44 mm" in outcome(vineyard(*edits), rules.MAX_VELOCITY, "creek-line").fix
    fixed = vineyard(*edits, ("inner_mm = 40", "inner_mm = 44"))
    assert level(fixed, rules.MAX_VELOCITY, "creek-line") == "ok"


def test_a_valve_needs_its_opening_pressure():
    for kpa, expected in ((70, "ok"), (420, "fail")):
        farm = vineyard(add=design(valve_opening_kpa=kpa))
        assert level(farm, rules.VALVE_OPENS, "r1") == expected


def test_the_spread_of_heads_names_the_zone_that_needs_the_most():
    def spread(farm):
        outcomes = rules.audit_sets(farm, duties_of(farm, None))
        return [(each.subject, each.level) for each in outcomes if each.rule == rules.HEAD_SPREAD]

    assert spread(vineyard()) == [("r1", "ok")]
    assert spread(vineyard(("rise_m = 5", "rise_m = 15"))) == [("r1", "warn")]


def test_a_zone_that_no_program_waters_is_checked_alone():
    found = outcome(vineyard(HIGH_RIDGE, ONLY_C1), rules.VALVE_PRESSURE, "r1")
    assert (found.level, found.zones) == ("fail", ("r1",))


def test_only_the_pump_that_a_set_needs_is_staged():
    small = '[[pump]]\nid = "small"\noutput = "head:5"\ncurve = [[0, 46], [10, 38], [15, 28]]\n'
    staged = {duty.zones: duty.pumps for duty in duties_of(vineyard(add=small), None)}
    assert (staged["r3",], staged["s1",]) == (("small",), ("well",))


def test_pressures_that_the_file_does_not_give_are_not_passed():
    assert level(backyard(), rules.VALVE_PRESSURE, "lawn") == "unchecked"
    no_curve = vineyard((f"curve = {CURVE}", ""))
    assert outcome(no_curve, rules.VALVE_PRESSURE, "r1").needs == "pump.curve"


def test_only_a_zone_out_of_the_pumps_reach_stops_the_farm():
    require_runnable(vineyard(HIGH_RIDGE), "farm.toml")
    too_high = vineyard(("rise_m = 5", "rise_m = 50"))
    with pytest.raises(BadInput, match='rise 51 m to reach zone "r1"'):
        require_runnable(too_high, "farm.toml")
    assert level(too_high, rules.VALVE_PRESSURE, "r1") == "fail"
