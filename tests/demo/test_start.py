import datetime as dt

from karez.demo.start import LEAD_S, first_moment_s
from karez.farm.load import parse_farm
from tests.runtime.bench import PLOT, START


def program(id_, start, minutes):
    return f'[[program]]\nid = "{id_}"\nzones = "all"\nstart = "{start}"\nminutes = {minutes}\n'


def test_it_passes_over_starts_that_would_draw_no_water():
    text = PLOT.replace("[supply]", '[supply]\nwindows = ["18:00-06:00"]')
    text += program("barred", "15:00", 5) + program("dry", "19:00", 0) + program("wet", "21:00", 5)
    farm = parse_farm(text)
    start = dt.datetime.fromtimestamp(first_moment_s(farm, START.timestamp()) + LEAD_S, farm.tz)
    assert start.isoformat() == "2027-06-01T21:00:00+01:00"


def test_a_farm_with_no_program_starts_now():
    assert first_moment_s(parse_farm(PLOT), 1_800_000_000) == 1_800_000_000
