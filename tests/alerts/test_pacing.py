import json
from dataclasses import replace

import pytest

from karez.alerts.outbox import MAX_PER_HOUR, MAX_WAITING, Outbox
from karez.alerts.text import compose
from karez.farm.load import parse_farm
from karez.i18n.catalogue import translator_for
from tests.alerts.rig import alarm
from tests.runtime.bench import PLOT


def play(records, until_s, outbox=None):
    """Each message, with the second at which it left."""
    outbox, sent = outbox or Outbox(), []
    for now_s in range(until_s):
        for record in records:
            if (record.cleared_at or record.acknowledged_at or record.raised_at) == now_s:
                outbox.add(record, now_s)
        if entries := outbox.due(now_s):
            outbox.sent(entries, now_s)
            sent.append((now_s, entries))
    return sent


def text_of(entries, dropped=0, language="en"):
    return compose(entries, dropped, parse_farm(PLOT), translator_for(language))


def test_a_burst_is_one_message_with_the_most_severe_first():
    burst = [alarm(f"n{i}", at=i) for i in range(20)] + [alarm("main", "critical", 20)]
    [(at_s, entries)] = play(burst, 200)
    message = text_of(entries)
    assert (at_s, message.title) == (25, "plot: Critical, 21 alarms")
    assert message.body.splitlines()[1] == "Node main does not answer."
    assert message.body.endswith("more; see the dashboard.")
    assert len("".join(text_of(entries, language="zh_CN")).encode()) < 2048


def test_an_all_clear_follows_only_what_was_announced():
    records = [alarm(), alarm(acknowledged_at=50), alarm(cleared_at=100)]
    sent = play([*records, alarm("other", cleared_at=500)], 4000)
    assert [(at_s, text_of(entries).title) for at_s, entries in sent] == [
        (30, "plot: Warning"),
        (160, "plot: Alarm cleared"),
    ]


@pytest.mark.parametrize("period_s", [10, 80, 200, 600])
def test_flapping_is_damped_counted_and_ends_in_an_all_clear(period_s):
    starts = range(0, 7200, period_s)
    records = [alarm(at=s, cleared_at=end) for s in starts for end in (None, s + period_s // 2)]
    outbox, sent = Outbox(), []
    changes = {record.cleared_at or record.raised_at: record for record in records}
    for now_s in range(12000):
        if now_s in changes:
            outbox.add(changes[now_s], now_s)
        if entries := outbox.due(now_s):
            outbox.sent(entries, now_s)
            sent += entries
    assert len(sent) <= 6
    assert sum(entry.times for entry in sent) == len(starts)
    assert sent[-1].alarm.cleared_at and not outbox.announced and not outbox.waiting


def test_the_cap_delays_warnings_but_lets_a_critical_alarm_through():
    warnings = [alarm(f"n{i}", at=60 * i) for i in range(40)]
    sent = play([*warnings, alarm("main", "critical", 600)], 4000)
    times = {entry.alarm.subject: at_s for at_s, entries in sent for entry in entries}
    assert sum(at_s < 3600 for at_s, _ in sent) == MAX_PER_HOUR + 1
    assert times["main"] <= 600 + 120
    assert len(times) == 41


def test_a_full_queue_keeps_the_most_severe_and_counts_the_rest_across_a_restart():
    outbox = Outbox()
    outbox.add(alarm("main", "critical"), 0)
    for i in range(MAX_WAITING + 9):
        outbox.add(alarm(f"n{i}", at=i), i)
    again = Outbox(json.loads(json.dumps(outbox.saved())))
    assert (len(again.due(0)), again.dropped) == (MAX_WAITING, 10)
    assert "node-offline/main" in again.waiting


def test_retries_back_off():
    outbox, tries = Outbox(), []
    outbox.add(alarm(), 0)
    for now_s in range(1200):
        if outbox.due(now_s):
            outbox.failed(now_s)
            tries.append(now_s)
    assert tries == [30, 45, 75, 135, 255, 495, 795, 1095]


def test_what_clears_while_its_message_is_on_the_way_gets_its_all_clear():
    outbox = Outbox()
    outbox.add(alarm(), 0)
    entries = outbox.due(30)
    outbox.add(alarm(cleared_at=31), 31)
    outbox.sent(entries, 32)
    assert text_of(outbox.due(100)).title == "plot: Alarm cleared"


def test_a_restart_repeats_nothing_and_notices_what_has_cleared():
    outbox = Outbox()
    play([alarm("a"), alarm("b")], 60, outbox)
    again = Outbox(outbox.saved())
    again.catch_up([alarm("a")], 500, 0)
    assert [(e.alarm.subject, e.alarm.cleared_at) for e in again.due(100)] == [("b", 500)]


def test_an_alert_shows_the_name_of_its_subject_as_it_was_typed():
    farm = parse_farm(PLOT.replace('id = "shed"', 'id = "shed"\nname = "Signal 16mm"'))
    [(_, entries)] = play([replace(alarm(), acknowledged_by="Warning")], 60)
    body = compose(entries, 0, farm, translator_for("zh_CN")).body
    assert "节点 Signal 16mm " in body
    assert "已由 Warning 确认。" in body
