"""The same history on SQLite and on a real PostgreSQL."""

import subprocess
import sys
from dataclasses import replace

import pytest

from karez.control.effects import EventRecord, Reading
from karez.store.history import HistoryQuery
from karez.store.rows import to_row
from karez.store.series import DutyTotal, ReadingSpan, difference, duties, series, water_use
from tests.store.rig import DONE, RUN, parts
from tests.support.aio import in_event_loop

pytestmark = pytest.mark.realtime

DAY_S, DAY_MS = 86_400, 86_400_000


def write(history, *records, farm="farm"):
    history.write(to_row(farm, record) for record in records)


def read(at_s, value, sensor="line"):
    return Reading(at_s, sensor, value, "open" if value is None else "ok")


def event(at_s, kind, subject, by="karez", **details):
    return EventRecord(f"{kind}-{at_s}", at_s, kind, subject, by, details)


def test_rollups_are_the_same_however_often_and_late_readings_come(history):
    batch = read(0, 10), read(240, 60), read(600, None), read(900, 40)
    write(history, *batch[1:])
    write(history, *batch[1:])
    write(history, batch[0])
    write(history, read(0, 999), farm="other")
    fine = [ReadingSpan(0, 20, 10, 60), ReadingSpan(900_000, 40, 40, 40)]
    assert series(history, "farm", 300, 0, DAY_MS) == {"line": fine}
    assert series(history, "farm", DAY_S, 0, DAY_MS) == {"line": [ReadingSpan(0, 30, 10, 60)]}


def test_old_detail_is_pruned_and_a_late_reading_does_not_replace_its_sum(history):
    write(history, read(0, 10), read(150, 30), DONE)
    write(history, read(0, 1), farm="other")
    write(history, read(20 * DAY_S, 5))
    assert len(history.read("farm", HistoryQuery("readings", 9))) == 1
    assert len(history.read("other", HistoryQuery("readings", 9))) == 1
    write(history, read(150, 30))
    write(history, read(500 * DAY_S, 5))
    assert series(history, "farm", 300, 0, DAY_MS) == {}
    assert series(history, "farm", 3600, 0, DAY_MS) == {"line": [ReadingSpan(0, 20, 10, 30)]}
    assert len(history.read("farm", HistoryQuery("runs", 9))) == 1


def test_a_difference_needs_both_gauges_and_keeps_its_worst_hour(history):
    write(history, read(0, 300, "in"), read(0, 240, "out"), read(7200, 300, "in"))
    write(history, read(3600, 0, "in"), read(3600, 0, "out"))
    assert difference(history, "farm", ("in", "out"), DAY_S, 0, DAY_MS) == [
        ReadingSpan(0, 30, 0, 60)
    ]


def test_water_counts_when_it_started_and_flush_water_apart(history):
    late = replace(DONE, id="r2", zone="leeks", started_at=DAY_S + 5, volume_m3=3)
    write(history, replace(DONE, volume_m3=2), late, replace(RUN, id="r3"))
    write(history, *(event(n, "backflush", "disc", water_m3=m3) for n, m3 in [(1, 0.5), (2, None)]))
    use = water_use(history, "farm", [0, DAY_MS, 2 * DAY_MS])
    assert (use.zones_m3, use.flush_m3) == ([2, 3], [0.5, 0])
    assert (use.by_zone_m3, use.flushes) == ({"beans": 2, "leeks": 3}, {"disc": 2})


def test_pump_time_is_cut_to_the_period(history):
    times = 10, 20, 90, 110, 150, 160, 190
    write(history, *(event(at, "pump", "well", on=n % 2 == 0) for n, at in enumerate(times)))
    assert duties(history, "farm", "pump", 100_000, 200_000) == {"well": DutyTotal(2, 30)}


def test_odd_text_holds_nothing_up_and_people_are_told_from_karez(history):
    write(history, event(1, "login", "a\0\ud800", "Li", x=float("nan")), event(2, "pump", "well"))
    (row,) = history.read("farm", HistoryQuery("events", 9, people_only=True))
    assert (row["subject"], row["details"]) == ("a??", {"x": None})
    assert history.read("farm", HistoryQuery("events", 9, offset=1)) == [row]
    assert history.read("farm", HistoryQuery("events", 9, "\0")) == []


def test_farms_migrate_one_database_at_once(postgres, tmp_path):
    url = postgres.new_database()
    program = (
        "import pathlib, sys; from karez.store.history import History;"
        "h = History(pathlib.Path(), sys.argv[1]); print(flush=True); sys.stdin.read(); h.write([])"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    farms = [subprocess.Popen([sys.executable, "-c", program, url], **pipes) for _ in range(3)]
    try:
        for farm in farms:
            farm.stdout.readline()
        for farm in farms:
            farm.stdin.close()
            farm.stdout.close()
        assert [farm.wait(60) for farm in farms] == [0, 0, 0]
    finally:
        for farm in farms:
            farm.kill()
            farm.wait()


@in_event_loop
async def test_a_server_that_goes_away_is_noticed_and_loses_no_run(postgres, tmp_path):
    state, _, recorder = parts(tmp_path, postgres.new_database())
    state.commit({}, [RUN], 1)
    await recorder.tick()
    postgres.stop()
    try:
        state.commit({}, [DONE, replace(DONE, id="r2")], 2)
        await recorder.tick()
        assert recorder.error
        await recorder.tick()
    finally:
        postgres.start()
    await recorder.tick()
    assert (recorder.error, state.read_outbox(9)) == (None, [])
    assert [run["outcome"] for run in await recorder.read(HistoryQuery("runs", 9))] == [
        "done",
        "done",
    ]
    await recorder.close()


@in_event_loop
async def test_steady_readings_are_thinned_but_a_spike_is_kept(tmp_path):
    *_, recorder = parts(tmp_path)
    for at_s in range(120):
        recorder.add(read(at_s, 500 if at_s == 30 else 200))
    kept = await recorder.read(HistoryQuery("readings", 99))
    assert [row["at_ms"] // 1000 for row in kept] == [60, 31, 30, 0]
