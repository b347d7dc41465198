"""Real seasons, watered by `amount = "auto"` and by a timer, judged by the simulated soil.

    python benchmarks/seasons.py [SEASON]...

Exits with 1 if auto leaves a day of stress, or loses 5 % of its water below the roots.
"""

import datetime as dt
import sys
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from karez.agronomy.root_zone import root_zone_of
from karez.farm.load import parse_farm
from karez.farm.model import Farm
from karez.sim.output.summary import summarise
from karez.sim.simulation import Simulation
from karez.weather.day import WeatherDay
from karez.weather.file.reader import read_weather

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "weather"
DAYS = 180
MAX_LOST_SHARE = 0.05
_PEAK_DAYS = 7


class StationSeason(NamedTuple):
    file: str
    first_day: dt.date
    timezone: str
    latitude: float
    elevation_m: float
    wind_height_m: float
    columns: tuple[str, ...] = ()


_KNMI = "tmax=TX:0.1C", "tmin=TN:0.1C", "rain=RH:0.1mm", "wind=FG:0.1m/s", "solar=Q:J/cm2"
_CMA = "tmax=Tair_max:0.1C", "tmin=Tair_min:0.1C", "rain=Prcp_20-20:0.1mm", "wind=WIN_Avg:0.1m/s"
SEASONS = {
    "maricopa": StationSeason(
        "azmet_maricopa_2003-2020.csv", dt.date(2018, 4, 1), "America/Phoenix", 33.069, 361, 3
    ),
    "de-bilt": StationSeason(
        "knmi_de_bilt_2015-2019.txt", dt.date(2017, 4, 1), "Europe/Amsterdam", 52.1, 4, 10,
        (*_KNMI, "rhmax=UX", "rhmin=UN"),
    ),
    "beijing": StationSeason(
        "cma_beijing_2015-2019.csv", dt.date(2016, 4, 1), "Asia/Shanghai", 39.8, 31.3, 10,
        (*_CMA, "sunshine=SSD:0.1h", "rhmean=RH_avg", "rhmin=RH_min"),
    ),
}  # fmt: skip

_FARM = """
format = 1
supply = {{ max_flow_m3h = 60 }}
timing = {{ report_seconds = 600, idle_report_seconds = 600 }}
node = [{{ id = "shed" }}]
pump = [{{ id = "pump", output = "shed:1" }}]

[farm]
id = "trial"
timezone = "{timezone}"
latitude = {latitude}
elevation_m = {elevation_m}
"""
_ZONES = (  # crop, soil, method, m³/h on half a hectare
    ("apple", "loam", "drip", 15),
    ("grape", "sandy loam", "drip", 15),
    ("cotton", "clay loam", "drip", 20),
    ("maize", "loam", "sprinkler", 40),
)
# Two starts, since a desert day can take more than the grapes' light soil may give.
AUTO = '[[program]]\nid = "auto"\nzones = "all"\nstart = ["04:00", "12:00"]\namount = "auto"\n'


def farm_at(season: StationSeason, programs: str = "") -> Farm:
    zones = "".join(
        f'[[zone]]\nid = "{crop}"\nvalve = "shed:{port}"\nmethod = "{method}"\narea_ha = 0.5\n'
        f'flow_m3h = {flow_m3h}\ncrop = "{crop}"\nsoil = "{soil}"\n'
        for port, (crop, soil, method, flow_m3h) in enumerate(_ZONES, 2)
    )
    return parse_farm(_FARM.format(**season._asdict()) + zones + programs)


def weather_of(season: StationSeason, folder: Path = DATA) -> list[WeatherDay]:
    site = season.latitude, season.elevation_m, season.wind_height_m
    return read_weather(folder / season.file, *site, season.columns)


def peak_timer(season: StationSeason, weather: Sequence[WeatherDay], days: int) -> str:
    """Every day each zone gets what its crop used in a day of the season's peak week."""
    farm, programs = farm_at(season), ""
    own = [day for day in weather if 0 <= (day.date - season.first_day).days < days]
    for zone in farm.zones:
        root_zone = root_zone_of(farm, zone)
        use_mm = [root_zone.kc(day.date) * day.et0_mm for day in own if day.et0_mm is not None]
        weeks = range(len(use_mm) - _PEAK_DAYS + 1)
        peak_mm = max(fmean(use_mm[first : first + _PEAK_DAYS]) for first in weeks)
        programs += f'[[program]]\nid = "{zone.id}"\nzones = ["{zone.id}"]\nstart = "04:00"\n'
        programs += f"depth_mm = {peak_mm:.2f}\n"
    return programs


def run(
    season: StationSeason, weather: Sequence[WeatherDay], programs: str, days: int
) -> dict[str, Any]:
    farm = farm_at(season, programs)
    start = dt.datetime.combine(season.first_day, dt.time(), farm.tz)
    simulation = Simulation(farm, start, weather=weather, keep_events=False)
    simulation.run_until(start + dt.timedelta(days))
    return summarise(simulation)


def _row(name: str, control: str, summary: dict[str, Any]) -> str:
    total = summary["total"]
    stressed = [f"{z['id']} {z['stress_days']}" for z in summary["zones"] if z["stress_days"]]
    return (
        f"{name:9} {control:6} {summary['zones'][0]['rain_mm']:8.0f} {total['applied_mm']:11.0f} "
        f"{100 * total['irrigation_lost_share']:7.1f} {total['stress_days']:11}  "
        + ", ".join(stressed)
    )


def main(names: Sequence[str]) -> int:
    if unknown := [name for name in names if name not in SEASONS]:
        print(f"There is no season {unknown[0]}; choose from {', '.join(SEASONS)}.")
        return 2
    if not DATA.is_dir():
        print(f"Nothing measured: the stations' weather files are not in {DATA}.")
        return 0
    print("StationSeason    By     Rain, mm Applied, mm Lost, % Stress days")
    missed = False
    for name in names or SEASONS:
        season = SEASONS[name]
        weather = weather_of(season)
        auto = run(season, weather, AUTO, DAYS)
        print(_row(name, "auto", auto), flush=True)
        timer = run(season, weather, peak_timer(season, weather, DAYS), DAYS)
        print(_row(name, "timer", timer), flush=True)
        total = auto["total"]
        missed |= total["stress_days"] > 0 or total["irrigation_lost_share"] >= MAX_LOST_SHARE
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
