import pytest
from pytest import approx

from karez.errors import BadInput
from karez.tables.load import parse_sheets
from karez.uniformity.file.reader import read_survey
from tests.runtime.bench import PLOT
from tests.support.cli import karez_json
from tests.support.farms import shared_file


def read(text):
    return read_survey(parse_sheets(text.encode(), "cups.csv"), {"method": "drip"})


@pytest.mark.parametrize(
    ("name", "options", "code", "published", "within"),
    [
        ("solid_set_in", ["sprinkler"], 1, (16, 0.75, 0.55), 0.005),
        ("landscape_ml", ["sprinkler", "--landscape"], 1, (46, 0.64, 0.45), 0.005),
        ("traveler_in", ["travelling", "--spacing", "224ft"], 0, (12, 0.874, 0.831), 0.0005),
    ],
)
def test_published_results(name, options, code, published, within):
    path = shared_file("data", "uniformity", f"spreval_{name}.csv")
    result = karez_json("evaluate", path, "--method", *options, code=code)
    assert (result["count"], result["cu"], result["du_lq"]) == approx(published, abs=within)


@pytest.mark.parametrize(
    "text",
    [
        "flow_lh\n2.5\n0\n\n4\n7\n",
        "Flow (L/h)\n2,5\n0\n4\n7\n",
        "2.5\n0\n4\n7\n",
        "Block 3\nemitter;Flow;notes\n;L/h;\n1;2,5;\n2;0;dry\n3;;lost\n4;4;\n5;7;\nMean;3,4;\n",
        "毛管,滴头,流量（L/h）\n1,1,2.5\n1,2,0\n2,1,4\n2,2,7\n",
        "distance_m,depth_mm\n10,2.5\n20,0\n30,4\n40,7\n",
        "volume_ml,time_s\n25,36\n0,36\n40,36\n70,36\n",
        "lateral,1,2\n1,2.5,0\n2,4,7\n",
        ",e1,e2,Mean\n10,2.5,0,1.25\n20,4,7,5.5\n",
        "row,0,3,6\nA,2.5,,0\nB,4,7,\n",
        "distance_m,10,20,30,40\ndepth_mm,2.5,0,4,7\n",
        "distance_m,a,b\n10,2.5,0\n20,4,7\n",
        "emitter,Lateral 1,Lateral 2\n1,2.5,4\n2,0,7\n",
        "2.5,0\n4,7\n",
    ],
)
def test_only_catches_are_taken_for_catches(text):
    assert [v for row in read(text)["rows"] for v in row if v is not None] == approx([2.5, 0, 4, 7])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("flow_lh\n2\n-1\n", "line 3.*negative"),
        ("flow_lh\n2\nblocked\n3\n", "line 3.*not a number"),
        ("row,a,b\nr1,1,2\nr2,3,oops\n", "line 3, column 3"),
        ("row,a,b\nr1,oops,2\nr2,3,4\n", "line 2, column 2"),
        ("distance_m,depth_mm\n1,2\n,3\n", "line 3.*no distance"),
        ("flow (buckets)\n1\n2\n", "not a known unit"),
        ("flow_lh\n", "no catches"),
        ("distance_m\n1\n2\n", "no catches"),
    ],
)
def test_a_bad_cell_is_named(text, message):
    with pytest.raises(BadInput, match=message):
        read(text)


def test_seasons_are_stored_and_compared(tmp_path):
    farm, cups = tmp_path / "farm.toml", tmp_path / "cups.csv"
    farm.write_text(PLOT)
    place = "--zone", "beans", "--data", tmp_path
    for date, flows in ("2025-05-01", "2\n2"), ("2026-05-01", "2\n1.6"):
        cups.write_text(f"flow_lh\n{flows}\n")
        karez_json("evaluate", cups, "--farm", farm, *place, "--date", date)
    last, first = karez_json("surveys", farm, *place)["surveys"]
    assert (last["cu_change"], last["mean_change"]) == approx((-1 / 9, -0.1))
    assert first["cu_change"] is None
