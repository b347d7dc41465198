"""Finds the date of each row of a weather file."""

import datetime as dt
import re

from karez.errors import BadInput
from karez.i18n.message import Message
from karez.tables import dates
from karez.tables.numbers import is_number
from karez.tables.sheet import Row, quoted
from karez.tables.table import Heading, Table
from karez.weather.file.mapping import ColumnMapping, either, list_headings, mapped_heading, option
from karez.weather.file.quantities import DATE_PARTS, date_part_of

_DATE_LAYOUTS = ("date",), ("year", "month", "day"), ("year", "doy")
_DOTTED = re.compile(r"\d\d?\. ?\d\d?\. ?\d{4}")  # wherever dots are written, the day comes first
_SUMMARY = re.compile(
    r"^#|\b((sub)?totals?|sum|mean|average|avg|max(imum)?|min(imum)?)\b|[合总小]计|平均", re.I
)


def date_columns(table: Table, mappings: dict[str, ColumnMapping]) -> dict[str, Heading]:
    found = {part: h for h in reversed(table.headings) if (part := date_part_of(h))}
    named = [each for each in table.headings if date_part_of(each) == "date"]
    found.pop("date", None)
    if confirmed := [each for each in named if _holds_dates(table, each)]:
        found["date"] = confirmed[0]
    mapped = {
        part: mapped_heading(table, part, mapping)
        for part, mapping in mappings.items()
        if part in DATE_PARTS and mapping.heading
    }
    found |= mapped
    for parts in sorted(_DATE_LAYOUTS, key=lambda parts: -len(mapped.keys() & parts)):
        if all(part in found for part in parts):
            return {part: found[part] for part in parts}
    unnamed = [
        each for each in table.headings if _holds_dates(table, each, must_be_written_out=True)
    ]
    if len(unnamed) == 1 or named:
        return {"date": (unnamed or named)[0]}
    raise BadInput(
        Message(
            "{place}: the date column cannot be identified; name it with --column date=NAME,"
            " or name year, month and day, or year and doy. The columns are {headings}",
            place=table.sheet.place(table.header),
            headings=list_headings(table.headings),
        )
    )


def dated_rows(
    table: Table, columns: dict[str, Heading], order: str, notes: list[Message]
) -> list[tuple[dt.date, Row]]:
    """Totals and remarks are skipped; any other row must have a date."""
    cells = [[row.cell(each.column) for each in columns.values()] for row in table.rows]
    if "date" in columns:
        days = _whole_dates(table, columns["date"], order)
    else:
        days = [
            (dates.from_day_of_year if "doy" in columns else dates.from_parts)(*c) for c in cells
        ]
    dated = []
    for date, row, parts in zip(days, table.rows, cells, strict=True):
        text = " ".join(parts).strip()
        if date:
            table.check_width(row)
            dated.append((date, row))
        elif _is_remark(row, text, is_last=row is table.rows[-1]):
            notes.append(
                Message("{place}: skipped, as it is not a day", place=table.sheet.place(row))
            )
        else:
            raise BadInput(
                Message(
                    "{place}: {text} is not a date, or not in the order of the others;"
                    " write it as 2027-06-01",
                    place=table.sheet.place(row),
                    text=quoted(text),
                )
            )
    short = [row for _, row in dated if len(row.cells) < len(table.header.cells)]
    if short and table.sheet.delimiter and table.header.cells[-1]:
        notes.append(
            Message(
                "{place}: fewer cells than headings; the last are taken as gaps",
                place=table.sheet.place(short[0]),
            )
        )
    return dated


def _is_remark(row: Row, date_text: str, is_last: bool) -> bool:
    if _SUMMARY.search(next(filter(None, row.cells))) or (is_last and not date_text):
        return True
    return not any(map(is_number, row.cells)) and not date_text[:1].isdigit()


def _holds_dates(table: Table, heading: Heading, must_be_written_out: bool = False) -> bool:
    """A bare number under an unknown heading is as likely to be a station's id as a date."""
    cells = [row.cell(heading.column) for row in table.rows[:20]]
    found = [
        c
        for c in cells
        if dates.parse_candidates(c) and not (must_be_written_out and re.fullmatch(r".{5}", c))
    ]
    return 2 * len(found) >= len(cells) > 0


def _whole_dates(table: Table, heading: Heading, stated: str) -> list[dt.date | None]:
    order = dates.parse_order(stated)
    if stated and not order:
        raise BadInput(
            Message(
                "{source}: {order} is not a date order; use DMY, MDY or YMD",
                source=table.sheet.source,
                order=quoted(stated),
            )
        )
    hints = (dates.parse_order(rest) for _, rest in heading.splits())
    order = order or next(filter(None, reversed(list(hints))), None)
    column = [dates.parse_candidates(row.cell(heading.column)) for row in table.rows]
    orders = [order] if order else dates.possible_orders(column)
    if "dmy" in orders and any(_DOTTED.match(row.cell(heading.column)) for row in table.rows):
        orders = ["dmy"]
    if len(orders) > 1:
        first, second = orders[:2]
        index = next(i for i, c in enumerate(column) if c.get(first) != c.get(second))
        row = table.rows[index]
        choices = either(option("date", heading, each.upper()) for each in orders)
        raise BadInput(
            Message(
                "{place}: the order of day and month in {text} is ambiguous; add {choices}",
                place=table.sheet.place(row),
                text=quoted(row.cell(heading.column)),
                choices=choices,
            )
        )
    return [cell.get(orders[0]) for cell in column]
