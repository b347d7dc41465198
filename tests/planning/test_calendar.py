import datetime as dt
from itertools import pairwise

import pytest

from karez.errors import BadInput
from karez.planning.calendar import local_s, local_time, starts
from tests.support.farms import backyard, vineyard
from tests.support.plans import minutes, plan

DENVER = ('id = "backyard"', 'id = "backyard"\nlatitude = 39.74\nlongitude = -104.99')


def times(farm, first, days, form):
    from_s = local_s(farm, dt.date.fromisoformat(first))
    found = starts(farm, from_s, from_s + days * 86_400)
    return " ".join(local_time(farm, start.at_s).strftime(form) for start in found)


@pytest.mark.parametrize(
    ("keys", "days"),
    [
        ('weekdays = ["mon", "Thursday"]', "27 31 03"),
        ('dates = "odd"', "27 29 31 01 03"),
        ('dates = "even"', "28 30 02"),
        ('season = ["05-30", "06-01"]', "30 31 01"),
        ('season = ["06-03", "05-27"]', "27 03"),
        ("first_day = 2027-05-29\nlast_day = 2027-06-02\nevery_days = 2", "29 31 02"),
    ],
)
def test_the_days_of_a_program(keys, days):
    assert times(backyard(add=keys), "2027-05-27", 8, "%d") == days


def test_several_starts_come_in_order_and_each_gives_a_dose():
    farm = backyard(('"05:00"', '["18:00", "05:00", "12:00"]'))
    assert times(farm, "2027-06-01", 1, "%H") == "05 12 18"
    assert minutes(plan(farm))["lawn"] == pytest.approx(75)


def test_sunrise_and_sunset_with_offsets():
    """On the solstice, Denver's sun rises at 05:32 and sets at 20:31."""
    farm = backyard(DENVER, ('"05:00"', '["sunrise-1h30m", "sunset + 15"]'))
    assert times(farm, "2027-06-21", 1, "%H:%M") == "04:02 20:46"


@pytest.mark.parametrize("event", ["sunrise", "sunset"])
@pytest.mark.parametrize(
    ("latitude", "longitude", "zone"),
    [
        (69.6, 18.9, "Europe/Oslo"),
        (64.1, -21.9, "Atlantic/Reykjavik"),
        (-13.8, -171.8, "Pacific/Apia"),
    ],
)
def test_the_sun_gives_one_start_a_day_anywhere(event, latitude, longitude, zone):
    place = (DENVER[0], f'id = "far"\nlatitude = {latitude}\nlongitude = {longitude}')
    farm = backyard(place, ("America/Denver", zone), ("05:00", event))
    found = starts(farm, local_s(farm, dt.date(2027, 1, 1)), local_s(farm, dt.date(2028, 1, 1)))
    gaps_h = [(b.at_s - a.at_s) / 3600 for a, b in pairwise(found)]
    assert len(found) == 365
    assert 22 < min(gaps_h) <= max(gaps_h) < 26


@pytest.mark.parametrize("windows", ["", 'windows = ["20:00-23:00", "03:00-09:00"]'])
def test_finish_by_ends_just_in_time(windows):
    farm = vineyard(
        ('start = "19:00"', 'finish_by = "06:00"'), ("[supply]", f"[supply]\n{windows}")
    )
    table = plan(farm)
    assert "05:55" <= f"{local_time(farm, table.sets[-1].end_s):%H:%M}" <= "06:00"
    assert minutes(table) == pytest.approx(dict.fromkeys(farm.zone, 90))


def test_the_adjustment_scales_the_amount():
    assert minutes(plan(backyard(add="adjust_percent = 60")))["lawn"] == pytest.approx(15)


@pytest.mark.parametrize(
    ("edit", "fix"),
    [
        (("05:00", "sunrise"), "add latitude and longitude"),
        (("05:00", "sundown"), '"sunrise-30m"'),
        (("minutes = 25", 'minutes = 25\nfinish_by = "06:00"'), "give one"),
        (("minutes = 25", 'minutes = 25\nweekdays = ["t"]'), "is not a weekday"),
        (("minutes = 25", 'minutes = 25\nseason = ["31-05", "10-01"]'), '"04-15"'),
        (('zones = "all"', 'groups = [["lawn"], ["lawns"]]'), 'did you mean "lawn"'),
        (('zones = "all"', ""), 'add zones = "all"'),
    ],
)
def test_a_mistake_names_its_fix(edit, fix):
    with pytest.raises(BadInput, match=fix):
        backyard(edit)
