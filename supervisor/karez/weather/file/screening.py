"""Screens a weather file's values: a wrong unit is refused, and an outlier is ignored."""

import dataclasses
import datetime as dt
import re
from collections.abc import Iterator, Sequence
from typing import Any

from karez.errors import BadInput
from karez.i18n.message import Message, joined
from karez.tables.numbers import split_suffix
from karez.tables.sheet import Row, quoted
from karez.tables.table import Table
from karez.tables.units import ColumnUnit, normalise_name, parse_unit, unit_names
from karez.weather.et0 import Observation, extraterrestrial_mj
from karez.weather.file.columns import WeatherColumn
from karez.weather.file.mapping import either, option

Values = list[float | None]

_TRACE = re.compile(r"t|tr|trace|微量|32700|999990", re.I)  # the numbers are China's codes
_GAP_CODES = (32744, 32766, 999998, 999999)
_WRONG_UNIT_SHARE = 0.1
_TWILIGHT_MJ = 1.0
_WINTER_SUN_MJ, _WINTER_HIGH_C = 22, 35


def read_values(table: Table, rows: Sequence[Row], column: WeatherColumn) -> Values:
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
                Message(
                    "{place}: {text} is not a number in the column's unit;"
                    " correct it, or leave the cell empty",
                    place=table.place(row, column.heading),
                    text=quoted(text),
                )
            )
        value = table.number(row, column.heading)
        values.append(None if value in _GAP_CODES else value)
    return values


def check_units(table: Table, values: dict[WeatherColumn, Values], notes: list[Message]) -> None:
    """Refuses the file with all its unit problems at once. An unclear, spare column is dropped."""
    problems: list[Message] = []
    for column in list(values):
        known = [each for each in values[column] if each is not None]
        if _may_be_rain(column, known, list(values)):
            del values[column]
            spare = any(c.quantity.name in ("rhmax", "rhmean", "tdew", "vapour") for c in values)
            (notes if spare else problems).append(
                Message(
                    "{source}: {heading} is ambiguous, and not used: it is relative humidity in"
                    " most files, but rain in KNMI's; add {humidity} or {rain}",
                    source=table.sheet.source,
                    heading=column.heading.label,
                    humidity=column.option("%"),
                    rain=option("rain", column.heading, "0.1mm"),
                )
            )
        elif problem := _unit_problem(column, known):
            problems.append(joined([table.sheet.source, problem], ": "))
    if problems:
        raise BadInput(joined(problems, "\n"))


def bounded(
    table: Table, rows: Sequence[Row], column: WeatherColumn, values: Values, notes: list[Message]
) -> Values:
    """Converted to the stored unit, with impossible values as gaps."""
    unit = column.unit or ColumnUnit()
    kept = [None if v is None else column.quantity.bounded(unit.convert(v)) for v in values]
    outliers = [
        r for r, v, k in zip(rows, values, kept, strict=True) if v is not None and k is None
    ]
    if outliers:
        text = quoted(outliers[0].cell(column.heading.column))
        fault = Message("{text} is outside {range}", text=text, range=_range(column))
        notes.append(ignored_note(table.place(outliers[0], column.heading), fault, len(outliers)))
    return kept


def check_season(
    table: Table, dates: list[dt.date], values: dict[WeatherColumn, Values], latitude: float | None
) -> None:
    """Winter highs in °F look like a heat wave in °C; only the low sun tells them apart."""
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
                Message(
                    "{source}: column {heading} is too hot for winter in °C; it may be in °F or"
                    " tenths. Say which, as {option}",
                    source=table.sheet.source,
                    heading=column.heading.label,
                    option=column.option("F"),
                )
            )


def drop_contradictions(
    obs: Observation, latitude: float | None
) -> tuple[Observation, list[Message]]:
    """Without the values that contradict each other, and what was wrong with them."""
    faults = dict(_contradictions(obs, latitude))
    for fields in faults.values():
        unknown: dict[str, Any] = dict.fromkeys(fields)
        obs = dataclasses.replace(obs, **unknown)
    return obs, list(faults)


