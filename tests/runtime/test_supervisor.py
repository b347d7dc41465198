import json
import sqlite3
from contextlib import closing

import pytest

from karez.control.controller import Controller
from karez.control.requests import Pause, RunZone
from karez.runtime.supervisor import ControlFailed
from karez.store.history import HistoryQuery
from karez.store.state import StateStore
from tests.runtime.bench import Bench
from tests.support.aio import in_event_loop

pytestmark = pytest.mark.realtime


def watering(folder, minutes=10):
    bench = Bench(folder)
    bench.supervisor.request(RunZone("beans", minutes), "test")
    bench.run(20)
    assert bench.open_zones() == {"beans"}
    return bench


@in_event_loop
async def test_a_run_and_its_log_are_on_disk_before_a_node_hears_of_it(tmp_path):
    bench, on_disk = Bench(tmp_path), []

    def look(frame):
        if json.loads(frame[64:]).get("leases"):
            disk = StateStore(tmp_path, "plot")
            on_disk.append(
                (json.dumps(disk.saved), {row.table_name for row in disk.read_outbox(9)})
            )

    bench.on_publish = look
    bench.supervisor.request(RunZone("beans", 1), "test")
    bench.run(1)
    assert "beans" in on_disk[0][0]
    assert "events" in on_disk[0][1]


@pytest.mark.parametrize("how", ["kill", "stop", "reload"])
@in_event_loop
async def test_a_restart_or_reload_neither_interrupts_nor_repeats_a_run(tmp_path, how):
    bench = watering(tmp_path)
    if how == "stop":
        bench.supervisor.stop()
    if how == "reload":
        bench.supervisor.reload(bench.farm, bench.keys)
    else:
        bench.boot()
    bench.run(10)
    assert bench.open_zones() == {"beans"}
    bench.run(700)
    [run] = await bench.recorder.read(HistoryQuery("runs", 9))
    assert (run["outcome"], run["watered_s"]) == ("done", pytest.approx(600, rel=0.02))
    assert bench.open_zones() == bench.alarms() == set()


@in_event_loop
async def test_a_hold_outlasts_a_power_cut(tmp_path):
    bench = watering(tmp_path)
    bench.supervisor.request(Pause(), "test")
    bench.boot()
    bench.run(60)
    assert bench.supervisor.status().paused
    assert bench.open_zones() == set()


@pytest.mark.parametrize("damage", ["garbage", "nonsense"])
@in_event_loop
async def test_lost_state_means_manual_mode_an_alarm_and_shut_valves(tmp_path, damage):
    bench = watering(tmp_path)
    if damage == "garbage":
        bench.state.path.write_bytes(b"garbage" * 1000)
    else:
        bench.state.commit({"holds": "nonsense"}, [], 1)
    for _ in range(2):
        bench.boot()
        bench.run(30)
        assert (bench.supervisor.status().mode, bench.alarms()) == ("manual", {"state-lost"})
        assert bench.open_zones() == set()
    assert [file.name for file in tmp_path.glob("*corrupt-?")] == ["state.sqlite.corrupt-1"]


@in_event_loop
async def test_a_disk_that_refuses_raises_an_alarm_and_still_lets_a_person_stop(tmp_path):
    bench = watering(tmp_path)
    with closing(sqlite3.connect(bench.state.path)) as other:
        other.execute("BEGIN IMMEDIATE")
        bench.supervisor.request(Pause(), "test")
        bench.run(2)
        bench.supervisor.retry_saving()
        assert (bench.open_zones(), bench.alarms()) == (set(), {"state-unsaved"})
    bench.supervisor.retry_saving()
    assert bench.alarms() == set()
    bench.boot()
    assert bench.supervisor.status().paused


@in_event_loop
async def test_after_control_raises_nothing_more_is_sent_or_saved(tmp_path, monkeypatch):
    bench, sent = watering(tmp_path), []
    saved, bench.on_publish = bench.state.saved, sent.append
    with monkeypatch.context() as patch:
        patch.setattr(Controller, "on_frame", lambda *_: 1 / 0)
        bench.supervisor.on_frame("topic", b"frame")
    bench.run(120)
    bench.supervisor.stop()
    assert (bench.supervisor.healthy, sent, bench.state.saved) == (False, [], saved)
    with pytest.raises(ControlFailed):
        await bench.supervisor.watch()


@in_event_loop
async def test_a_timer_that_never_fires_is_unhealthy(tmp_path):
    bench = Bench(tmp_path)
    assert bench.supervisor.healthy
    bench.timeline.now_ms += 600_000
    assert not bench.supervisor.healthy
