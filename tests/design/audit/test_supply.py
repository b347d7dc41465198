import pytest

from karez.design.audit import supply as rules
from karez.farm.load import parse_farm
from tests.support.farms import backyard, edited, shared_farm, supply, vineyard
from tests.support.plant_audit import design, level, outcome

SHORT_WINDOW = supply('windows = ["19:00-23:00"]')


def r1(keys):
    return 'valve = "ridge:1"', f'valve = "ridge:1", {keys}'


def test_the_worked_example_needs_508_cubic_metres_an_hour():
    farm = parse_farm(edited(shared_farm("cotton"), add=design(peak_need_mm=6)))
    outcomes = rules.audit_supply(farm, None)
    [found] = [o for o in outcomes if (o.rule, o.subject) == (rules.PEAK_NEED, "supply")]
    assert (found.level, found.limit / 20) == ("ok", pytest.approx(508.125))


@pytest.mark.parametrize("edit", [SHORT_WINDOW, supply("daily_m3 = 200")])
def test_a_stated_need_fails_a_short_supply_and_an_estimated_one_warns(edit):
    stated = design(peak_need_mm=4)
    assert level(vineyard(add=stated), rules.PEAK_NEED, "supply") == "ok"
    assert level(vineyard(edit, add=stated), rules.PEAK_NEED, "supply") == "fail"
    assert level(vineyard(), rules.LIKELY_NEED, "supply") == "ok"
    assert level(vineyard(edit), rules.LIKELY_NEED, "supply") == "warn"


def test_a_zone_or_a_pipe_may_be_what_cannot_meet_the_need():
    farm = vineyard(("area_ha = 1.0", "area_ha = 12"), add=design(peak_need_mm=4))
    levels = [level(farm, rules.PEAK_NEED, each) for each in ("r1", "ridge-line", "r2")]
    assert levels == ["fail", "fail", "ok"]


def test_a_need_that_rests_on_defaults_is_not_passed():
    assert level(backyard(), rules.PEAK_NEED, "supply") == "unchecked"
    assert level(backyard(), rules.LIKELY_NEED, "supply") is None


def test_daily_hours_are_counted_across_midnight():
    assert level(vineyard(), rules.DAILY_HOURS, "supply") == "ok"
    seldom = "minutes = 700\nevery_days = 4\nfirst_day = 2027-06-01"
    found = outcome(backyard(("minutes = 25", seldom)), rules.DAILY_HOURS, "supply")
    assert (found.level, found.value) == ("fail", pytest.approx(23.33, abs=0.01))


def test_sports_turf_has_fewer_hours_than_crops():
    long_run = "minutes = 25", "minutes = 300"
    turf = 'method = "sprinkler"', 'method = "sprinkler"\nuse = "sports-turf"'
    assert level(backyard(long_run), rules.METHOD_HOURS, "lawn") == "ok"
    assert level(backyard(long_run, turf), rules.METHOD_HOURS, "lawn") == "warn"


def test_a_dose_must_fit_in_the_soil():
    assert level(vineyard(), rules.DOSE, "r1") == "ok"
    assert level(vineyard(("minutes = 90", "depth_mm = 40")), rules.DOSE, "r1") == "warn"
    assert level(backyard(), rules.DOSE, "lawn") == "unchecked"


def test_the_interval_is_the_longest_gap():
    assert level(vineyard(), rules.INTERVAL, "r1") == "ok"
    farm = vineyard(("minutes = 90", 'minutes = 90\nweekdays = ["mon", "tue"]'))
    found = outcome(farm, rules.INTERVAL, "r1")
    assert (found.level, found.value) == ("warn", 6)


def test_a_program_is_checked_however_far_off_its_first_day():
    farm = vineyard(("minutes = 90", "minutes = 90\nevery_days = 20\nfirst_day = 9999-12-01"))
    assert outcome(farm, rules.INTERVAL, "r1").value == 20


def test_fixed_programs_are_checked_against_a_stated_need():
    found = outcome(vineyard(add=design(peak_need_mm=4)), rules.PROGRAMMED, "r1")
    assert (found.level, found.value) == ("warn", pytest.approx(1.485, abs=0.01))
    fixed = vineyard(("minutes = 90", "depth_mm = 4"), add=design(peak_need_mm=4))
    assert level(fixed, rules.PROGRAMMED, "r1") == "ok"


def test_efficiency_is_checked_only_where_it_is_stated():
    assert level(vineyard(), rules.EFFICIENCY, "r1") == "unchecked"
    assert level(vineyard(r1("efficiency = 0.9")), rules.EFFICIENCY, "r1") == "ok"
    assert level(vineyard(r1("efficiency = 0.85")), rules.EFFICIENCY, "r1") == "fail"
