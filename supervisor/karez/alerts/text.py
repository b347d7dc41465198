"""The title and body of an alert, in its recipient's language."""

from collections.abc import Sequence
from typing import NamedTuple

from karez.alerts.outbox import SEVERITY_RANK, OutboxEntry, priority
from karez.control.alarms.kinds import alarm_messages
from karez.control.effects import AlarmRecord
from karez.farm.model import Farm
from karez.i18n.catalogue import Translator
from karez.i18n.display import Display
from karez.i18n.message import N_

MAX_BYTES = 1700  # WeCom takes 2048, with the title
_SEVERITY_LABELS = {"notice": N_("Notice"), "warning": N_("Warning"), "critical": N_("Critical")}
_NOTIFY_TYPES = {"notice": "info", "warning": "warning", "critical": "failure"}


class AlertText(NamedTuple):
    title: str
    body: str
    notify_type: str  # Apprise's


def compose(
    entries: Sequence[OutboxEntry], dropped: int, farm: Farm, words: Translator
) -> AlertText:
    show = Display(words, farm.tz, name_of=farm.name_of)
    parts: list[str] = []
    for entry in sorted(entries, key=priority, reverse=True):
        part = _paragraph(entry, show)
        if parts and len("\n\n".join([*parts, part]).encode()) > MAX_BYTES:
            break
        parts.append(part)
    if more := len(entries) - len(parts) + dropped:
        parts.append(words("And {count} more; see the dashboard.", count=more))
    heading, notify_type = _heading([entry.alarm for entry in entries if _is_active(entry)], words)
    return AlertText(f"{_farm_name(farm)}: {heading}", "\n\n".join(parts), notify_type)


def compose_test(farm: Farm, words: Translator) -> AlertText:
    body = words("This is a test from Karez. Alarms will reach you here.")
    heading = words("Test message")
    return AlertText(f"{_farm_name(farm)}: {heading}", body, "info")


def cause_and_action(alarm: AlarmRecord, show: Display) -> tuple[str, str]:
    try:
        cause, action = alarm_messages(alarm.kind, alarm.subject, alarm.details)
        return show.text(cause), show.text(action)
    except (LookupError, ValueError, TypeError):  # queued by another version of Karez
        return alarm.cause, alarm.action


def _farm_name(farm: Farm) -> str:
    return " ".join((farm.site.name or farm.site.id).split())[:60]


def _is_active(entry: OutboxEntry) -> bool:
    return entry.alarm.cleared_at is None


def _heading(active: list[AlarmRecord], words: Translator) -> tuple[str, str]:
    if not active:
        # Not "all is well": other alarms may still be active.
        return words("Alarm cleared"), "success"
    worst = max((alarm.severity for alarm in active), key=SEVERITY_RANK.__getitem__)
    grade = words(_SEVERITY_LABELS[worst])
    if len(active) > 1:
        grade = words("{grade}, {count} alarms", grade=grade, count=len(active))
    return grade, _NOTIFY_TYPES[worst]


def _paragraph(entry: OutboxEntry, show: Display) -> str:
    def moment(at_s: float) -> str:
        return f"{show.local(at_s):%Y-%m-%d %H:%M}"

    alarm, words = entry.alarm, show.words
    cause, action = cause_and_action(alarm, show)
    if alarm.cleared_at is None:
        lines = [
            f"{words(_SEVERITY_LABELS[alarm.severity])} · {moment(alarm.raised_at)}",
            cause,
            action,
        ]
    else:
        times = {"start": moment(alarm.raised_at), "end": moment(alarm.cleared_at)}
        lines = [words("Cleared at {end} (from {start})", **times), cause]
    if alarm.acknowledged_by:
        lines.append(words("Acknowledged by {name}.", name=alarm.acknowledged_by))
    if entry.times > 1:
        lines.append(words("It happened {count} times.", count=entry.times))
    return "\n".join(lines)
