import asyncio
from pathlib import Path

import pytest

import karez
from karez.control.requests import FlushFilter, RunZone
from tests.runtime.bench import PLOT
from tests.support.aio import in_event_loop
from tests.support.cli import karez as run_karez
from tests.support.cli import karez_json
from tests.support.site import serve

PAGE = "http://k/upkeep"
VINEYARD = (Path(karez.__file__).parent / "examples" / "vineyard.toml").read_text("utf-8")
OIL = '\n[[task]]\nid = "oil"\npart = "well"\nevery_hours = 0.1\nevery_cycles = 9\n'


async def tasks(client):
    return {each["id"]: each for each in (await client.get("/upkeep/tasks")).json()["tasks"]}


async def entries(client):
    return (await client.get("/upkeep/log")).json()["entries"]


@in_event_loop
async def test_counts_come_from_what_ran_and_start_again_when_the_work_is_done(tmp_path):
    bench, client = serve(tmp_path, VINEYARD.replace('id = "vineyard"', 'id = "plot"', 1) + OIL)
    filter_id = bench.farm.filters[0].id
    for zone in "r1", "r2":
        bench.supervisor.request(RunZone(zone, minutes=12), "li")
    bench.run(200)
    bench.supervisor.request(FlushFilter(filter_id), "li")
    bench.run(900)
    found = await tasks(client)

    def used(id_):
        return {count["measure"]: count["used"] for count in found[id_]["counts"]}

    assert used("oil:well") == {"hours": pytest.approx(0.2, abs=0.03), "cycles": 1}
    assert used(f"filter-clean:{filter_id}") == {"flushes": 1}
    assert (used("valve-service:r1"), used("valve-service:r3")) == ({"cycles": 1}, {"cycles": 0})
    assert [id_ for id_ in found if found[id_]["state"] == "due"] == ["oil:well"]
    assert (await client.post("/upkeep/done", json={"tasks": ["oil:well", "x"]})).status_code == 404
    assert await entries(client) == []
    done = await client.post("/upkeep/done", json={"tasks": ["oil:well", "valve-service:r1"]})
    found = await tasks(client)
    assert (found["oil:well"]["share"], used("valve-service:r1")) == (0, {"cycles": 0})
    assert used("valve-service:r2") == {"cycles": 1}
    await client.patch(f"/upkeep/log/{done.json()['entries'][0]}", json={"struck": True})
    assert (await tasks(client))["oil:well"]["state"] == "due"


@in_event_loop
async def test_an_active_alarm_is_a_task_until_it_clears(tmp_path):
    bench, client = serve(tmp_path)
    now_ms = round(1000 * bench.supervisor.status().time.timestamp())
    row = {"farm": "plot", "id": "a", "kind": "zone-clogging", "subject": "leeks"}
    row |= {"severity": "warning", "cause": "", "action": "", "raised_at_ms": now_ms - 9}
    row |= {"details": {"percent": 9, "doubt": 2}, "cleared_at_ms": now_ms + 5000}
    await bench.recorder.ask(lambda history: history.write([("alarms", row)]))
    assert "has lost 9 %" in (await tasks(client))["zone-clogging:leeks"]["why"]
    bench.run(10)
    assert "zone-clogging:leeks" not in await tasks(client)


@in_event_loop
async def test_winterising_is_logged_once_and_outlasts_a_restart(tmp_path):
    bench, client = serve(tmp_path)
    await client.post("/upkeep/done", json={"tasks": ["close-drain"]})
    for _ in range(2):
        bench.run(1)
        left = (await client.put("/upkeep/winterised", json={"winterised": True})).json()[
            "unticked"
        ]
    assert "close-frost" in left
    assert "close-drain" not in left
    season, _ = await entries(client)
    assert season["words"]["what"].startswith("Winterised the farm")
    assert (
        await client.patch(f"/upkeep/log/{season['id']}", json={"struck": True})
    ).is_client_error
    assert "Open the farm" in (await client.get(f"{PAGE}/lists/before-season")).text
    bench.boot()
    assert bench.supervisor.status().winterised


