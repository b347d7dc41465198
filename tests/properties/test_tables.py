"""A table is read correctly or refused, and a written table reads back."""

import datetime as dt
import io
import math
from contextlib import suppress

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from karez.errors import BadInput
from karez.tables import dates
from karez.tables.load import parse_sheets
from karez.tables.numbers import parse_number
from karez.tables.table import find_tables
from karez.tables.units import DIMENSIONS, parse_unit
from karez.tables.write import write_table
from tests.properties.budget import budget

PIECES = [
    *",;\t|，\"\n\r -+./:%()#='²٣年月日\0\x85",
    *("0", "1", "12", "2027", "000", "9" * 400, "0" * 400, "1e999", "0.", "1/1", "x", "may"),
    *("mm", "rain", "tenths", "°F", "T10:00", "\n1,2", "\n1;2,5"),
]
FRAGMENTS = st.lists(st.sampled_from(PIECES) | st.characters(codec="utf-8"), max_size=8).map(
    "".join
)
TEXTS = st.lists(FRAGMENTS, max_size=8).map("".join)
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "gb18030"])
NUMBERS = st.integers(-(10**9), 10**9).map(lambda n: n / 100).filter(lambda n: not -1e7 < n < -998)


@budget
@given(st.binary() | st.binary().map(b"PK\3\4".__add__) | st.builds(str.encode, TEXTS, ENCODINGS))
def test_any_file_gives_finite_numbers_or_a_refusal_that_names_it(content):
    try:
        for table in find_tables(parse_sheets(content, "rain.csv"), lambda heading: True):
            for heading in table.headings:
                heading.unit("depth")
                for row in table.rows:
                    table.check_width(row)
                    assert math.isfinite(table.number(row, heading) or 0)
    except BadInput as refusal:
        assert str(refusal).startswith("rain.csv")


@budget
@example("1/1" + "0" * 400)
@given(FRAGMENTS)
def test_any_cell_is_a_valid_number_date_or_unit_or_else_none(text):
    with suppress(ValueError):
        assert math.isfinite(parse_number(text) or 0)
    assert all(1800 <= date.year < 2200 for date in dates.parse_candidates(text).values())
    for dimension in DIMENSIONS:
        unit = parse_unit(text, dimension)
        assert unit is None or 0 < unit.factor < math.inf


@budget
@example(1234.5, " ,", 3)
@given(NUMBERS, st.sampled_from([",.", ".,", " ,", "'."]), st.integers(1, 4))
def test_a_number_is_read_with_any_grouping(number, marks, decimals):
    text = f"{number:,.{decimals}f}".translate(str.maketrans(",.", marks))
    assert parse_number(text, marks[1]) == float(f"{number:.{decimals}f}")


SPELLINGS = {
    "ymd": ["%Y-%m-%d", "%Y%m%d", "%Y年%m月%d日", "%Y-%j", "%Y-%m-%dT09:00:00Z"],
    "dmy": ["%d/%m/%Y", "%d.%m.%y", "%a %d %b %Y", "%d-%b-%y"],
    "mdy": ["%m/%d/%Y 9:00 AM", "%A, %B %d, %Y"],
}


@budget
@given(st.dates(dt.date(1970, 1, 1), dt.date(2068, 1, 1)))
def test_a_date_is_read_in_any_spelling(date):
    for order, spellings in SPELLINGS.items():
        assert {dates.parse_candidates(date.strftime(each)).get(order) for each in spellings} == {
            date
        }


@pytest.mark.parametrize("form", ["csv", "csv-semicolon", "xlsx"])
@budget
@example(rows=[("1;12", 0, 2)])
@given(rows=st.lists(st.tuples(TEXTS, NUMBERS, st.none() | NUMBERS), min_size=1, max_size=4))
def test_a_written_table_reads_back(form, rows):
    rows = [("zone " + "".join(name.splitlines())[:30], *numbers) for name, *numbers in rows]
    write_table(file := io.BytesIO(), form, "Runs", ["name", "rain", "flow"], rows)
    (table,) = find_tables(parse_sheets(file.getvalue(), "runs"), lambda h: h.text == "rain")
    assert [heading.text for heading in table.headings] == ["name", "rain", "flow"]
    read = [tuple(table.number(row, each) for each in table.headings[1:]) for row in table.rows]
    assert read == [row[1:] for row in rows]