def ignored_note(place: Message, fault: Message, count: int) -> Message:
    """For `count` values with the same fault, of which the first is at `place`."""
    note = Message("{place}: {fault}, and is ignored", place=place, fault=fault)
    return Message("{note} (and {n} more like it)", note=note, n=count - 1) if count > 1 else note


def _contradictions(
    obs: Observation, latitude: float | None
) -> Iterator[tuple[Message, list[str]]]:
    if _exceeds(obs.tmin_c, obs.tmax_c):
        yield Message("the lowest temperature is above the highest"), ["tmin_c", "tmax_c"]
    elif _exceeds(obs.tdew_c, obs.tmax_c, 1):
        yield Message("the dew point is above the highest temperature"), ["tdew_c"]
    if _exceeds(obs.rhmin_percent, obs.rhmax_percent):
        yield (
            Message("the lowest humidity is above the highest"),
            ["rhmin_percent", "rhmax_percent"],
        )
    top = None if latitude is None else extraterrestrial_mj(latitude, obs.date)
    if _exceeds(obs.solar_mj, top, _TWILIGHT_MJ):
        yield Message("the radiation is more than the sun gives at this latitude"), ["solar_mj"]


def _exceeds(value: float | None, limit: float | None, margin: float = 0) -> bool:
    return value is not None and limit is not None and value > limit + margin


def _may_be_rain(column: WeatherColumn, known: list[float], columns: list[WeatherColumn]) -> bool:
    if column.mapped or column.unit or normalise_name(column.heading.text) != "rh":
        return False
    odd = sum(not 0 < value <= 105 for value in known)
    return odd > _WRONG_UNIT_SHARE * len(known) or any(c.unit == ColumnUnit(0.1) for c in columns)


def _unit_problem(column: WeatherColumn, known: list[float]) -> Message | None:
    dimension, heading = column.quantity.dimension, column.heading.label
    if (
        dimension == "share"
        and column.unit in (None, ColumnUnit())
        and 0 < max(known, default=0) <= 1
    ):
        return Message(
            "column {heading} never passes 1, so it is not in %; add {option}",
            heading=heading,
            option=column.option("fraction"),
        )
    if column.quantity.name == "et0" and not column.unit and 0 < max(known, default=0) < 0.6:
        return Message(
            "column {heading} may be in inches; add {inches} or {millimetres}",
            heading=heading,
            inches=column.option("in"),
            millimetres=column.option("mm"),
        )
    outliers = _outside(column, column.unit or ColumnUnit(), known)
    # One value over and over is a logger's code for a gap.
    if len(set(outliers)) < 2 or len(outliers) <= _WRONG_UNIT_SHARE * len(known):
        return None
    fitting = [
        name
        for name in unit_names(dimension)
        if len(_outside(column, parse_unit(name, dimension) or ColumnUnit(), known))
        < len(outliers) / 10
    ]
    if not fitting:
        return None
    units = either(
        Message("tenths ({unit})", unit=name) if name.startswith("0.1") else name
        for name in fitting
    )
    return Message(
        "column {heading} has {count} of {total} values outside {range}, such as {example:g};"
        " its unit may be {units}. Say which, as {option}",
        heading=heading,
        count=len(outliers),
        total=len(known),
        range=_range(column),
        example=outliers[0],
        units=units,
        option=column.option(fitting[0] if len(fitting) == 1 else "UNIT"),
    )


def _outside(column: WeatherColumn, unit: ColumnUnit, known: list[float]) -> list[float]:
    return [value for value in known if column.quantity.bounded(unit.convert(value)) is None]


def _range(column: WeatherColumn) -> Message:
    """In the unit that the file is read in, whatever the reader's."""
    quantity = column.quantity
    unit = unit_names(quantity.dimension)[0]
    return Message("{low:g} to {high:g} {unit}", low=quantity.low, high=quantity.high, unit=unit)
