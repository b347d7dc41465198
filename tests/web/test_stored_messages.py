"""Stored alarms, runs and events are shown in the reader's language and units."""

import datetime as dt
import shutil
from pathlib import Path

from karez.control.effects import AlarmRecord, EventRecord, RunRecord
from karez.i18n.message import Message, Quantity, pack_messages
from karez.store.rows import to_row
from tests.runtime.bench import PLOT
from tests.support.aio import in_event_loop
from tests.support.site import serve

RELEASE_1 = Path(__file__).parents[1] / "formats/release_1"
NAMED = PLOT.replace('id = "beans"', 'id = "beans"\nname = "tape-16mm"')
AT_S = dt.datetime(2027, 6, 1, 10, tzinfo=dt.UTC).timestamp()
READER = {"language": "zh_CN", "units": "us"}
DAYS = {"first": "2027-06-01", "last": "2027-06-01"}


def stored_alarm(kind, subject, cause, **details):
    return AlarmRecord(kind, kind, subject, "critical", cause, "", details, AT_S)


async def with_history(folder, *records):
    bench, api = serve(folder, NAMED)
    await bench.recorder.ask(lambda history: history.write(to_row("plot", r) for r in records))
    return api


async def text_of(api, path, **query):
    answer = await api.get(f"http://k{path}", params=READER | query)
    return answer.raise_for_status().text


@in_event_loop
async def test_alarms_are_made_from_their_kind_and_details_or_else_shown_as_stored(tmp_path):
    api = await with_history(
        tmp_path,
        stored_alarm("over-pressure", "supply", "The pressure passed 400 kPa.", kpa=400),
        stored_alarm("valve-stuck-shut", "beans", "Zone beans passes no water."),
        stored_alarm("hail", "farm", "Hail of 20 mm."),
        stored_alarm("leak", "supply", "A leak with no figure."),
    )
    for text in (
        await text_of(api, "/history/alarms"),
        await text_of(api, "/reports/season", **DAYS),
        await text_of(api, "/api/v1/export", what="alarms", form="csv", **DAYS),
    ):
        assert "58 psi" in text and "The pressure passed" not in text
        assert "小区 tape-16mm" in text
        assert "Hail of 20 mm." in text and "A leak with no figure." in text


@in_event_loop
async def test_packed_messages_are_translated_but_never_printed(tmp_path):
    reason = Message("Backflush at {limit}", limit=Quantity(100, "kPa"))
    details = pack_messages({"reason": reason, "address": "Off"})
    api = await with_history(tmp_path, EventRecord("e", AT_S, "refused", "beans", "li", details))
    for text in (
        await text_of(api, "/history/events"),
        await text_of(api, "/api/v1/export", what="events", form="csv", **DAYS),
    ):
        assert "14.5 psi 时反冲洗 · Off" in text and "messages" not in text
    for path, rows in ("events", "events"), ("history/events", "rows"):
        [event] = (await api.get(path, params={"subject": "beans"})).json()[rows]
        assert event["details"] == {"reason": "Backflush at 100 kPa", "address": "Off"}


@in_event_loop
async def test_a_stored_run_reason_is_translated(tmp_path):
    reason = "beans: no water; frost, -5.0 °C"
    run = RunRecord("1", "beans", None, "li", AT_S, AT_S, None, 9, 9, 2, False, "stopped", reason)
    text = await text_of(await with_history(tmp_path, run), "/history/runs")
    assert "528 gal" in text and "23 °F" in text and "frost" not in text


@in_event_loop
async def test_the_history_of_release_1_reads_in_chinese(tmp_path):
    shutil.copy(RELEASE_1 / "data/history.sqlite", tmp_path)
    _, api = serve(tmp_path, (RELEASE_1 / "farm.toml").read_text())
    alarms = await text_of(api, "/history/alarms")
    assert "传感器 unwired" in alarms and "signal (open)" not in alarms and "open）" not in alarms
    events = await text_of(api, "/history/events", who="all")
    assert "启动小区灌水" in events and "beans · 30 分钟" in events
    assert "待灌" in await text_of(api, "/history/runs")
