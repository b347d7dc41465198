"""Which column holds which quantity, and in what unit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from karez.errors import BadInput
from karez.tables.numbers import split_suffix
from karez.tables.sheet import Row, quoted
from karez.tables.table import Heading, Table
from karez.tables.units import ColumnUnit, parse_unit, unit_names
from karez.weather.file.mapping import ColumnMapping, mapped_heading, option
from karez.weather.file.quantities import QUANTITIES, WeatherQuantity, quantity_of

# ET₀ takes the first of each that it finds.
_RIVALS = (("vapour",), ("tdew",), ("rhmax", "rhmin"), ("rhmean",)), (("solar",), ("sunshine",))
_EVERYDAY = {"speed": ("km/h",), "radiation": ("W/m2",), "pressure": ("hPa",)}


@dataclass(frozen=True)
class Column:
    quantity: WeatherQuantity
    heading: Heading
    unit: ColumnUnit | None  # None: nobody has said
    mapped: bool = False

    @property
    def is_metric(self) -> bool:
        everyday = _EVERYDAY.get(self.quantity.dimension, ())
        units = [parse_unit(each, self.quantity.dimension) for each in everyday]
        return self.quantity.dimension == "share" or self.unit in (None, ColumnUnit(), *units)

    def option(self, unit: str = "UNIT") -> str:
        return option(self.quantity.name, self.heading, unit)


def find_columns(
    table: Table, rows: Sequence[Row], mappings: dict[str, ColumnMapping], notes: list[str]
) -> list[Column]:
    mapped = [
        _mapped(table, rows, QUANTITIES[name], mapping)
        for name, mapping in mappings.items()
        if name in QUANTITIES and mapping.heading
    ]
    settled = mappings.keys() | _outranking({each.quantity.name for each in mapped})
    taken = {each.heading for each in mapped}
    free = [each for each in table.headings if each not in taken]
    found = [c for c in _recognised(table, rows, free, notes) if c.quantity.name not in settled]
    columns = mapped + _one_each(table, found)
    doubts = {column: why for column in columns if (why := _doubt(column, columns))}
    notes += [
        f"{table.sheet.source}: {column.heading} is not used, as {why}; add {column.option()}"
        for column, why in doubts.items()
    ]
    if not all(each.is_metric for each in columns):
        notes += [
            f"{table.sheet.source}: {each.heading} is taken to be in"
            f" {unit_names(each.quantity.dimension)[0]}; if it is not, write {each.option()}"
            for each in mapped
            if each.unit is None and each.quantity.dimension != "share"
        ]
    return [column for column in columns if column not in doubts]


def _mapped(
    table: Table, rows: Sequence[Row], quantity: WeatherQuantity, mapping: ColumnMapping
) -> Column:
    heading = mapped_heading(table, quantity.name, mapping)
    if not mapping.unit:
        unit = heading.unit(quantity.dimension) or _unit_in_cells(rows, heading, quantity)
    elif (unit := parse_unit(mapping.unit, quantity.dimension)) is None:
        raise BadInput(
            f"{table.sheet.source}: {quoted(mapping.unit)} is not a unit of {quantity.name};"
            f" use one of {', '.join(unit_names(quantity.dimension))}"
        )
    return Column(quantity, heading, unit, mapped=True)


def _outranking(mapped: set[str]) -> set[str]:
    """What would be used in place of a column that the user asked for."""
    names: set[str] = set()
    for ranks in _RIVALS:
        asked = [rank for rank, group in enumerate(ranks) if mapped & set(group)]
        names.update(*ranks[: min(asked, default=0)])
    return names


def _recognised(
    table: Table, rows: Sequence[Row], headings: list[Heading], notes: list[str]
) -> Iterator[Column]:
    for heading in headings:
        if found := quantity_of(heading):
            quantity, written = found
            unit = parse_unit(written, quantity.dimension)
            if written and unit is None:
                notes.append(
                    f"{table.sheet.source}: {heading} is not used, as {quoted(written)} is not a"
                    f" known unit; add {option(quantity.name, heading, 'UNIT')}"
                )
            else:
                yield Column(quantity, heading, unit or _unit_in_cells(rows, heading, quantity))


def _unit_in_cells(
    rows: Sequence[Row], heading: Heading, quantity: WeatherQuantity
) -> ColumnUnit | None:
    suffixes = (split_suffix(row.cell(heading.column))[1] for row in rows[:50])
    return parse_unit(next(filter(None, suffixes), ""), quantity.dimension)


def _one_each(table: Table, found: list[Column]) -> list[Column]:
    chosen = []
    for quantity in QUANTITIES.values():
        rivals = [each for each in found if each.quantity is quantity]
        rivals = [each for each in rivals if each.heading.text == quantity.field] or rivals
        if len(rivals) > 1:
            first, second = (each.heading for each in rivals[:2])
            raise BadInput(
                f"{table.sheet.place(table.header)}: both {first} and {second} may be"
                f" {quantity.name}; choose, as --column {quantity.name}=#{first.column + 1}"
            )
        chosen += rivals
    return chosen


def _doubt(column: Column, columns: list[Column]) -> str | None:
    """Inches of rain and miles an hour look like millimetres and metres a second."""
    if column.unit or column.mapped or column.quantity.dimension == "share":
        return None
    if not all(each.is_metric for each in columns):
        return "it states no unit and others are not in plain metric units"
    names = {each.quantity.name for each in columns}
    if column.quantity.name in ("et0", "pan") and {"tmax", "tmin"} <= names:
        return "it states no unit and ET₀ can be worked out"
    return None
