"""The words of one message."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

from karez.alerts.outbox import RANK, OutboxEntry, weight
from karez.control.alarm_kinds import alarm_messages
from karez.control.effects import AlarmRecord
from karez.farm.model import Farm
from karez.i18n.catalogue import Translator
from karez.i18n.display import Display
from karez.i18n.message import N_

MAX_BYTES = 1700  # WeCom takes 2048, with the title
_GRADES = {"notice": N_("Notice"), "warning": N_("Warning"), "critical": N_("Critical")}
_TONES = {"notice": "info", "warning": "warning", "critical": "failure"}


class AlertText(NamedTuple):
    title: str
    body: str
    tone: str  # Apprise's notification type


def compose(
    entries: Sequence[OutboxEntry], dropped: int, farm: Farm, words: Translator
) -> AlertText:
    parts: list[str] = []
    for entry in sorted(entries, key=weight, reverse=True):
        part = _paragraph(entry, farm, words)
        if parts and len("\n\n".join([*parts, part]).encode()) > MAX_BYTES:
            break
        parts.append(part)
    if more := len(entries) - len(parts) + dropped:
        parts.append(words("And {count} more; see the dashboard.", count=more))
    heading, tone = _heading([entry.alarm for entry in entries if _is_open(entry)], words)
    return AlertText(f"{_name(farm)}: {heading}", "\n\n".join(parts), tone)


def trial(farm: Farm, words: Translator) -> AlertText:
    body = words("This is a test from Karez. Alarms will reach you here.")
    return AlertText(f"{_name(farm)}: {words('Test message')}", body, "info")


def cause_and_action(alarm: AlarmRecord, words: Translator) -> tuple[str, str]:
    try:
        cause, action = alarm_messages(alarm.kind, alarm.subject, alarm.details)
        show = Display(words, ZoneInfo("UTC"))
        return show.text(cause), show.text(action)
    except (LookupError, ValueError, TypeError):  # queued by another version of Karez
        return alarm.cause, alarm.action


def _name(farm: Farm) -> str:
    return " ".join((farm.site.name or farm.site.id).split())[:60]


def _is_open(entry: OutboxEntry) -> bool:
    return entry.alarm.cleared_at is None


def _heading(standing: list[AlarmRecord], words: Translator) -> tuple[str, str]:
    if not standing:
        # Not "all is well": other alarms may stand.
        return words("Alarm over"), "success"
    worst = max((alarm.severity for alarm in standing), key=RANK.__getitem__)
    grade = words(_GRADES[worst])
    if len(standing) > 1:
        grade = words("{grade}, {count} alarms", grade=grade, count=len(standing))
    return grade, _TONES[worst]


def _paragraph(entry: OutboxEntry, farm: Farm, words: Translator) -> str:
    def moment(at_s: float) -> str:
        return f"{dt.datetime.fromtimestamp(at_s, farm.tz):%Y-%m-%d %H:%M}"

    alarm = entry.alarm
    cause, action = cause_and_action(alarm, words)
    if alarm.cleared_at is None:
        lines = [f"{words(_GRADES[alarm.severity])} · {moment(alarm.raised_at)}", cause, action]
    else:
        times = {"start": moment(alarm.raised_at), "end": moment(alarm.cleared_at)}
        lines = [words("Over at {end} (from {start})", **times), cause]
    if alarm.acknowledged_by:
        lines.append(words("Acknowledged by {name}.", name=alarm.acknowledged_by))
    if entry.times > 1:
        lines.append(words("It happened {count} times.", count=entry.times))
    return "\n".join(lines)
