import datetime as dt

import pytest

from karez.agronomy.crops import CROPS
from karez.agronomy.intake import allowed_rate_mmh
from karez.agronomy.root_zone import root_zone_of
from karez.agronomy.soils import SOILS
from karez.errors import BadInput
from karez.planning.feasibility import check_crops_and_soils
from karez.weather.baseline import baseline_et0_mm
from tests.support.plots import plot

JULY, JANUARY = dt.date(2027, 7, 15), dt.date(2027, 1, 15)


def root_zone(keys, **options):
    farm = plot(keys, **options)
    return root_zone_of(farm, farm.zones[0])


@pytest.mark.parametrize("name", ["Apples", " apple trees", "苹果树", "ＡＰＰＬＥ", "cherries"])
def test_a_crop_is_found_however_it_is_spelt(name):
    assert CROPS.find(name) is CROPS.find("apple")


@pytest.mark.parametrize("name", ["Sandy-Loam", "sandy_loam soil", "沙壤土"])
def test_a_soil_is_found_however_it_is_spelt(name):
    assert SOILS.find(name) is SOILS.find("sandy loam") is not SOILS.find("loam")


def test_a_zones_own_figures_are_used_exactly():
    own = root_zone(None)
    assert {own.kc(JULY), own.kc(JANUARY)} == {1.0}
    assert (own.available_mm(JULY), own.allowed_mm(JANUARY)) == pytest.approx((50, 25))


def test_seasons_are_turned_round_in_the_south():
    north, south = (root_zone('crop = "apple"', latitude=each) for each in (36, -36))
    assert north.kc(JULY) == south.kc(JANUARY) == 0.95
    assert north.kc(JANUARY) == south.kc(JULY) == 0.45


def test_an_annuals_roots_grow_and_thin_cover_uses_less():
    maize = root_zone('crop = "maize"\nplanted = "05-01"\ncover_percent = 42.5')
    assert maize.root_depth_m(dt.date(2027, 5, 1)) == 0.2
    assert (maize.root_depth_m(JULY), maize.kc(JULY)) == pytest.approx((0.5, 0.6))


@pytest.mark.parametrize(
    ("keys", "rate_mmh"),
    [
        ('soil = "clay"\nslope_percent = 10', 4.8),
        ('soil = "sand"\nslope_percent = 25', 5),
        ('soil = "loam"\ncover_percent = 100', 14.4),
        ("", None),
    ],
)
def test_the_allowed_sprinkler_rate(keys, rate_mmh):
    assert allowed_rate_mmh(plot(keys).zones[0]) == rate_mmh


@pytest.mark.parametrize(
    ("amount", "level"), [('amount = "auto"', "fail"), ("minutes = 9", "warn")]
)
def test_an_unknown_crop_fails_only_where_auto_needs_it(amount, level):
    [finding] = check_crops_and_soils(plot('crop = "aple2"\nsoil = "loam"', amount=amount))
    assert finding.level == level
    assert 'did you mean "apple"' in finding.message


def test_a_probe_threshold_without_a_probe_is_refused():
    with pytest.raises(BadInput, match="needs a probe"):
        plot("start_below_percent = 20")


def test_the_baseline_follows_the_sun_unless_it_is_given():
    assert baseline_et0_mm(plot(), JULY) == pytest.approx(5, abs=0.1)
    assert baseline_et0_mm(plot(), JANUARY) < 2.5
    assert baseline_et0_mm(plot(add="[weather]\nbaseline_et0_mm = 7"), JANUARY) == 7
