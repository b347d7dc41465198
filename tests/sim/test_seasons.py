"""A fortnight of the seasons' benchmark."""

import datetime as dt

import pytest

from benchmarks import seasons
from tests.support.farms import shared_file

DAYS = 14


@pytest.mark.parametrize(
    ("name", "first_day"), [("maricopa", dt.date(2018, 6, 20)), ("de-bilt", dt.date(2017, 6, 12))]
)
def test_auto_leaves_no_stress_and_loses_little(name, first_day):
    season = seasons.SEASONS[name]._replace(first_day=first_day)
    weather = seasons.weather_of(season, shared_file("data", "weather"))
    auto, timer = (
        seasons.run(season, weather, programs, DAYS)["total"]
        for programs in (seasons.AUTO, seasons.peak_timer(season, weather, DAYS))
    )
    assert auto["stress_days"] == 0
    assert auto["irrigation_lost_share"] < seasons.MAX_LOST_SHARE
    assert 0 < auto["applied_m3"] < timer["applied_m3"]
