"""A small farm on mains water whose soil is easy to calculate: 50 mm held, 25 allowed, 9 mm/h."""

import datetime as dt

from karez.farm.load import parse_farm
from karez.weather.day import WeatherDay
from tests.support.scenario import DAY

CROP_AND_SOIL = """
kc = 1.0
root_depth_m = 0.5
wetted_percent = 50
field_capacity_percent = 30
wilting_point_percent = 10
allowed_depletion = 0.5
"""


def plot(
    keys=None, amount='amount = "auto"', add="", latitude=36, zones=1, supply="", method="drip"
):
    zone_tables = "".join(
        f'[[zone]]\nid = "z{n}"\nvalve = "n:{n}"\nmethod = "{method}"\narea_m2 = 1000\n'
        f"flow_m3h = 10\nefficiency = 0.9\n{CROP_AND_SOIL if keys is None else keys}\n"
        for n in range(1, zones + 1)
    )
    return parse_farm(f"""
format = 1
[farm]
id = "plot"
timezone = "Asia/Shanghai"
latitude = {latitude}
longitude = 104
[supply]
pressure_kpa = 300
max_flow_m3h = 20
{supply}
[timing]
report_seconds = 120
idle_report_seconds = 600
[[node]]
id = "n"
{zone_tables}
[[program]]
id = "evening"
zones = "all"
start = "20:00"
{amount}
{add}
""")


def steady(et0_mm, days=20, rain_mm=0, **air):
    return [WeatherDay(DAY + dt.timedelta(n), et0_mm, rain_mm, **air) for n in range(days)]


def decisions(scenario):
    return [event.details["reason"] for event in scenario.events if event.kind == "decision"]
