"""The quantities that a weather file may hold, with their headings and possible ranges."""

import re
from dataclasses import dataclass

from karez.tables.table import Heading
from karez.tables.units import parse_unit

_MAX = "(max|maximum|high|hi)"
_MIN = "(min|minimum|low|lo)"
_MEAN = "(mean|avg|ave|average)"
_T = "((air)?(t|temp|temperature)(air)?(2m)?)"
_RH = "(rh|(rel|relative)?(hum|humidity))(2m)?"
_TOTAL = "(sum|total|tot|amount)?"


@dataclass(frozen=True)
class WeatherQuantity:
    name: str  # as in --column
    field: str  # of an Observation, and the column's plain name
    dimension: str
    low: float
    high: float
    pattern: str  # matches its normalised headings
    slack: float = 0  # a value this far past a limit is clamped: a trace of rain, a wet sensor

    def matches_name(self, name: str) -> bool:
        return bool(re.fullmatch(f"(daily|day|日)?({self.pattern})", name))

    def bounded(self, value: float) -> float | None:
        if self.low - self.slack <= value <= self.high + self.slack:
            return float(min(max(value, self.low), self.high))
        return None


def _in_either_order(first: str, second: str) -> str:
    return f"{first}{second}|{second}{first}"


_NAMES = {
    "tmax": _in_either_order(_T, _MAX) + "|tx|tmmx|最高(气温|温度|温)",
    "tmin": _in_either_order(_T, _MIN) + "|tn|tmmn|最低(气温|温度|温)",
    "tdew": f"{_MEAN}?(tdew|t2mdew|tdp|dew|dewpt|dewpoint{_T}?(2m)?){_MEAN}?|(平均)?露点(温度)?",
    "rhmax": _in_either_order(_RH, _MAX) + "|最[大高](相对)?湿度",
    "rhmin": _in_either_order(_RH, _MIN) + "|最[小低](相对)?湿度",
    "rhmean": _in_either_order(_RH, _MEAN + "?") + "|(平均)?(相对|空气)?湿度",
    "vapour": f"ea|vapr|{_MEAN}?(actual)?vap(ou?r)?(pres|pressure)?|(平均|实际)?水汽压",
    "wind": rf"{_MEAN}?(wind(speed|spd)?|wndsp|ws|u[z2]|u10|win(?=avg))((at)?\d+m)?{_MEAN}?"
    r"|(\d+[m米])?(平均)?风速",
    "solar": f"(total)?(rs|srad|sol(ar)?(rad|radiation)?|(global|shortwave)?radiation){_TOTAL}"
    "|allskysfcswdwn|(太阳)?总?辐射量?",
    "sunshine": "sun(shine)?(hours|duration)|sunshine|sun|ssd|日照(时数|时间|时长)?",
    "rain": f"(total)?(rain|rainfall|precip|precipitation|prcp|ppt){_TOTAL}|prcp2020|prectotcorr"
    "|(2020时)?(累计)?(降[水雨]量?|雨量)",
    "pan": "e?pan(evap|evaporation)?|蒸发皿蒸发量|(水面)?蒸发量",
    "et0": "et[0o](fao)?(evapotranspiration)?|referencee(t|vapotranspiration)"
    "|参考(作物)?(蒸散发?|腾发|蒸发蒸腾)量?",
}
QUANTITIES = {
    name: WeatherQuantity(name, field, dimension, low, high, _NAMES[name], slack)
    for name, field, dimension, low, high, slack in (
        ("tmax", "tmax_c", "temperature", -60, 57, 0),
        ("tmin", "tmin_c", "temperature", -70, 42, 0),
        ("tdew", "tdew_c", "temperature", -70, 36, 0),
        ("rhmax", "rhmax_percent", "share", 0, 100, 5),
        ("rhmin", "rhmin_percent", "share", 0, 100, 5),
        ("rhmean", "rhmean_percent", "share", 0, 100, 5),
        ("vapour", "vapour_kpa", "pressure", 0, 6, 0),
        ("wind", "wind_ms", "speed", 0, 30, 0),
        ("solar", "solar_mj", "radiation", 0, 45, 0),
        ("sunshine", "sunshine_h", "duration", 0, 24, 0.11),
        ("rain", "rain_mm", "depth", 0, 600, 0.11),
        ("pan", "pan_mm", "depth", 0, 35, 0),
        ("et0", "et0_mm", "depth", 0, 24, 1),
    )
}
DATE_PARTS = {
    "date": "date|datetime|timestamp|time|datum|fecha|yyyymmdd|yeardoy|(观测)?(日期|时间)|年月日",
    "year": "year|yr|yyyy|年份?",
    "month": "month|mon?|月份?",
    "day": "day|dy|dd|日",
    "doy": "doy|dayofyear|yday|jday|jul(ian)?(day|date)?|日序数?|年积日",
}


def quantity_of(heading: Heading) -> tuple[WeatherQuantity, str] | None:
    """Also returns the unit as written; one in brackets may be unknown."""
    for name, unit in heading.splits():
        for quantity in QUANTITIES.values():
            if quantity.matches_name(name) and (
                unit == heading.unit_below
                or unit.startswith(("(", "["))
                or parse_unit(unit, quantity.dimension)
            ):
                return quantity, unit
    return None


def date_part_of(heading: Heading) -> str | None:
    for name, rest in heading.splits():
        for part, pattern in DATE_PARTS.items():
            whole = rest == heading.unit_below or rest.startswith(("(", "["))
            if whole and re.fullmatch(pattern, name):
                return part
    return None
