"""`--column tmax=MX:F`: what the user says a column is."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from karez.errors import BadInput
from karez.tables.sheet import quoted
from karez.tables.table import Heading, Table
from karez.weather.file.quantities import DATE_PARTS, QUANTITIES, date_part_of, quantity_of


class ColumnMapping(NamedTuple):
    heading: str  # "" leaves the quantity out
    unit: str


def parse_mappings(columns: Sequence[str], source: str) -> dict[str, ColumnMapping]:
    """By the name of the quantity, or of the part of the date."""
    mappings = {}
    for text in columns:
        key, equals, value = (part.strip() for part in text.partition("="))
        found = quantity_of(Heading(0, key))
        name, unit = (found[0].name, found[1]) if found else (date_part_of(Heading(0, key)), "")
        if not (equals and name):
            raise BadInput(
                f"{source}: --column {quoted(text)} names no quantity; write it as tmax=MX:F,"
                f" with one of {', '.join([*QUANTITIES, *DATE_PARTS])}"
            )
        if name in mappings:
            raise BadInput(f"{source}: --column gives {name} twice; keep one")
        heading, colon, stated = value.rpartition(":")
        mappings[name] = (
            ColumnMapping(heading.strip(), stated or unit) if colon else ColumnMapping(value, unit)
        )
    return mappings


def mapped_heading(table: Table, name: str, mapping: ColumnMapping) -> Heading:
    found = table.named(mapping.heading)
    if len(found) == 1:
        return found[0]
    place = table.sheet.place(table.header)
    if found:
        raise BadInput(
            f"{place}: {len(found)} columns are called {quoted(mapping.heading)};"
            f" choose by number, as --column '{name}=#{found[0].column + 1}'"
        )
    raise BadInput(
        f"{place}: there is no column {quoted(mapping.heading)} for {name};"
        f" use one of {list_headings(table.headings)}"
    )


def option(name: str, heading: Heading, unit: str = "") -> str:
    """As it would be typed in a shell."""
    plain = re.fullmatch(r"[\w.-]{1,40}", heading.text)
    value = f"{name}={heading.text if plain else f'#{heading.column + 1}'}"
    return f"--column {value}:{unit}" if unit else f"--column {value}"


def list_headings(headings: Sequence[Heading]) -> str:
    return ", ".join(map(str, headings[:45])) + (", …" if len(headings) > 45 else "")
