"""Weather services' own files, against the answers they publish."""

import csv
import math

import pytest

from karez.errors import BadInput
from karez.weather.file.reader import read_weather
from tests.support.farms import shared_file

KNMI = "knmi_de_bilt_2015-2019.txt"


def load(name, *site, columns=""):
    return read_weather(shared_file("data", "weather", name), *site, columns.split())


def rmse(days, name, column, factor=1):
    with shared_file("data", "weather", name).open(encoding="utf-8-sig") as file:
        pairs = list(zip(days, (row[column] for row in csv.DictReader(file)), strict=True))
    errors = [
        day.et0_mm - float(text) * factor
        for day, text in pairs
        if day.et0_mm is not None and text.strip(" -")
    ]
    assert len(errors) > 0.98 * len(days)
    error = math.sqrt(sum(each**2 for each in errors) / len(errors))
    print(f"{name}: {error:.3f} mm/d on {len(errors)} days")
    return error


def test_maricopa_matches_ref_et():
    days = load("azmet_maricopa_2003-2020.csv", 33.069, 361, 3)
    assert rmse(days, "azmet_maricopa_et0.csv", "et0_mm") < 0.02


def test_agrimet():
    name = "FALN_Agrimet_daily_raw_2015.csv"
    columns = "tmax=MX:F tmin=MN:F tdew=YM:F solar=SR:langley wind=UA:mph"
    assert rmse(load(name, 39.4575, 1208.5, 3, columns=columns), name, "ETOS", 25.4) < 0.1


def test_cimis():
    name = "cimis_006_davis.csv"
    columns = "tmax=tmax:F tmin=tmin:F tdew=tdew:F solar_mj=rs:ly wind_mph=uz rain=precip:in"
    assert rmse(load(name, 38.536, 18.3, 2, columns=columns), name, "eto", 25.4) < 0.45


def test_knmi():
    columns = "tmax=TX:0.1C tmin=TN:0.1C rhmax=UX rhmin=UN wind=FG:0.1m/s solar=Q:J/cm2"
    days = load(KNMI, 52.1, 4, 10, columns=columns + " rain=RH:0.1mm")
    assert [day.rain_mm for day in days[:3]] == [0, 4.3, 1.5]
    assert 550 < sum(day.et0_mm for day in days) / 5 < 800


def test_knmi_unexplained_is_refused_for_its_tenths_and_its_rh():
    with pytest.raises(BadInput, match=r'(?s)"TX".*tenths.*"RH" is ambiguous'):
        load(KNMI, 52.1, 4, 10)


def test_beijing():
    columns = "tmax=Tair_max:0.1C tmin=Tair_min:0.1C sunshine=SSD:0.1h wind=WIN_Avg:0.1m/s"
    days = load("cma_beijing_2015-2019.csv", 39.8, 31.3, 10, columns=columns)
    assert 950 < sum(day.et0_mm for day in days) / 5 < 1250
    assert {day.rain_mm for day in days} == {None}  # its tenths were not declared