@in_event_loop
async def test_an_entry_sent_twice_is_stored_once_and_keeps_its_revisions(tmp_path):
    bench, client = serve(tmp_path)
    body = {"kind": "repair", "part": "beans", "text": "<b>{x}</b>", "who": "李", "key": "k"}
    await asyncio.gather(*(client.post("/upkeep/log", json=body) for _ in range(3)))
    bench.run(120)
    await client.post("/upkeep/log", json=body)
    (entry,) = await entries(client)
    path = f"/upkeep/log/{entry['id']}"
    change = {"text": "New coupler", "part": "leeks", "date": "2027-05-30", "reason": "Misread"}
    for each in change, change, {"struck": True}:
        assert (await client.patch(path, json=each)).is_success
    texts = [each["words"] for each in (await client.get(path)).json()["revisions"]]
    assert [(each["part"], each["when"][:10], each["is_struck"]) for each in texts] == [
        ("beans", "2027-06-01", False),
        ("leeks", "2027-05-30", False),
        ("leeks", "2027-05-30", True),
    ]
    page = (await client.get(f"http://k{path}")).text
    assert "&lt;b&gt;{x}" in page
    assert "Misread" in page
    assert (await client.delete(path)).is_client_error


@in_event_loop
async def test_invalid_entries_are_refused_and_surveys_are_only_linked(tmp_path):
    bench, client = serve(tmp_path)
    note = {"kind": "note", "text": "x"}
    for change in (
        {"text": " "},
        {"part": "peas"},
        {"date": "2027-06-02"},
        {"date": "June"},
        {"values": {"ph": 7}},
        {"kind": "water-analysis", "values": {"ph": None}},
        {"kind": "water-analysis", "values": {"ph": 15}},
    ):
        assert (await client.post("/upkeep/log", json=note | change)).is_client_error, change
    assert await entries(client) == []
    survey = bench.web.logbook.add("survey", "beans", {"values": [1]}, "li", 1e9)
    assert (await entries(client))[0]["words"]["link"] == "/uniformity"
    assert (await client.patch(f"/upkeep/log/{survey.id}", json={"text": "x"})).is_client_error
    assert (await client.get(f"{PAGE}/log?page=²&part=gone")).is_success


@in_event_loop
async def test_built_in_titles_are_translated_and_the_farms_own_are_not(tmp_path):
    own = '[[task]]\nid = "own"\nname = "Repair"\nevery_days = 9\n'
    bench, client = serve(tmp_path, PLOT + own)
    client.headers["Accept-Language"] = "zh-CN"
    assert (await tasks(client))["own"]["what"] == "Repair"
    await client.post("/upkeep/done", json={"tasks": ["own", "close-drain"]})
    reworded = {"task": "zone-leaking", "title": "Find the leak and mend it"}
    bench.web.logbook.add("task-done", "beans", reworded, "li", 1e9)
    shown = {each["words"]["what"] for each in await entries(client)}
    assert shown == {"Repair", "放空管道和首部", "查找并修复漏水点"}


def test_the_command_line_keeps_the_log_with_no_supervisor(tmp_path):
    (tmp_path / "farm.toml").write_text(PLOT + '[[task]]\nid = "permit"\ndue = 2020-01-01\n')
    place = tmp_path / "farm.toml", "--data", tmp_path
    assert karez_json("upkeep", "tasks", *place, code=1)["tasks"][0]["id"] == "permit"
    karez_json("upkeep", "done", *place, "permit")
    assert "No work is due" in run_karez("upkeep", "tasks", *place).stdout
    (entry,) = karez_json("log", "water", *place, "ph=7.5", "iron_mg_l=2")["entries"]
    assert entry["clogging"]["risk"] == "high"
    amended = run_karez("log", "amend", *place, entry["id"], "--result", "iron_mg_l=0.2")
    assert "Medium clogging risk · pH 7.5" in amended.stdout
