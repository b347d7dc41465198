import datetime as dt
import io
import zipfile
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from karez.errors import BadInput
from karez.i18n.catalogue import translator_for
from karez.i18n.display import Display
from karez.tables import dates
from karez.tables.load import parse_sheets
from karez.tables.numbers import parse_number
from karez.tables.sheet import MAX_BYTES, MAX_UNPACKED_BYTES
from karez.tables.table import table_under
from karez.tables.units import parse_unit


def cells(content):
    return [row.cells for row in parse_sheets(content, "upload")[0].rows]


def workbook(*rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "gbk"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|", "   "])
def test_encodings_and_delimiters(encoding, delimiter):
    text = "日期,最高气温(℃)\r\n2027-06-01,31.5\r\n2027-06-02,30\r\n".replace(",", delimiter)
    assert cells(text.encode(encoding))[:2] == [("日期", "最高气温(℃)"), ("2027-06-01", "31.5")]


def test_a_western_degree_sign_is_not_taken_for_chinese():
    assert cells("day;T (°C)\n1;2,5\n".encode("cp1252")) == [("day", "T (°C)"), ("1", "2,5")]


def test_one_column_of_decimal_commas_stays_one_column():
    assert cells(b"flow_lh\n1,95\n2\n") == [("flow_lh",), ("1,95",), ("2",)]


def test_a_grid_keeps_its_places_and_blank_is_not_zero():
    table = table_under(parse_sheets(b"Survey, east\n\nrow,c1,c2\nr1,,0\nr2,x,1\n", "up")[0], 1)
    assert [table.number(table.rows[0], each) for each in table.headings[1:]] == [None, 0]
    with pytest.raises(BadInput, match='up, line 5, column "c1": "x" is not a number'):
        table.number(table.rows[1], table.headings[1])


def test_an_error_is_translated_but_the_files_own_text_is_not():
    table = table_under(parse_sheets(b"Flow,b,c\nRain,1,2\n", "Zone")[0], 0)
    with pytest.raises(BadInput) as caught:
        table.number(table.rows[0], table.headings[0])
    shown = Display(translator_for("zh_CN"), ZoneInfo("UTC")).text(caught.value.message)
    assert shown == "Zone 第 2 行，“Flow”列：“Rain”不是数字；请更正或留空"


def test_a_workbook_gives_dates_numbers_and_cell_names():
    content = workbook(["date", "rain"], [], [dt.date(2027, 6, 1), 1.234])
    (sheet,) = parse_sheets(content, "a.xlsx")
    assert sheet.rows[1].cells == ("2027-06-01", "1.234")
    assert sheet.place(sheet.rows[1], 1) == "a.xlsx, cell B3"


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("1,5", None, 1.5),
        ("0,125", None, 0.125),
        ("1,234", ".", 1234),
        ("1,234", ",", 1.234),
        ("1.234,5", None, 1234.5),
        ("−３", None, -3),
        ("-99", None, -99),
        *[(gap, None, None) for gap in ("", "--", "-999", "-9999.0", "NO RECORD", "NaN", "缺测")],
    ],
)
def test_numbers(text, mark, value):
    assert parse_number(text, mark) == value


@pytest.mark.parametrize("text", ["1,234", "inf", "1e999", "1_0", "1.2.3"])
def test_an_ambiguous_or_invalid_number_is_refused(text):
    with pytest.raises(ValueError, match=text):
        parse_number(text)


@pytest.mark.parametrize(
    "text",
    [
        *("2027-06-01", "2027/6/1", "2027.06.01", "20270601", "2027年6月1日", "2027-152", "46539"),
        *("1 June 2027", "Tue, Jun 1st, 2027", "01-Jun-27", "2027-06-01T00:00:00+08:00"),
    ],
)
def test_plain_dates(text):
    assert dates.parse_candidates(text) == dict.fromkeys(dates.ORDERS, dt.date(2027, 6, 1))


def test_only_a_day_past_the_twelfth_proves_the_order():
    def orders(*texts):
        return dates.possible_orders([dates.parse_candidates(text) for text in texts])

    assert orders("01/06/2027", "02/06/2027") == ["dmy", "mdy"]
    assert orders("01/06/2027", "13/06/2027") == ["dmy"]
    assert orders("06/01/2027", "06/13/2027") == ["mdy"]


@pytest.mark.parametrize(
    ("dimension", "spellings", "written", "value"),
    [
        ("temperature", ["F", "°F", "degF", "(℉)"], 212, 100),
        ("temperature", ["0.1C", "0.1 ℃", "tenths", "0.1", "C/10", "tenths of C"], 215, 21.5),
        ("radiation", ["langley", "Ly/day"], 500, 20.934),
        ("radiation", ["J/cm2", "J/cm²"], 2000, 20),
        ("radiation", ["MJ m-2 d-1", "MJ/m^2/day"], 20, 20),
        ("speed", ["mph"], 10, 4.4704),
        ("speed", ["0.1m/s", "0.1ms"], 10, 1),
        ("depth", ["in", "inches"], 2, 50.8),
    ],
)
def test_units(dimension, spellings, written, value):
    for spelling in spellings:
        assert parse_unit(spelling, dimension).convert(written) == pytest.approx(value)


def packed_zeros():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(MAX_UNPACKED_BYTES + 1))
    return file.getvalue()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b"1" * (MAX_BYTES + 1), "limit of 10 MB"),
        (lambda: b"1,2\n" * 300_000, "limit of 100,000 rows"),
        (packed_zeros, "limit of 30 MB unpacked"),
        (lambda: workbook(["a"])[:500], "not a readable workbook"),
        (lambda: b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "neither text nor"),
        (lambda: b"\n \n", "empty"),
        (lambda: b'a,b\n1,"x\n2,3\n4,5\n', "line 2: a quoted cell is not closed"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(BadInput, match=message):
        parse_sheets(make(), "upload")
