"""Finds which column of a weather file holds which quantity, and in what unit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from karez.errors import BadInput
from karez.i18n.message import Items, Message
from karez.tables.numbers import split_suffix
from karez.tables.sheet import Row, quoted
from karez.tables.table import Heading, Table
from karez.tables.units import ColumnUnit, parse_unit, unit_names
from karez.weather.file.mapping import ColumnMapping, mapped_heading, option
from karez.weather.file.quantities import QUANTITIES, WeatherQuantity, quantity_of

# Inputs that can stand in for each other. ET₀ uses the first of each group that is present.
_ALTERNATIVES = (
    (("vapour",), ("tdew",), ("rhmax", "rhmin"), ("rhmean",)),
    (("solar",), ("sunshine",)),
)
_COMMON_METRIC_UNITS = {"speed": ("km/h",), "radiation": ("W/m2",), "pressure": ("hPa",)}


@dataclass(frozen=True)
class WeatherColumn:
    quantity: WeatherQuantity
    heading: Heading
    unit: ColumnUnit | None  # None if neither the file nor a mapping states it
    mapped: bool = False

    @property
    def is_metric(self) -> bool:
        common = _COMMON_METRIC_UNITS.get(self.quantity.dimension, ())
        units = [parse_unit(each, self.quantity.dimension) for each in common]
        return self.quantity.dimension == "share" or self.unit in (None, ColumnUnit(), *units)

    def option(self, unit: str = "UNIT") -> str:
        return option(self.quantity.name, self.heading, unit)


def find_columns(
    table: Table, rows: Sequence[Row], mappings: dict[str, ColumnMapping], notes: list[Message]
) -> list[WeatherColumn]:
    mapped = [
        _mapped_column(table, rows, QUANTITIES[name], mapping)
        for name, mapping in mappings.items()
        if name in QUANTITIES and mapping.heading
    ]
    excluded = mappings.keys() | _preferred_over({each.quantity.name for each in mapped})
    taken = {each.heading for each in mapped}
    free = [each for each in table.headings if each not in taken]
    found = [
        c for c in _recognised_columns(table, rows, free, notes) if c.quantity.name not in excluded
    ]
    columns = mapped + _one_per_quantity(table, found)
    unclear = {column: why for column in columns if (why := _why_unit_is_needed(column, columns))}
    notes += [
        Message(
            "{source}: {heading} is not used, as {why}; add {option}",
            source=table.sheet.source,
            heading=column.heading.label,
            why=why,
            option=column.option(),
        )
        for column, why in unclear.items()
    ]
    if not all(each.is_metric for each in columns):
        notes += [
            Message(
                "{source}: {heading} is assumed to be in {unit}; if it is not, write {option}",
                source=table.sheet.source,
                heading=each.heading.label,
                unit=unit_names(each.quantity.dimension)[0],
                option=each.option(),
            )
            for each in mapped
            if each.unit is None and each.quantity.dimension != "share"
        ]
    return [column for column in columns if column not in unclear]


def _mapped_column(
    table: Table, rows: Sequence[Row], quantity: WeatherQuantity, mapping: ColumnMapping
) -> WeatherColumn:
    heading = mapped_heading(table, quantity.name, mapping)
    if not mapping.unit:
        unit = heading.unit(quantity.dimension) or _unit_in_cells(rows, heading, quantity)
    elif (unit := parse_unit(mapping.unit, quantity.dimension)) is None:
        raise BadInput(
            Message(
                "{source}: {unit} is not a unit of {name}; use one of {units}",
                source=table.sheet.source,
                unit=quoted(mapping.unit),
                name=quantity.name,
                units=Items(unit_names(quantity.dimension)),
            )
        )
    return WeatherColumn(quantity, heading, unit, mapped=True)


def _preferred_over(mapped: set[str]) -> set[str]:
    """The quantities that ET₀ would use instead of one that the user has mapped."""
    names: set[str] = set()
    for ranks in _ALTERNATIVES:
        asked = [rank for rank, group in enumerate(ranks) if mapped & set(group)]
        names.update(*ranks[: min(asked, default=0)])
    return names


def _recognised_columns(
    table: Table, rows: Sequence[Row], headings: list[Heading], notes: list[Message]
) -> Iterator[WeatherColumn]:
    for heading in headings:
        if found := quantity_of(heading):
            quantity, written = found
            unit = parse_unit(written, quantity.dimension)
            if written and unit is None:
                notes.append(
                    Message(
                        "{source}: {heading} is not used, as {unit} is not a known unit;"
                        " add {option}",
                        source=table.sheet.source,
                        heading=heading.label,
                        unit=quoted(written),
                        option=option(quantity.name, heading, "UNIT"),
                    )
                )
            else:
                yield WeatherColumn(
                    quantity, heading, unit or _unit_in_cells(rows, heading, quantity)
                )


def _unit_in_cells(
    rows: Sequence[Row], heading: Heading, quantity: WeatherQuantity
) -> ColumnUnit | None:
    suffixes = (split_suffix(row.cell(heading.column))[1] for row in rows[:50])
    return parse_unit(next(filter(None, suffixes), ""), quantity.dimension)


def _one_per_quantity(table: Table, found: list[WeatherColumn]) -> list[WeatherColumn]:
    chosen = []
    for quantity in QUANTITIES.values():
        candidates = [each for each in found if each.quantity is quantity]
        candidates = [
            each for each in candidates if each.heading.text == quantity.field
        ] or candidates
        if len(candidates) > 1:
            first, second = (each.heading for each in candidates[:2])
            raise BadInput(
                Message(
                    "{place}: both {first} and {second} may be {name};"
                    " choose, as --column {name}=#{number}",
                    place=table.sheet.place(table.header),
                    first=first.label,
                    second=second.label,
                    name=quantity.name,
                    number=first.column + 1,
                )
            )
        chosen += candidates
    return chosen


def _why_unit_is_needed(column: WeatherColumn, columns: list[WeatherColumn]) -> Message | None:
    """Inches of rain and miles an hour look like millimetres and metres a second."""
    if column.unit or column.mapped or column.quantity.dimension == "share":
        return None
    if not all(each.is_metric for each in columns):
        return Message("it states no unit and others are not in plain metric units")
    names = {each.quantity.name for each in columns}
    if column.quantity.name in ("et0", "pan") and {"tmax", "tmin"} <= names:
        return Message("it states no unit and ET₀ can be calculated")
    return None
