import datetime as dt

import pytest

from karez.weather.et0 import Observation, et0_mm, extraterrestrial_mj

JULY = dt.date(2027, 7, 15)


def test_fao56_example_17_bangkok():
    obs = Observation(dt.date(2027, 4, 15), 34.8, 25.6, vapour_kpa=2.85, wind_ms=2, sunshine_h=8.5)
    # The example is a month's, and gives 0.14 of its 14.33 MJ to the soil: 0.04 mm.
    assert et0_mm(obs, 13.73, 2) == pytest.approx(5.72 + 0.04, abs=0.01)


def test_fao56_example_18_brussels():
    obs = Observation(dt.date(2027, 7, 6), 21.5, 12.3, 84, 63, wind_ms=10 / 3.6, sunshine_h=9.25)
    assert extraterrestrial_mj(50.8, obs.date) == pytest.approx(41.09, abs=0.01)
    assert et0_mm(obs, 50.8, 100, 10) == pytest.approx(3.88, abs=0.01)


def test_fao56_example_20_lyon_from_temperatures_alone():
    assert et0_mm(Observation(JULY, 26.6, 14.8), 45.72, 200) == pytest.approx(4.56, abs=0.01)


def test_a_pan_serves_where_the_equation_has_little():
    assert et0_mm(Observation(JULY, pan_mm=8), None, 0) == pytest.approx(5.6)
    assert et0_mm(Observation(JULY, 30, 15, pan_mm=8), 40, 0, pan_coefficient=0.5) == 4
    assert et0_mm(Observation(JULY, 30, 15, solar_mj=25, pan_mm=1), 40, 0) > 4


def test_one_temperature_gives_nothing():
    assert et0_mm(Observation(JULY, tmax_c=30), 40, 0) is None


@pytest.mark.parametrize("latitude", [-90, -70, 70, 90])
def test_polar_day_and_night(latitude):
    assert 0 <= et0_mm(Observation(JULY, 5, -2, sunshine_h=3), latitude, 0) < 3
    assert (extraterrestrial_mj(latitude, JULY) == 0) == (latitude < 0)
