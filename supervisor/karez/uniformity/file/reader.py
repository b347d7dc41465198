"""Reads a survey's catches from a sheet, as a column or as a grid."""

from collections.abc import Mapping, Sequence
from typing import Any

from karez.errors import BadInput
from karez.i18n.message import Message
from karez.tables.numbers import split_suffix
from karez.tables.sheet import Row, Sheet, quoted, too_large
from karez.tables.units import ColumnUnit
from karez.uniformity.file.cells import SurveyCells, is_numeric, is_text
from karez.uniformity.file.grid import no_catches, read_grid
from karez.uniformity.file.headings import MEASURES, HeadingMeaning, meaning, measure_of
from karez.uniformity.survey import MAX_CUPS, MICRO

_MAX_TITLE_ROWS = 50
_METRES = ColumnUnit()

Columns = dict[str, tuple[int, HeadingMeaning]]


def read_survey(
    sheets: Sequence[Sheet],
    setting: Mapping[str, Any],
    unit: str | None = None,
    distance_unit: ColumnUnit = _METRES,
) -> dict[str, Any]:
    """A survey's content. The two units are for numbers whose heading names none."""
    given = measure_of(unit) if unit else None
    if unit and not given:
        raise BadInput(
            Message("{unit} is not a unit of catch; use L/h, gph, mm, in or mL", unit=quoted(unit))
        )
    filled = [s for s in sheets if any(is_numeric(c) for row in s.rows[:500] for c in row.cells)]
    if len(filled) > 1:
        filled = [sheet for sheet in filled if _find_columns(sheet)] or filled
    if len(filled) > 1:
        raise BadInput(
            Message(
                "{source}: a second sheet of numbers; keep one survey to a file",
                source=filled[1].source,
            )
        )
    cells = SurveyCells((filled or sheets)[0], distance_unit)
    if sum(len(row.cells) for row in cells.sheet.rows) > 10 * MAX_CUPS:
        raise too_large(cells.sheet.source, Message("{cups:,} cups", cups=MAX_CUPS))
    is_timed = setting.get("catch_minutes") and setting.get("method") in MICRO
    if not given and (is_timed or setting.get("can_mm")):
        given = HeadingMeaning("volume_ml")  # nothing else needs either
    if found := _find_columns(cells.sheet):
        return dict(setting) | _read_column(cells, *found, given, setting)
    return dict(setting) | read_grid(cells, given)


def _find_columns(sheet: Sheet) -> tuple[Row, list[Row], Columns] | None:
    """The last row above the numbers that heads exactly one column of a measure."""
    found = None
    for index, header in enumerate(sheet.rows[:_MAX_TITLE_ROWS]):
        if any(map(is_numeric, header.cells)):
            if found:
                break
            continue
        body = [row for row in sheet.rows[index + 1 :] if row.cells != header.cells]
        if found and _holds_units(header):
            continue
        units = body.pop(0) if body and _holds_units(body[0]) else Row(0, ())
        heads = [meaning(text, units.cell(n)) for n, text in enumerate(header.cells[:500])]
        roles = [head.role for head in heads]
        if is_title := sum(map(bool, header.cells)) == 1:
            is_title = any(sum(map(bool, row.cells)) > 2 for row in body[:1])
        measure = next((each for each in MEASURES if each in roles), None)
        is_corner = measure == roles[0] and _heads_grid(header, roles, body)
        if measure and roles.count(measure) == 1 and not is_title and not is_corner:
            columns = {head.role: (n, head) for n, head in reversed(list(enumerate(heads)))}
            found = header, body, columns | {"value": columns[measure]}
    return found


def _heads_grid(header: Row, roles: list[str], body: list[Row]) -> bool:
    """A grid's corner may name the measure, over the rows' labels."""
    is_wide = sum(map(bool, header.cells)) > 2 and not any(roles[1:])
    return is_wide and all(is_text(row.cell(0)) for row in body)


def _holds_units(row: Row) -> bool:
    return not any(map(is_numeric, row.cells)) and any(measure_of(c) for c in row.cells if c[1:])


def _read_column(
    cells: SurveyCells,
    header: Row,
    body: list[Row],
    columns: Columns,
    given: HeadingMeaning | None,
    setting: Mapping[str, Any],
) -> dict[str, Any]:
    at, measure = columns["value"]
    if given and not measure.unit and (given.unit or measure.role == "catch"):
        measure = given
    cells.check_unit(header, at, measure)
    if measure.role != "volume_ml" or setting.get("can_mm"):
        columns.pop("time", None)
    extras = {role: columns[role] for role in ("distance", "area", "time") if role in columns}
    for extra in extras.values():
        cells.check_unit(header, *extra)
    cups: list[tuple[Row, dict[str, float]]] = []
    for row in body:
        is_summary = any(meaning(c).role == "summary" for c in row.cells[:at] if is_text(c))
        if is_summary or row.cells[0].startswith("# "):
            continue
        cells.check_width(row, len(header.cells))
        cup = {}
        if (value := cells.number(row, at, measure)) is not None:
            cup = {"value": value} | {role: cells.required(row, *e) for role, e in extras.items()}
            if "time" in cup:
                cup["value"] *= 0.06 / cup["time"]
        cups.append((row, cup))
    if not any(cup for _, cup in cups):
        raise no_catches(cells)
    role = "flow_lh" if "time" in extras else measure.role
    if role == "depth_mm" and not (measure.unit or split_suffix(cups[0][0].cell(at))[1]):
        role = "catch"  # as likely inches as millimetres
    return {"measure": role} | _laid_out(cups, columns)


def _laid_out(cups: list[tuple[Row, dict[str, float]]], columns: Columns) -> dict[str, Any]:
    """A row for each lateral that the file names, or else one row."""
    lines: dict[str, list[tuple[Row, dict[str, float]]]] = {}
    name = ""
    for row, cup in cups:
        if "row" in columns:
            name = row.cell(columns["row"][0]) or name  # often written once for its group
        lines.setdefault(name, []).append((row, cup))
    if 2 * len(lines) > len(cups):  # the labels name cups, not laterals
        lines = {"": cups}
    for line in lines.values():
        if all(cup for _, cup in line) and "distance" in columns:
            line.sort(key=lambda each: each[1]["distance"])
    keys = {"value": "rows", "distance": "distances_m", "area": "areas"}
    found: dict[str, Any] = {
        key: [[cup.get(role) for _, cup in line] for line in lines.values()]
        for role, key in keys.items()
        if role in columns
    }
    if named := columns.get("column") or columns.get("distance"):
        longest = max(lines.values(), key=len)
        found["column_labels"] = [row.cell(named[0])[:40] for row, _ in longest]
    return found | {"row_labels": [name[:40] for name in lines]}
