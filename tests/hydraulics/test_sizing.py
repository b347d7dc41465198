from pytest import approx

from karez.hydraulics.sizing import MultiOutletPipe, shaft_kw, standard_sizes


def test_walls_follow_the_ratio_down_to_the_thinnest_made():
    walls = dict(standard_sizes(21))
    assert [walls[outer] for outer in (20, 63, 110, 160)] == [2, 3, 5.3, 7.7]


def test_a_fall_offsets_a_submains_friction_and_a_rise_adds_to_it():
    level = MultiOutletPipe("pvc", 20, 40, 1)
    assert level.spread_m(57) == approx(level.loss_m(57), rel=1e-4)
    assert level._replace(slope_percent=-2).spread_m(57) == approx(level.spread_m(57) + 0.8)
    assert level._replace(slope_percent=2).spread_m(57) < level.spread_m(57)


def test_shaft_power():
    assert shaft_kw(36, 50, 0.5) == approx(9.81)
