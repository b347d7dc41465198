import pytest

from karez.design.audit.hammer import HAMMER, PIPE_RATING
from tests.support.farms import vineyard
from tests.support.plant_audit import design, level, outcome


def main_rated(kpa, **keys):
    edit = "inner_mm = 103.6", f"inner_mm = 103.6, wall_mm = 3.2, rating_kpa = {kpa}"
    return vineyard(edit, ('zones = "all"', 'zones = ["s1"]'), add=design(**keys))


def test_a_pipe_is_rated_for_its_pressure():
    assert level(main_rated(630), PIPE_RATING, "main") == "ok"
    assert level(main_rated(400), PIPE_RATING, "main") == "fail"
    assert level(vineyard(), PIPE_RATING, "main") == "unchecked"


def test_the_surge_is_joukowskys_on_top_of_the_standing_pressure():
    farm = main_rated(630)
    found = outcome(farm, HAMMER, "main")
    # 14.3 m³/h is 0.471 m/s, and the wave runs at 291 m/s.
    surge_kpa = found.value - outcome(farm, PIPE_RATING, "main").value
    assert (found.level, found.limit, surge_kpa) == ("ok", 945, pytest.approx(137, abs=1))


def test_a_weak_pipe_fails_until_valves_shut_slowly_or_it_is_guarded():
    found = outcome(main_rated(320, valve_closing_seconds=4), HAMMER, "main")
    assert found.level == "fail"
    assert "51 s" in found.fix  # 40 × 370 m / 291 m/s
    assert level(main_rated(320, valve_closing_seconds=51), HAMMER, "main") == "ok"
    assert level(main_rated(320, surge_protection="true"), HAMMER, "main") == "ok"


def test_polyethylene_is_exempt_and_an_undescribed_pipe_is_not_passed():
    assert level(vineyard(), HAMMER, "creek-line") is None
    assert outcome(vineyard(), HAMMER, "main").needs == "pipe.wall_mm, pipe.rating_kpa"
