"""Telling a wrong unit, which is refused, from a wild value, which is set aside."""

import dataclasses
import datetime as dt
import re
from collections.abc import Iterator, Sequence
from typing import Any

from karez.errors import BadInput
from karez.tables.numbers import split_suffix
from karez.tables.sheet import Row, quoted
from karez.tables.table import Table
from karez.tables.units import ColumnUnit, parse_unit, squash, unit_names
from karez.weather.et0 import Observation, extraterrestrial_mj
from karez.weather.file.columns import Column
from karez.weather.file.mapping import option

Values = list[float | None]

_TRACE = re.compile(r"t|tr|trace|微量|32700|999990", re.I)  # the numbers are China's codes
_GAP_CODES = (32744, 32766, 999998, 999999)
_WRONG_UNIT_SHARE = 0.1
_TWILIGHT_MJ = 1.0
_WINTER_SUN_MJ, _WINTER_HIGH_C = 22, 35


def read_values(table: Table, rows: Sequence[Row], column: Column) -> Values:
    """As written, before any conversion."""
    values: Values = []
    for row in rows:
        text = row.cell(column.heading.column)
        if column.quantity.name == "rain" and _TRACE.fullmatch(text):
            values.append(0.0)
            continue
        suffix = split_suffix(text)[1]
        if suffix and parse_unit(suffix, column.quantity.dimension) != (
            column.unit or ColumnUnit()
        ):
            raise BadInput(
                f"{table.place(row, column.heading)}: {quoted(text)} is not a number in the"
                " column's unit; correct it, or leave the cell empty"
            )
        value = table.number(row, column.heading)
        values.append(None if value in _GAP_CODES else value)
    return values


def settle_units(table: Table, values: dict[Column, Values], notes: list[str]) -> None:
    """Refuses the file with every doubt at once. A doubtful column not needed is dropped."""
    doubts: list[str] = []
    for column in list(values):
        known = [each for each in values[column] if each is not None]
        if _may_be_rain(column, known, list(values)):
            del values[column]
            spare = any(c.quantity.name in ("rhmax", "rhmean", "tdew", "vapour") for c in values)
            (notes if spare else doubts).append(
                f"{table.sheet.source}: {column.heading} is ambiguous, and not used: it is"
                " relative humidity in most files, but rain in KNMI's; add"
                f" {column.option('%')} or {option('rain', column.heading, '0.1mm')}"
            )
        elif doubt := _unit_doubt(column, known):
            doubts.append(f"{table.sheet.source}: column {column.heading} {doubt}")
    if doubts:
        raise BadInput("\n".join(doubts))


def bounded(
    table: Table, rows: Sequence[Row], column: Column, values: Values, notes: list[str]
) -> Values:
    unit = column.unit or ColumnUnit()
    kept = [None if v is None else column.quantity.bounded(unit.convert(v)) for v in values]
    wild = [r for r, v, k in zip(rows, values, kept, strict=True) if v is not None and k is None]
    if wild:
        notes.append(
            f"{table.place(wild[0], column.heading)}: {quoted(wild[0].cell(column.heading.column))}"
            f" is outside {_range(column)}, and is set aside{others(len(wild))}"
        )
    return kept


def check_season(
    table: Table, dates: list[dt.date], values: dict[Column, Values], latitude: float | None
) -> None:
    """A winter in °F passes for a heat wave in °C, but for its low sun."""
    for column, highs in values.items():
        if column.quantity.name != "tmax" or column.unit or latitude is None:
            continue
        winter = [
            high
            for date, high in zip(dates, highs, strict=True)
            if high is not None and extraterrestrial_mj(latitude, date) < _WINTER_SUN_MJ
        ]
        if 2 * sum(high > _WINTER_HIGH_C for high in winter) > len(winter):
            raise BadInput(
                f"{table.sheet.source}: column {column.heading} is too hot for winter in °C; it"
                f" may be in °F or tenths. Say which, as {column.option('F')}"
            )


def reconciled(obs: Observation, latitude: float | None) -> tuple[Observation, list[str]]:
    """Without the values that contradict each other, and what was wrong with them."""
    faults = dict(_contradictions(obs, latitude))
    for fields in faults.values():
        unknown: dict[str, Any] = dict.fromkeys(fields)
        obs = dataclasses.replace(obs, **unknown)
    return obs, list(faults)


def others(count: int) -> str:
    return f" (and {count - 1} more like it)" if count > 1 else ""


def _contradictions(obs: Observation, latitude: float | None) -> Iterator[tuple[str, list[str]]]:
    if _exceeds(obs.tmin_c, obs.tmax_c):
        yield "the lowest temperature is above the highest", ["tmin_c", "tmax_c"]
    elif _exceeds(obs.tdew_c, obs.tmax_c, 1):
        yield "the dew point is above the highest temperature", ["tdew_c"]
    if _exceeds(obs.rhmin_percent, obs.rhmax_percent):
        yield "the lowest humidity is above the highest", ["rhmin_percent", "rhmax_percent"]
    top = None if latitude is None else extraterrestrial_mj(latitude, obs.date)
    if _exceeds(obs.solar_mj, top, _TWILIGHT_MJ):
        yield "the radiation is more than the sun gives at this latitude", ["solar_mj"]


def _exceeds(value: float | None, limit: float | None, margin: float = 0) -> bool:
    return value is not None and limit is not None and value > limit + margin


def _may_be_rain(column: Column, known: list[float], columns: list[Column]) -> bool:
    if column.mapped or column.unit or squash(column.heading.text) != "rh":
        return False
    odd = sum(not 0 < value <= 105 for value in known)
    return odd > _WRONG_UNIT_SHARE * len(known) or any(c.unit == ColumnUnit(0.1) for c in columns)


def _unit_doubt(column: Column, known: list[float]) -> str | None:
    dimension = column.quantity.dimension
    if (
        dimension == "share"
        and column.unit in (None, ColumnUnit())
        and 0 < max(known, default=0) <= 1
    ):
        return f"never passes 1, so it is not in %; add {column.option('fraction')}"
    if column.quantity.name == "et0" and not column.unit and 0 < max(known, default=0) < 0.6:
        return f"may be in inches; add {column.option('in')} or {column.option('mm')}"
    wild = _outside(column, column.unit or ColumnUnit(), known)
    # One value over and over is a logger's code for a gap.
    if len(set(wild)) < 2 or len(wild) <= _WRONG_UNIT_SHARE * len(known):
        return None
    fitting = [
        name
        for name in unit_names(dimension)
        if len(_outside(column, parse_unit(name, dimension) or ColumnUnit(), known))
        < len(wild) / 10
    ]
    if not fitting:
        return None
    words = [f"tenths ({name})" if name.startswith("0.1") else name for name in fitting]
    return (
        f"has {len(wild)} of {len(known)} values outside {_range(column)}, such as {wild[0]:g};"
        f" its unit may be {' or '.join(words)}."
        f" Say which, as {column.option(fitting[0] if len(fitting) == 1 else 'UNIT')}"
    )


def _outside(column: Column, unit: ColumnUnit, known: list[float]) -> list[float]:
    return [value for value in known if column.quantity.bounded(unit.convert(value)) is None]


def _range(column: Column) -> str:
    quantity = column.quantity
    return f"{quantity.low:g} to {quantity.high:g} {unit_names(quantity.dimension)[0]}"
