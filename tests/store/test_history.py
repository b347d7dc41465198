import threading
from dataclasses import replace

import pytest

from karez.control.effects import Reading
from karez.errors import BadInput
from karez.store import recorder as recorder_module
from karez.store.history import History, HistoryQuery, HistoryUnavailable
from karez.store.rows import to_row
from karez.store.state import StateStore
from tests.store.rig import DONE, RUN, parts
from tests.support.aio import in_event_loop


def reading(at_s, sensor="line"):
    return Reading(at_s, sensor, 1.5, "ok")


def minutely(minute):
    return reading(minute * 60)


def test_a_later_record_replaces_the_earlier_and_farms_stay_apart(history):
    history.write([to_row("farm", RUN), to_row("other", RUN)])
    history.write([to_row("farm", RUN), to_row("farm", DONE)])
    assert [run["outcome"] for run in history.read("farm", HistoryQuery("runs", 9))] == ["done"]
    assert [run["outcome"] for run in history.read("other", HistoryQuery("runs", 9))] == ["owed"]


def test_a_run_keeps_its_fertiliser_beside_one_queued_before_that_was_recorded(history):
    old = to_row("farm", replace(RUN, id="r0", due_at=50))
    del old.content["fertiliser_l"]
    history.write([old, to_row("farm", replace(DONE, fertiliser_l={"urea": 2.5}))])
    runs = history.read("farm", HistoryQuery("runs", 9))
    assert [run["fertiliser_l"] for run in runs] == [{"urea": 2.5}, {}]


def test_a_query_is_bounded_filtered_and_newest_first(history):
    history.write(to_row("farm", reading(at, name)) for at in range(10) for name in ("a", "b"))

    def times(*query):
        return [row["at_ms"] for row in history.read("farm", HistoryQuery("readings", *query))]

    assert times(3) == [9000, 9000, 8000]
    assert times(99, "a", 2000, 5000) == [4000, 3000, 2000]


@pytest.mark.parametrize("url", ["history.db", "mysql://u:hunter2@db/x", "sqlite://", "x://:y"])
def test_a_bad_url_is_named_without_its_password(tmp_path, url):
    with pytest.raises(BadInput, match="KAREZ_HISTORY_URL") as error:
        History(tmp_path, url)
    assert "hunter2" not in str(error.value)


@in_event_loop
async def test_a_record_committed_before_a_crash_reaches_history_after_it(tmp_path):
    StateStore(tmp_path, "farm").commit({}, [DONE], 1)
    state, _, recorder = parts(tmp_path)
    assert [run["id"] for run in await recorder.read(HistoryQuery("runs", 9))] == ["r1"]
    assert state.read_outbox(9) == []


@in_event_loop
async def test_corrupt_history_is_set_aside_and_no_new_row_is_lost(tmp_path):
    state, _, recorder = parts(tmp_path)
    (tmp_path / "history.sqlite").write_bytes(b"garbage" * 1000)
    (tmp_path / "history.sqlite.corrupt-1").write_bytes(b"an earlier one")
    state.commit({}, [DONE], 1)
    recorder.add(reading(1))
    await recorder.flush()
    assert "history.sqlite.corrupt-2" in recorder.error
    await recorder.flush()
    assert recorder.error is None
    assert len(await recorder.read(HistoryQuery("runs", 9))) == 1
    assert len(await recorder.read(HistoryQuery("readings", 9))) == 1
    assert (tmp_path / "history.sqlite.corrupt-1").read_bytes() == b"an earlier one"
    assert (tmp_path / "history.sqlite.corrupt-2").read_bytes() == b"garbage" * 1000


@in_event_loop
async def test_unreachable_history_costs_only_the_oldest_readings(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder_module, "MAX_WAITING_READINGS", 50)
    monkeypatch.setattr(recorder_module, "BATCH_ROWS", 20)
    state, _, recorder = parts(tmp_path, f"sqlite:///{tmp_path}/usb/history.sqlite")
    state.commit({}, [replace(DONE, id=str(number)) for number in range(70)], 1)
    for minute in range(80):
        recorder.add(minutely(minute))
    with pytest.raises(HistoryUnavailable):
        await recorder.read(HistoryQuery("runs", 9))

    (tmp_path / "usb").mkdir()
    await recorder.flush()
    kept = [row["at_ms"] // 60_000 for row in await recorder.read(HistoryQuery("readings", 99))]
    assert (kept, recorder.dropped_readings) == (list(range(79, 29, -1)), 30)
    assert len(await recorder.read(HistoryQuery("runs", 99))) == 70


@in_event_loop
async def test_full_history_is_not_taken_for_corrupt(tmp_path):
    _, history, recorder = parts(tmp_path)
    await recorder.flush()
    with history._engine.connect() as connection:
        connection.exec_driver_sql("PRAGMA max_page_count = 1")  # until it next connects
    for minute in range(1500):
        recorder.add(minutely(minute))
    await recorder.flush()
    assert "full" in recorder.error
    await recorder.flush()
    assert len(await recorder.read(HistoryQuery("readings", 2000))) == 1500
    assert not list(tmp_path.glob("*corrupt*"))


@in_event_loop
async def test_a_hung_database_is_reported_and_gets_one_call_at_a_time(tmp_path, monkeypatch):
    _, history, recorder = parts(tmp_path)
    release, calls, write = threading.Event(), [], history.write
    history.write = lambda rows: (calls.append(rows), release.wait(60), write(rows))
    recorder.add(reading(1))
    with monkeypatch.context() as patch:
        patch.setattr(recorder_module, "TIMEOUT_S", 0.3)
        await recorder.flush()
        await recorder.flush()
    assert "no answer" in recorder.error
    assert len(calls) == 1
    release.set()
    await recorder.flush()
    assert len(await recorder.read(HistoryQuery("readings", 9))) == 1
