"""Alarms, refusals and run reasons, in Chinese and in US units."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from karez.agronomy.reasons import reason
from karez.control import requests as ask
from karez.control.alarms.active import Alarms
from karez.control.alarms.kinds import alarm_messages
from karez.control.effects import Now
from karez.control.journal import Journal
from karez.control.runs.reasons import run_reason_message
from karez.errors import Refused
from karez.i18n.catalogue import translator_for
from karez.i18n.display import Display
from karez.i18n.message import Message, Quantity
from tests.support.farms import vineyard
from tests.support.scenario import Scenario

RELEASE_1_HISTORY = Path(__file__).parents[1] / "formats/release_1/data/history.sqlite"
NAMED = "Top corner", "tape-16mm"


def shown(message, language="en", units="metric"):
    farm = vineyard(NAMED)
    return Display(translator_for(language), farm.tz, units, name_of=farm.name_of).text(message)


def test_an_alarm_shows_names_and_the_readers_units():
    details = {"injector": "urea", "given_l": 10.0, "planned_l": 100.0}
    cause, _ = alarm_messages("fertiliser-short", "r3", details)
    assert cause == "Zone r3 got 10.0 of its 100.0 L from urea."
    assert shown(cause, units="us") == "Zone tape-16mm got 2.6 of its 26.4 gal from urea."
    assert shown(cause, "zh_CN").startswith("小区 tape-16mm 应由 urea 注入肥液 100.0 L")


def test_an_alarm_stored_by_release_1_reads_in_both_languages():
    with closing(sqlite3.connect(f"{RELEASE_1_HISTORY.as_uri()}?immutable=1", uri=True)) as history:
        [(kind, subject, details)] = history.execute("SELECT kind, subject, details FROM alarms")
    cause, _ = alarm_messages(kind, subject, json.loads(details))
    assert shown(cause) == "Sensor unwired gives no usable signal (open circuit)."
    assert shown(cause, "zh_CN") == "传感器 unwired 无有效信号（断路）。"


def test_a_detail_stored_as_plain_english_is_kept():
    cause, _ = alarm_messages("backup-failed", "supervisor", {"detail": "no space in {16 mm}"})
    assert shown(cause, units="us") == "The automatic backup failed: no space in {16 mm}"
    assert shown(cause, "zh_CN") == "自动备份失败：no space in {16 mm}"


def test_a_detail_with_parameters_outlasts_a_restart():
    journal, volume = Journal("test", Now(0, 1e9)), Quantity(100, "L")
    detail = Message(
        "The tank of {injector} holds from 0 to {volume}.", injector="urea", volume=volume
    )
    Alarms({}, journal).raise_alarm("farm-file-rejected", "supervisor", detail=detail)
    [alarm] = Alarms(json.loads(json.dumps(journal.changes)), journal).active.values()
    assert alarm.details["detail"] == "The tank of urea holds from 0 to 100 L."
    assert alarm.cause.endswith(alarm.details["detail"])
    cause, _ = alarm_messages(alarm.kind, alarm.subject, alarm.details)
    assert shown(cause, "zh_CN", "us").endswith("urea 的肥料罐存量须在 0 至 26.4 gal 之间。")


def test_a_refusal_shows_names_and_the_readers_units():
    run = Scenario(vineyard(("min_flow_m3h = 6", "min_flow_m3h = 9")), "10:00").until("10:01")
    with pytest.raises(Refused) as refused:
        run.request(ask.RunZone("r3", 5))
    text = shown(refused.value.message, "zh_CN", "us")
    assert text.startswith("小区 tape-16mm 无法运行") and "最小流量 39.6 gpm" in text


@pytest.mark.parametrize(
    ("stored", "chinese"),
    [
        ("stopped by Flow", "由 Flow 停止"),
        ("stopped by the button at shed", "由 shed 上的按钮 停止"),
        ("ana set the mode to off", "ana 切换为关闭模式"),
        ("a flow test", "流量测试"),
        ("from {another} release", "from {another} release"),
        ("", ""),
    ],
)
def test_a_stored_run_reason_is_read_back(stored, chinese):
    assert run_reason_message(stored) == stored
    assert shown(run_reason_message(stored), "zh_CN") == chinese


@pytest.mark.parametrize(
    ("clause", "figures", "us"),
    [
        ("frost", {"temperature_c": -5.0}, "23 °F"),
        ("wind", {"wind_ms": 8.0, "limit_ms": 5.4}, "17.9 mph"),
        ("rain", {"rain_mm": 25.0, "limit_mm": 10.0}, "0.98 in"),
        ("rain-delay", {"until": "2027-06-02 19:00"}, "2027-06-02 19:00"),
        ("probe-wet", {"percent": 30.0, "limit_percent": 28.0}, "28"),
    ],
)
def test_a_stored_decision_is_read_back(clause, figures, us):
    stored = str(reason("r3", "no-dose", clause, **figures).text)
    assert run_reason_message(stored) == stored
    text = shown(run_reason_message(stored), "zh_CN", "us")
    assert text.startswith("tape-16mm：") and us in text and "no water" not in text
