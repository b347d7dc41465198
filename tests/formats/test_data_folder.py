"""The farm file and data folder of each release, opened by this one."""

import datetime as dt
import json
import shutil

import httpx
import pytest

from tests.formats.make import LOGS, PASSWORD, PERSON, REPAIR
from tests.formats.recorded import like, read
from tests.runtime import bench
from tests.support.aio import in_event_loop
from tests.support.process import Karez, karez
from tests.support.site import serve

pytestmark = pytest.mark.realtime


@pytest.fixture
def data(release, tmp_path):
    return shutil.copytree(release / "data", tmp_path / "data")


def test_karez_starts_on_it_with_its_people_secrets_and_logbook(release, data, tmp_path):
    farm = shutil.copy(release / "farm.toml", tmp_path)
    with Karez(tmp_path, "run", farm, "--data", data, "--broker-port", 0, token="") as run:
        token = (release / "data/secrets/token").read_text().strip()
        run.http.headers["Authorization"] = f"Bearer {token}"
        assert [zone["id"] for zone in run.get("status")["zones"] if zone["held"]] == ["kale"]
        assert not {"state-lost", "history-unavailable"} & set(run.alarms())
        with httpx.Client(base_url=run.url, trust_env=False) as phone:
            phone.post("login", json={"name": PERSON, "password": PASSWORD}).raise_for_status()
            assert phone.get("api/v1/me").json()["role"] == "admin"
        assert run.stop() == 0
    entries = json.loads(karez("log", "list", farm, "--data", data, "--json").stdout)["entries"]
    assert [entry["kind"] for entry in entries] == ["repair"]
    assert all(text in str(entries) for text in (REPAIR, PERSON))
    settings = json.loads(karez("node", "settings", farm, "shed", "--data", data).stdout)
    assert settings["key"] == read(release / "frames.json")["watering"]["key"]


@in_event_loop
async def test_its_history_is_whole_and_the_run_that_it_owed_is_given(release, data, monkeypatch):
    found = read(release / "found.json")
    upgraded_at = dt.datetime.fromisoformat(found["stopped_at"]) + dt.timedelta(seconds=1)
    monkeypatch.setattr(bench, "START", upgraded_at.replace(microsecond=0))
    plot, api = serve(data, (release / "farm.toml").read_text())

    async def log(name):
        return (await api.get(f"/{name}", params={"limit": 1000})).json()[name]

    del found["alarms"][0]["cleared_at"]  # here the sensor is wired
    for name in LOGS:
        rows = await log(name)
        settled = [row for row in found[name] if row.get("outcome") != "owed"]
        assert settled, name
        assert [old for old in settled if all(like(row, old) != old for row in rows)] == []

    (owed,) = (run for run in found["runs"] if run["outcome"] == "owed")
    plot.run(owed["planned_s"] - 60)
    assert plot.open_zones() == {owed["zone"]}
    plot.run(120)
    assert plot.open_zones() == set()
    await plot.recorder.close()
    (run,) = (run for run in await log("runs") if run["zone"] == owed["zone"])
    assert (run["id"], run["outcome"]) == (owed["id"], "done")
    assert run["watered_s"] == pytest.approx(owed["planned_s"], abs=2)
