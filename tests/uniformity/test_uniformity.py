import pytest
from pytest import approx

from karez.errors import BadInput
from karez.i18n.catalogue import translator_for
from karez.uniformity.assessment import WARNINGS, assess
from karez.uniformity.heat_map import KEY, heat_map
from karez.uniformity.pattern import DIAGNOSES


def assessed(rows, method="drip", **more):
    return assess({"method": method, "rows": rows} | more)


def laterals(flow):
    return [[flow(r, c) + 0.02 * ((r + c) % 3) for c in range(25)] for r in range(5)]


def test_statistics_match_a_worked_example():
    result = assessed([[1, 2, None, 3, 0, 4]], design=2.5)
    assert (result.count, result.mean, result.cu, result.du_lq) == (5, 2, approx(0.4), 0)
    assert (result.cv, result.flow_variation) == approx((2.5**0.5 / 2, 1.6))
    assert result.design_deviation == approx(-0.2)


def test_a_pivot_weighs_the_outer_cans_more():
    result = assessed([[4, 10, 10]], "pivot", distances_m=[[10, 20, 30]])
    assert (result.mean, result.cu, result.du_lq) == approx((9, 1 - 100 / 540, 6 / 9))
    assert assessed([[4, 10, 10]], "sprinkler", areas=[[1, 2, 3]]).cu == approx(result.cu)
    with pytest.raises(BadInput, match="distance_m"):
        assessed([[4, 10, 10]], "pivot")


@pytest.mark.parametrize(
    ("method", "landscape", "minimum"),
    [
        ("bubbler", False, 0.8),
        ("sprinkler", False, 0.75),
        ("travelling", False, 0.85),
        ("drip", True, 0.75),
        ("sprinkler", True, 0.7),
    ],
)
def test_the_limit_itself_passes(method, landscape, minimum):
    for cu, passed in (minimum, True), (minimum - 0.001, False):
        assert assessed([[cu, 2 - cu]], method, landscape=landscape).passed is passed


def test_even_emitters_far_from_design_fail():
    result = assessed([[50, 50]], measure="volume_ml", catch_minutes=2, design=2)
    assert (result.mean, result.unit, result.cu, result.passed) == (1.5, "L/h", 1, False)


def test_triangles_overlap_evenly_and_a_wide_spacing_leaves_dry_ground():
    line = {"rows": [[0, 1, 2, 1, 0]], "method": "sprinkler", "can_spacing_m": 3}
    assert assess(line | {"spacing_m": 6}).grid == [[2, 2]]
    assert assess(line | {"spacing_m": 18}).grid == [[0, 0, 1, 2, 1, 0]]


@pytest.mark.parametrize(
    ("pattern", "flow"),
    [
        ("even", lambda r, c: 2),
        ("tails", lambda r, c: 2 - 0.04 * c),
        ("heads", lambda r, c: 2 + 0.03 * c),
        ("submain", lambda r, c: 2 - 0.12 * r),
        ("lateral", lambda r, c: 1 if r == 2 else 2),
        ("clogging", lambda r, c: 0.5 if (7 * r + c) % 11 == 3 else 2),
        ("mixed", lambda r, c: 0.2 if (r, c) in ((1, 5), (3, 12)) else 2 - 0.03 * c),
    ],
)
def test_patterns(pattern, flow):
    result = assessed(laterals(flow))
    assert (result.pattern, result.warnings) == (pattern, ())


def test_four_laterals_are_too_few():
    assert assessed([[2] * 40] * 4).warnings == (WARNINGS["sample"],)


def test_the_heat_map_marks_lows_and_keeps_labels_as_text():
    svg = heat_map(assessed([[1, 2, 2]], row_labels=["<b>"]))
    assert "▼1.00" in svg
    assert "&lt;b&gt;" in svg


def test_every_sentence_has_its_chinese():
    translate = translator_for("zh_CN")
    sentences = KEY, *WARNINGS.values(), *DIAGNOSES.values()
    assert [each for each in sentences if translate(each) == each] == []
