"""Checks of the weather keys against the rest of the farm."""

from collections.abc import Iterator

from karez.farm.model import Farm
from karez.farm.problems import Problem


def check_weather(farm: Farm) -> Iterator[Problem]:
    weather = farm.weather
    if weather.open_meteo and None in (farm.site.latitude, farm.site.longitude):
        message = "needs the farm's place; add latitude and longitude to [farm]"
        yield Problem("weather", "", "open_meteo", message)
    if weather.columns and weather.file is None:
        yield Problem("weather", "", "columns", "describes a file; add file, or remove it")
    for column in weather.columns:
        if "=" not in column:
            message = f'"{column}" does not name a quantity and a column; write it as "tmax=MX:F"'
            yield Problem("weather", "", "columns", message)
