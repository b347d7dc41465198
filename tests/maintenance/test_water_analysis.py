import pytest

from karez.maintenance.water_analysis import clogging_risk


@pytest.mark.parametrize(
    ("key", "medium_from", "high_over"),
    [
        ("suspended_mg_l", 50, 100),
        ("hardness_mg_l", 150, 300),
        ("dissolved_mg_l", 500, 2000),
        ("ph", 7, 8),
        ("iron_mg_l", 0.1, 1.5),
        ("manganese_mg_l", 0.1, 1.5),
        ("sulphide_mg_l", 0.1, 1),
    ],
)
def test_both_limits_belong_to_the_medium_class(key, medium_from, high_over):
    values = medium_from - 0.01, medium_from, high_over, high_over + 0.01
    assert [clogging_risk({key: v}).risk for v in values] == ["low", "medium", "medium", "high"]


def test_the_worst_result_decides_and_nothing_measured_is_no_verdict():
    found = clogging_risk({"ph": 6.5, "iron_mg_l": 2, "manganese_mg_l": 0.2, "hardness_mg_l": 0})
    assert (found.risk, len(found.by_indicator), len(found.remedies)) == ("high", 4, 1)
    assert clogging_risk({}).risk is None
