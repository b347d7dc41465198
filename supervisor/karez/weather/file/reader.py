"""Reads a weather file into daily observations."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from karez.errors import BadInput
from karez.i18n.message import Key, Message, joined
from karez.tables.load import read_sheets
from karez.tables.sheet import Row, Sheet
from karez.tables.table import Heading, Table, find_tables
from karez.tables.units import normalise_name
from karez.weather.day import WeatherDay
from karez.weather.et0 import PAN_COEFFICIENT, Observation, weather_day
from karez.weather.file import screening
from karez.weather.file.columns import WeatherColumn, find_columns
from karez.weather.file.days import date_columns, dated_rows
from karez.weather.file.mapping import ColumnMapping, either, list_headings, parse_mappings
from karez.weather.file.quantities import date_part_of, quantity_of

_HEIGHT = re.compile(r"^u(2|10)(?!\d)|(?<![\d./])([1-9]\d?) ?[m米](?![/a-z])", re.I)
_NAMING_HINT = Message(
    "name the columns date, tmax_c and tmin_c (or et0_mm),"
    " or say which is which, as --column tmax=MX:F"
)


@dataclass(frozen=True)
class WeatherRecord:
    """What was read from a file, and what was left out."""

    observations: list[Observation]  # in order, one a date
    used: dict[str, str]  # each quantity's heading
    unused: list[str]
    notes: list[Message]  # what was ignored or skipped, and why
    wind_height_m: float | None  # if the heading states it

    def days(
        self,
        latitude: float | None,
        elevation_m: float,
        wind_height_m: float = 2,
        pan_coefficient: float = PAN_COEFFICIENT,
    ) -> list[WeatherDay]:
        height_m = self.wind_height_m or wind_height_m
        return [
            weather_day(obs, latitude, elevation_m, height_m, pan_coefficient)
            for obs in self.observations
        ]


def read_weather(
    path: Path,
    latitude: float | None,
    elevation_m: float,
    wind_height_m: float = 2,
    columns: Sequence[str] = (),
    pan_coefficient: float = PAN_COEFFICIENT,
) -> list[WeatherDay]:
    record = read_record(path, latitude, columns)
    return record.days(latitude, elevation_m, wind_height_m, pan_coefficient)


def read_record(path: Path, latitude: float | None, columns: Sequence[str] = ()) -> WeatherRecord:
    mappings = parse_mappings(columns, str(path))
    table, notes = _weather_table(read_sheets(path), mappings, path)
    date_headings = date_columns(table, mappings)
    dated = dated_rows(
        table, date_headings, mappings.get("date", ColumnMapping("", "")).unit, notes
    )
    if not dated:
        raise BadInput(
            Message(
                "{place}: no days follow the headings; add them",
                place=table.sheet.place(table.header),
            )
        )
    values = _read_columns(table, [row for _, row in dated], mappings, notes)
    _require_enough(table, {column.quantity.name for column in values}, latitude, notes)
    screening.check_season(table, [date for date, _ in dated], values, latitude)
    used = {column.quantity.name: column.heading for column in values}
    taken = {*used.values(), *date_headings.values()}
    return WeatherRecord(
        _observations(table, dated, values, latitude, notes),
        {name: heading.text for name, heading in used.items()},
        [each.text for each in table.headings if each.text and each not in taken],
        notes,
        _stated_height_m(used.get("wind")),
    )


def _weather_table(
    sheets: list[Sheet], mappings: dict[str, ColumnMapping], path: Path
) -> tuple[Table, list[Message]]:
    named = {normalise_name(mapping.heading) for mapping in mappings.values()}
    numbered = {mapping.heading for mapping in mappings.values()}

    def is_known(heading: Heading) -> bool:
        is_mapped = normalise_name(heading.text) in named or f"#{heading.column + 1}" in numbered
        return bool(is_mapped or date_part_of(heading) or quantity_of(heading))

    tables = find_tables(sheets, is_known)
    if not tables:
        raise BadInput(
            Message(
                "{source}: no row of weather headings was found; {hint}",
                source=str(path),
                hint=_NAMING_HINT,
            )
        )
    best = max(tables, key=lambda table: sum(map(is_known, table.headings)))
    return best, [
        Message("{source}: skipped, as only one sheet is read", source=each.sheet.source)
        for each in tables
        if each is not best
    ]


def _read_columns(
    table: Table, rows: list[Row], mappings: dict[str, ColumnMapping], notes: list[Message]
) -> dict[WeatherColumn, screening.Values]:
    columns = find_columns(table, rows, mappings, notes)
    written = {column: screening.read_values(table, rows, column) for column in columns}
    screening.check_units(table, written, notes)
    return {c: screening.bounded(table, rows, c, values, notes) for c, values in written.items()}


def _require_enough(
    table: Table, names: set[str], latitude: float | None, notes: list[Message]
) -> None:
    """Rain alone is enough: a gauge's record still corrects a baseline."""
    if names & {"et0", "pan"}:
        return
    if {"tmax", "tmin"} <= names:
        if latitude is None:
            raise BadInput(
                Message(
                    "{source}: calculating ET₀ needs the latitude; set the farm's {key},"
                    " or give the file an et0_mm column",
                    source=table.sheet.source,
                    key=Key("farm", "latitude"),
                )
            )
    elif names != {"rain"}:
        missing = either(name for name in ("tmax", "tmin") if name not in names)
        message = Message(
            "{place}: no column is known to be {missing}; {hint}. The columns are {headings}",
            place=table.sheet.place(table.header),
            missing=missing,
            hint=_NAMING_HINT,
            headings=list_headings(table.headings),
        )
        raise BadInput(joined([message, *notes[:10]], "\n"))


def _observations(
    table: Table,
    dated: list[tuple[dt.date, Row]],
    values: dict[WeatherColumn, screening.Values],
    latitude: float | None,
    notes: list[Message],
) -> list[Observation]:
    days: dict[dt.date, tuple[Observation, Row]] = {}
    faults: dict[Message, list[Row]] = {}
    for index, (date, row) in enumerate(dated):
        fields = {column.quantity.field: each[index] for column, each in values.items()}
        obs, wrong = screening.drop_contradictions(Observation(date, **fields), latitude)
        for fault in wrong:
            faults.setdefault(fault, []).append(row)
        earlier, earlier_row = days.setdefault(date, (obs, row))
        if earlier != obs:
            raise BadInput(
                Message(
                    "{place}: {date} is there twice, here and on line {line}, with other values;"
                    " give one row a day, from one station",
                    place=table.sheet.place(row),
                    date=str(date),
                    line=earlier_row.number,
                )
            )
    notes += [
        screening.ignored_note(table.sheet.place(rows[0]), fault, len(rows))
        for fault, rows in faults.items()
    ]
    return [days[date][0] for date in sorted(days)]


def _stated_height_m(wind: Heading | None) -> float | None:
    found = _HEIGHT.search(wind.text) if wind else None
    return float(found[1] or found[2]) if found else None
