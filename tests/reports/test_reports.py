import asyncio
import csv
import datetime as dt
import io

import pytest

from karez.commissioning.results import Flushing, FlushStage
from karez.control.effects import Reading, RunRecord
from karez.reports import exports
from karez.store.logbook import Logbook
from karez.store.rows import to_row
from karez.web.api import exports as exports_api
from tests.reports.season import FARM
from tests.support.cli import karez, karez_json
from tests.support.site import serve

AT_S = dt.datetime(2027, 5, 1, 10, tzinfo=dt.UTC).timestamp()
DAYS = "--from", "2027-05-01", "--to", "2027-05-02"


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    farm, data = folder / "farm.toml", folder / "data"
    farm.write_text(FARM, encoding="utf-8")
    summary = karez_json("simulate", farm, "--from", "2027-05-01", "--days", 2, "--data", data)
    return (farm, "--data", data), summary


def survey(*flows):
    return {"method": "drip", "measure": "flow_lh", "rows": [list(flows)]}


def test_a_simulated_report_is_one_file_in_which_names_stay_text(simulated, tmp_path):
    out = tmp_path / "season.html"
    done = karez("report", "season", *simulated[0], *DAYS, "--language", "zh", "--out", out)
    assert done.returncode == 0, done.stderr
    page = out.read_text("utf-8")
    assert "灌溉季报告" in page and "来自模拟" in page and "&lt;b&gt;东" in page
    assert "<link" not in page and "<script" not in page and 'class="chart"' in page


def test_exported_runs_add_up_to_the_fields_water(simulated, tmp_path):
    out = tmp_path / "runs.csv"
    assert karez_json("export", "runs", *simulated[0], *DAYS, "--out", out)["rows"] == 3
    rows = list(csv.DictReader(io.StringIO(out.read_text("utf-8-sig"))))
    field_m3 = sum(zone["volume_m3"] for zone in simulated[1]["zones"])
    assert sum(float(row["Water given (m³)"]) for row in rows) == pytest.approx(field_m3, rel=0.01)
    assert rows[0]["Fell due (Asia/Shanghai)"] == "2027-05-01 18:00:00"
    assert "'=1+1 <b>东</b>" in {row["Name"] for row in rows}


def test_a_simulation_leaves_a_real_farms_folder_alone(simulated, tmp_path):
    (tmp_path / "history.sqlite").write_text("a season's records")
    done = karez("simulate", simulated[0][0], "--from", "2027-05-01", "--data", tmp_path)
    assert done.returncode == 2 and "may be a real farm's" in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["a season's records"]


def test_acceptance_goes_by_the_latest_records_and_names_what_is_not_done(tmp_path):
    async def check():
        _, client = serve(tmp_path, FARM)
        logbook = Logbook(tmp_path)
        assert (await client.get("/reports/acceptance")).json()["verdict"] == "incomplete"
        stages = [FlushStage(level="main", parts=["main"], zones=[], is_clear=True)]
        flushed = Flushing(outcome="done", stages=stages).model_dump()
        logbook.add("flushing", "farm", flushed, "li", AT_S)
        logbook.add("survey", "a", survey(1, 4, 1, 4), "li", AT_S)
        logbook.add("survey", "a", survey(2, 2.1, 2, 2), "li", AT_S + 60)
        logbook.add("survey", "b", survey(1, 4, 1, 4), "li", AT_S)
        report = (await client.get("/reports/acceptance")).json()
        checks = {each["kind"]: each for each in report["checks"]}
        assert report["verdict"] == "fail"
        assert checks["survey"]["parts"] == {"pass": ["a"], "fail": ["b"], "not-done": ["c"]}
        assert [checks[k]["state"] for k in ("flushing", "pressure-test")] == ["pass", "not-done"]
        for path in ("", "/season", "/acceptance"):
            assert (await client.get(f"http://k/reports{path}")).status_code == 200
        backwards = await client.get("/reports/season?first=2027-05-02&last=2027-05-01")
        assert 400 <= backwards.status_code < 500

    asyncio.run(check())


def test_an_export_loses_no_row_between_pages_and_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(exports, "PAGE_ROWS", 4)
    records = [
        Reading(AT_S + n, id_, n, "ok") for n in range(5) for id_ in ("before", "after", "x")
    ]
    records.append(RunRecord("1", "gone", None, "li", AT_S, AT_S, None, 9, 9, 2, False, "done", ""))
    days = "first=2027-05-01&last=2027-05-01"

    async def check():
        bench, client = serve(tmp_path, FARM)
        await bench.recorder.ask(lambda history: history.write(to_row("plot", r) for r in records))
        lines = (await client.get(f"/export?what=readings&form=csv&{days}")).text.splitlines()
        assert len(set(lines)) == len(lines) == 16
        assert lines[1] == "2027-05-01 18:00:00,after,after,0,kPa,"
        for what in ("runs", "hourly", "log", "alarms", "events"):
            assert (await client.get(f"/export?what={what}&{days}")).content.startswith(b"PK")
        totals = (await client.get(f"/reports/season?{days}")).json()["totals"]
        assert (totals["zones"][-1]["id"], totals["unmetered_m3"]) == ("gone", 2)
        monkeypatch.setattr(exports_api, "MAX_ROWS", 14)
        refused = await client.get(f"/export?what=readings&{days}")
        assert "choose fewer days" in refused.json()["error"]

    asyncio.run(check())
