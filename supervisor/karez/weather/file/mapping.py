"""Column mappings such as `tmax=MX:F`, from `--column` or the farm file's `columns`."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from karez.errors import BadInput
from karez.i18n.message import Items, Message, verbatim
from karez.tables.sheet import quoted
from karez.tables.table import Heading, Table
from karez.weather.file.quantities import DATE_PARTS, QUANTITIES, date_part_of, quantity_of

_MAX_HEADINGS_LISTED = 45


class ColumnMapping(NamedTuple):
    heading: str  # "" leaves the quantity out
    unit: str


def parse_mappings(columns: Sequence[str], source: str) -> dict[str, ColumnMapping]:
    """Keyed by the name of the quantity, or of the part of the date."""
    mappings = {}
    for text in columns:
        key, equals, value = (part.strip() for part in text.partition("="))
        found = quantity_of(Heading(0, key))
        name, unit = (found[0].name, found[1]) if found else (date_part_of(Heading(0, key)), "")
        if not (equals and name):
            raise BadInput(
                Message(
                    "{source}: --column {text} names no quantity; write it as tmax=MX:F,"
                    " with one of {names}",
                    source=source,
                    text=quoted(text),
                    names=Items([*QUANTITIES, *DATE_PARTS]),
                )
            )
        if name in mappings:
            raise BadInput(
                Message("{source}: --column gives {name} twice; keep one", source=source, name=name)
            )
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
            Message(
                "{place}: {count} columns are called {heading};"
                " choose by number, as --column '{name}=#{number}'",
                place=place,
                count=len(found),
                heading=quoted(mapping.heading),
                name=name,
                number=found[0].column + 1,
            )
        )
    raise BadInput(
        Message(
            "{place}: there is no column {heading} for {name}; use one of {headings}",
            place=place,
            heading=quoted(mapping.heading),
            name=name,
            headings=list_headings(table.headings),
        )
    )


def option(name: str, heading: Heading, unit: str = "") -> str:
    """The `--column` option for this mapping, as it would be typed in a shell."""
    plain = re.fullmatch(r"[\w.-]{1,40}", heading.text)
    value = f"{name}={heading.text if plain else f'#{heading.column + 1}'}"
    return f"--column {value}:{unit}" if unit else f"--column {value}"


def either(choices: Iterable[str]) -> Message:
    """Joins one or more choices with "or"."""
    first, *others = choices
    message = first if isinstance(first, Message) else verbatim(first)
    for other in others:
        message = Message("{first} or {second}", first=message, second=other)
    return message


def list_headings(headings: Sequence[Heading]) -> Items:
    more = ["…"] if len(headings) > _MAX_HEADINGS_LISTED else []
    return Items([*(each.label for each in headings[:_MAX_HEADINGS_LISTED]), *more])
