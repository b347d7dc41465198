"""The table within a sheet: its headings, and the rows beneath them."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from karez.errors import BadInput, message_of
from karez.i18n.message import Message, joined
from karez.tables.dates import parse_order
from karez.tables.numbers import decimal_mark, is_number, parse_number, split_suffix
from karez.tables.sheet import Row, Sheet, quoted
from karez.tables.units import DIMENSIONS, ColumnUnit, normalise_name, parse_unit

_MAX_TITLE_ROWS = 200
_MAX_TITLE_CELLS = 3000
_MAX_COLUMNS = 500
_MAX_HEADING_LENGTH = 80


@dataclass(frozen=True)
class Heading:
    column: int
    text: str
    unit_below: str = ""  # from a row of units

    @property
    def label(self) -> Message:
        """How a message names this column."""
        if self.text:
            return quoted(self.text)
        return Message("column {number}", number=self.column + 1)

    def __str__(self) -> str:
        return self.label

    def splits(self) -> Iterator[tuple[str, str]]:
        """Each way to read it as a normalised name and a unit, the longest name first."""
        text = unicodedata.normalize("NFKC", self.text[:_MAX_HEADING_LENGTH]).replace("º", "°")
        yield normalise_name(text), self.unit_below
        for cut in reversed(list(re.finditer(r"[\s_/,(\[°%-]", text))):
            if normalise_name(rest := text[cut.start() :]):
                yield normalise_name(text[: cut.start()]), rest.lstrip(" _/,-").removeprefix("in ")

    def unit(self, dimension: str) -> ColumnUnit | None:
        units = (parse_unit(rest, dimension) for _, rest in self.splits() if rest)
        return next((unit for unit in reversed(list(units)) if unit), None)


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    header: Row
    headings: tuple[Heading, ...]
    rows: tuple[Row, ...]

    def named(self, name: str) -> list[Heading]:
        """Finds a column by its text, matched loosely, or by its number as "#3"."""
        tests: tuple[Callable[[Heading], bool], ...] = (
            lambda h: name in (h.text, f"#{h.column + 1}"),
            lambda h: bool(normalise_name(name)) and normalise_name(h.text) == normalise_name(name),
            lambda h: bool(normalise_name(name)) and normalise_name(name) in dict(h.splits()),
        )
        return next((found for test in tests if (found := list(filter(test, self.headings)))), [])

    def number(self, row: Row, heading: Heading) -> float | None:
        """None for a gap. A unit typed after the number is left for the caller to check."""
        try:
            return parse_number(split_suffix(row.cell(heading.column))[0], self._decimal_mark)
        except ValueError as error:
            raise BadInput(joined([self.place(row, heading), message_of(error)], ": ")) from None

    def place(self, row: Row, heading: Heading) -> Message:
        if self.sheet.delimiter and heading.text:
            return Message(
                "{place}, column {heading}", place=self.sheet.place(row), heading=heading.label
            )
        return self.sheet.place(row, heading.column)

    def check_width(self, row: Row) -> None:
        """A cell too many or too few puts the rest under the wrong headings."""
        width = len(self.headings)
        overflows = self.sheet.delimiter and any(map(is_number, row.cells[width:]))
        if overflows or (self.sheet.delimiter == " " and len(row.cells) < width):
            raise BadInput(
                Message(
                    "{place}: {cells} cells under {headings} headings;"
                    " look for a missing cell or heading, or a decimal comma outside quotes",
                    place=self.sheet.place(row),
                    cells=len(row.cells),
                    headings=width,
                )
            )

    @cached_property
    def _decimal_mark(self) -> str | None:
        if self.sheet.delimiter is None:
            return "."
        return decimal_mark(cell for row in self.rows[:1000] for cell in row.cells)


def find_tables(sheets: Sequence[Sheet], is_known: Callable[[Heading], bool]) -> list[Table]:
    """In each sheet that has one, the table under the row with the most known headings."""
    tables = []
    for sheet in sheets:
        scores = [_score(row, is_known) for row in _top_rows(sheet)]
        if (best := max(scores))[0]:
            tables.append(table_under(sheet, scores.index(best)))
    return tables


def table_under(sheet: Sheet, index: int) -> Table:
    """The table whose headings are `sheet.rows[index]`."""
    header, *rows = sheet.rows[index:]
    units = rows.pop(0) if rows and _holds_units(rows[0]) else Row(0, ())
    body = (row for row in rows if row.cells not in (header.cells, units.cells))
    return Table(sheet, header, _headings(header, units), tuple(body))


def _top_rows(sheet: Sheet) -> Iterator[Row]:
    cells = 0
    for row in sheet.rows[:_MAX_TITLE_ROWS]:
        yield row
        if (cells := cells + sum(map(bool, row.cells))) > _MAX_TITLE_CELLS:
            return


def _headings(header: Row, units: Row) -> tuple[Heading, ...]:
    return tuple(
        Heading(column, " ".join(text.lstrip("# ").split()), units.cell(column).strip("-–"))
        for column, text in enumerate(header.cells[:_MAX_COLUMNS])
    )


def _score(row: Row, is_known: Callable[[Heading], bool]) -> tuple[int, int]:
    if 2 * sum(map(is_number, row.cells)) > len(row.cells):
        return 0, 0
    headings = [each for each in _headings(row, Row(0, ())) if each.text]
    return sum(map(is_known, headings)), len(headings)


def _holds_units(row: Row) -> bool:
    cells = [cell for cell in row.cells[:_MAX_COLUMNS] if cell]
    if any(is_number(cell) or re.match(r"[1-9]\d", cell) for cell in cells):
        return False
    return any(parse_order(c) or any(parse_unit(c, each) for each in DIMENSIONS) for c in cells)
