"""The figures in a survey file's cells."""

from functools import cached_property

from karez.errors import BadInput
from karez.tables.numbers import decimal_mark, is_gap, parse_number, split_suffix
from karez.tables.sheet import Row, Sheet, quoted
from karez.tables.units import ColumnUnit
from karez.uniformity.file.headings import Meaning, unit_of
from karez.uniformity.survey import LARGEST


def is_figure(text: str) -> bool:
    number = split_suffix(text)[0]
    try:
        return parse_number(number, ".") is not None
    except ValueError:
        return False


def is_word(text: str) -> bool:
    return not is_gap(text) and not is_figure(text)


class Cells:
    def __init__(self, sheet: Sheet, distance_unit: ColumnUnit) -> None:
        self.sheet, self._distance_unit = sheet, distance_unit

    def figure(self, row: Row, column: int, meaning: Meaning) -> float | None:
        """In the stored unit. None for a gap."""
        place, text = self.sheet.place(row, column), row.cell(column)
        number, suffix = split_suffix(text)
        try:
            value = parse_number(number, self._mark)
        except ValueError as error:
            raise BadInput(f"{place}: {error}") from None
        if value is None:
            return None
        is_distance = meaning.role == "distance"
        usual = meaning.unit or (self._distance_unit if is_distance else ColumnUnit())
        if not (unit := unit_of(suffix, meaning.role) if suffix else usual):
            raise BadInput(f"{place}: {quoted(text)} is not a number; leave only the figure")
        if value < 0 and not is_distance:
            raise BadInput(
                f"{place}: {quoted(text)} is negative; write 0 for a dry cup, nothing for no cup"
            )
        if abs(value * unit.factor) > LARGEST:
            raise BadInput(f"{place}: {quoted(text)} is too large; correct it")
        return value * unit.factor

    def needed(self, row: Row, column: int, meaning: Meaning) -> float:
        value = self.figure(row, column, meaning)
        if value is None or (meaning.role == "time" and value == 0):
            place = self.sheet.place(row, column)
            raise BadInput(f"{place}: this catch has no {meaning.role}; fill it in")
        return value

    def check_width(self, row: Row, width: int) -> None:
        if any(map(is_figure, row.cells[width:])):
            raise BadInput(
                f"{self.sheet.place(row)}: {len(row.cells)} cells under {width} headings;"
                " look for a missing heading, or a decimal comma outside quotes"
            )

    def check_unit(self, row: Row, column: int, meaning: Meaning) -> None:
        if meaning.unknown_unit:
            raise BadInput(
                f"{self.sheet.place(row, column)}: {quoted(meaning.unknown_unit)} is not a known"
                " unit; head it flow_lh, depth_mm, volume_ml, distance_m or time_min"
            )

    @cached_property
    def _mark(self) -> str | None:
        if self.sheet.delimiter is None:
            return "."
        found = decimal_mark(cell for row in self.sheet.rows[:1000] for cell in row.cells)
        return found or ("," if self.sheet.delimiter == ";" else None)
