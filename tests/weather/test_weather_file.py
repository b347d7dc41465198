import datetime as dt

import pytest

from karez.errors import BadInput
from karez.i18n.catalogue import translator_for
from karez.i18n.display import Display
from karez.weather.file.reader import read_record
from tests.support.cli import karez, karez_json

HEAD = "date,tmax_c,tmin_c,rain_mm\n"
PLAIN = HEAD + "2027-06-12,30,15,0\n2027-06-13,27.5,10,25.4\n"


@pytest.fixture
def read(tmp_path):
    def read(text, *columns, latitude=40):
        (tmp_path / "w.csv").write_text(text, encoding="utf-8")
        return read_record(tmp_path / "w.csv", latitude, columns)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "Farm, east\n\nDate;Max Temp (°C);Min Temp (°C);Rain (mm)\n12.06.2027;30;15;0\n;;;\n"
        "13.06.2027;27,5;10;25,4\nTotal;;;25,4\n",
        "年,月,日,最高气温(0.1℃),最低气温（0.1℃）,降水量/0.1mm\n2027,6,12,300,150,微量\n"
        "2027,6,13,275,100,254\n",
        "Year\tDOY\tTmax\tTmin\tPrecip\n\t\t°F\t°F\tin\n2027\t164\t81.5\t50\t1\n2027\t163\t86\t59\tT\n",
        ",tmax_f,tmin_f,rain_in\n6/12/2027,86,59,0\n6/13/2027,81.5,50,1\n6/13/2027,81.5,50,1\n",
        "date,tmax,tmin,rain\n2027-06-12,30°C,15 °C,0 mm\n2027-06-13,27.5°C,10 °C,25.4 mm\n",
    ],
)
def test_the_same_days_however_they_are_saved(read, text):
    assert read(text).observations == read(PLAIN).observations


@pytest.mark.parametrize(
    ("text", "columns", "words"),
    [
        (HEAD + "01/06/2027,30,15,0\n", [], "line 2: the order of day and month.*date=date:DMY"),
        (HEAD + "2027-02-30,30,15,0\n", [], 'line 2: "2027-02-30" is not a date'),
        (HEAD + "2027-06-01,30,5,15,0\n", [], "line 2: 5 cells under 4 headings"),
        (HEAD + "2027-06-01,3O,15,0\n", [], 'line 2, column "tmax_c": "3O" is not a number'),
        (PLAIN + "2027-06-13,20,10,0\n", [], "line 4: 2027-06-13 is there twice"),
        ("date,tmax,tmin\n2027-01-01,45,28\n", [], "too hot for winter"),
        (HEAD, [], "no days follow"),
        ("date,tmax,tmin\n2027-06-01,301,150\n2027-06-02,288,140\n", [], "tenths"),
        ("date,tmax,tmin\n2027-06-01,86,59\n2027-06-02,88,60\n", [], "may be F"),
        ("date,tmax,tmin,RH\n2027-06-01,30,15,0\n", [], '"RH" is ambiguous'),
        ("date,tmax,tmin,rhmin\n2027-06-01,30,15,0.3\n", [], "not in %"),
        ("date,rain,precip\n2027-06-01,1,2\n", [], 'both "rain" and "precip"'),
        (PLAIN, ["tmax=MX:F"], 'there is no column "MX"'),
        (PLAIN, ["tmax=tmax_c:mph"], '"mph" is not a unit of tmax'),
        (PLAIN, ["heat=tmax_c"], "names no quantity"),
    ],
)
def test_an_unclear_file_is_refused_with_its_cause(read, text, columns, words):
    with pytest.raises(BadInput, match=words):
        read(text, *columns)


def test_a_refusal_is_shown_in_chinese_with_the_files_own_headings(read):
    with pytest.raises(BadInput) as refusal:
        read("date,tmax,tmin\n2027-06-01,301,150\n2027-06-02,288,140\n")
    shown = Display(translator_for("zh_CN"), dt.UTC, "us").text(refusal.value.message)
    assert "“tmax”列的 2 个值中有 2 个超出" in shown
    assert "十分之一单位（0.1C）" in shown


def test_the_order_of_a_date_can_be_stated(read):
    (day,) = read(HEAD + "01/06/2027,30,15,0\n", "date=date:MDY").observations
    assert day.date == dt.date(2027, 1, 6)


def test_a_dotted_date_has_its_day_first(read):
    assert read(HEAD + "01.06.2027,30,15,0\n").observations[0].date == dt.date(2027, 6, 1)


def test_columns_can_be_named_by_number(read):
    (day,) = read("a,b,c\n2027-06-01,86,15\n", "tmax=#2:F", "tmin=#3:C").observations
    assert (day.tmax_c, day.tmin_c) == (30, 15)


def test_a_row_cut_short_is_reported(read):
    assert "line 4: fewer cells" in read(PLAIN + "2027-06-14,30").notes[0]


def test_one_outlier_does_not_credit_49_m_of_rain(read):
    record = read(PLAIN + "2027-06-14,30,15,49000\n2027-06-15,10,20,--\n")
    assert [obs.rain_mm for obs in record.observations] == [0, 25.4, None, None]
    assert record.observations[3].tmax_c is None
    assert 'line 4, column "rain_mm": "49000" is outside' in record.notes[0]
    assert "line 5: the lowest temperature is above the highest" in record.notes[1]


def test_rain_without_a_unit_beside_fahrenheit_is_not_taken_for_mm(read):
    record = read("date,tmax_f,tmin_f,rain\n2027-06-01,86,59,1.2\n")
    assert record.observations[0].rain_mm is None
    assert "--column rain=rain:UNIT" in record.notes[0]


def test_only_a_file_with_et0_needs_no_latitude(read):
    assert read("date,et0_mm\n2027-06-01,5\n", latitude=None).days(None, 0)[0].et0_mm == 5
    with pytest.raises(BadInput, match="needs the latitude"):
        read(PLAIN, latitude=None)


def test_a_height_in_the_winds_heading_is_used(read):
    record = read("date,et0_mm,wind_speed_10m_mean (km/h)\n2027-06-01,5,10\n")
    assert record.days(40, 0)[0].wind_ms == pytest.approx(2.078, abs=0.001)


def test_the_command(tmp_path):
    path = tmp_path / "lyon.csv"
    path.write_text("date,hi,tmin_c\n2027-07-15,79.88,14.8\n2027-07-16,--,15\n")
    command = "weather", path, "--latitude", 45.72, "--elevation", 200
    answer = karez_json(*command, "--column", "tmax=hi:F")
    assert [(d["date"], round(d["et0_mm"], 2)) for d in answer["days"]] == [("2027-07-15", 4.56)]
    assert answer["gaps"] == ["2027-07-16"]
    assert "wind was estimated on 1" in karez(*command, "--column", "tmax=hi:F").stdout
    assert "no column is known to be tmax" in karez_json(*command, code=2)["error"]
