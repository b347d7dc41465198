"""The queue of alerts for one recipient: batching, rate limits and retries."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from pydantic import TypeAdapter

from karez.control.effects import AlarmRecord

Severity = Literal["notice", "warning", "critical"]
SEVERITY_RANK = {"notice": 0, "warning": 1, "critical": 2}

BATCH_WAIT_S = {"notice": 30, "warning": 30, "critical": 5}
REPEAT_S = {"notice": 3600, "warning": 3600, "critical": 900}
SETTLE_S = 60
FLAPPING_SETTLE_S = 1800
MAX_PER_HOUR = 10
CRITICAL_GAP_S = 120  # between messages, once the hourly limit is reached
FIRST_RETRY_S = 15
MAX_RETRY_S = 300
MAX_WAITING = 200
_HOUR_S = 3600


@dataclass(frozen=True)
class OutboxEntry:
    alarm: AlarmRecord  # the latest
    times: int  # how often it was raised since the last message about it
    due_s: float = 0


def _key_of(alarm: AlarmRecord) -> str:
    return f"{alarm.kind}/{alarm.subject}"


class Outbox:
    """One entry for each alarm kind and subject.

    `now_s` is monotonic, so no time is saved: after a restart, every waiting entry is due.
    """

    def __init__(self, saved: Mapping[str, Any] | None = None) -> None:
        saved = saved or {}
        entries = TypeAdapter(list[OutboxEntry]).validate_python(saved.get("waiting", []))
        announced = TypeAdapter(list[AlarmRecord]).validate_python(saved.get("told", []))
        self.waiting = {_key_of(entry.alarm): replace(entry, due_s=0) for entry in entries}
        self.announced = {_key_of(alarm): alarm for alarm in announced}  # with no all-clear yet
        self.dropped = int(saved.get("dropped", 0))
        self._last_sent_s: dict[str, float] = {}
        self._flapped_s: dict[str, float] = {}
        self._sent_s: list[float] = []
        self._retry_at_s = 0.0
        self._retry_s = 0.0

    def saved(self) -> dict[str, Any]:
        return {
            "waiting": [asdict(entry) for entry in self.waiting.values()],
            "told": [asdict(alarm) for alarm in self.announced.values()],
            "dropped": self.dropped,
        }

    def add(self, alarm: AlarmRecord, now_s: float) -> None:
        key = _key_of(alarm)
        entry = self.waiting.get(key)
        known = entry.alarm if entry else self.announced.get(key)
        times = entry.times if entry else 0
        if alarm.cleared_at is not None:
            if known:
                self.waiting[key] = OutboxEntry(alarm, times, self._clear_due_s(key, now_s))
        elif alarm.acknowledged_at is None and not (known and known.id == alarm.id):
            self.waiting[key] = OutboxEntry(alarm, times + 1, self._raise_due_s(alarm, now_s))
        if len(self.waiting) > MAX_WAITING:
            lowest = min(self.waiting, key=lambda each: priority(self.waiting[each]))
            del self.waiting[lowest]
            self.dropped += 1

    def catch_up(self, active: Sequence[AlarmRecord], wall_s: float, now_s: float) -> None:
        """Queues what was raised or cleared while no records were being received."""
        known = self.announced | {key: entry.alarm for key, entry in self.waiting.items()}
        for key in known.keys() - {_key_of(alarm) for alarm in active}:
            if known[key].cleared_at is None:
                self.add(replace(known[key], cleared_at=wall_s), now_s)
        for alarm in active:
            self.add(alarm, now_s)

    def due(self, now_s: float) -> list[OutboxEntry]:
        """The entries for the next message. New alarms are included with whatever is due."""
        ready = [entry for entry in self.waiting.values() if entry.due_s <= now_s]
        if not ready or now_s < self._retry_at_s:
            return []
        if sum(now_s - at_s < _HOUR_S for at_s in self._sent_s) >= MAX_PER_HOUR:
            has_critical = any(e.times and e.alarm.severity == "critical" for e in ready)
            if not has_critical or now_s < self._sent_s[-1] + CRITICAL_GAP_S:
                return []
        return [
            entry
            for key, entry in self.waiting.items()
            if entry.due_s <= now_s
            or (key not in self.announced and entry.alarm.cleared_at is None)
        ]

    def sent(self, entries: Sequence[OutboxEntry], now_s: float) -> None:
        for entry in entries:
            key = _key_of(entry.alarm)
            self._last_sent_s[key] = now_s
            if entry.alarm.cleared_at is None:
                self.announced[key] = entry.alarm
            else:
                self.announced.pop(key, None)
            later = self.waiting.pop(key, entry)
            if later is not entry:  # it changed while the message was on its way
                due_s = later.due_s if key in self.announced else min(later.due_s, now_s)
                self.waiting[key] = OutboxEntry(
                    later.alarm, max(0, later.times - entry.times), due_s
                )
        self._sent_s = [*self._sent_s[-MAX_PER_HOUR:], now_s]
        self.dropped = 0
        self.reset_backoff()

    def reset_backoff(self) -> None:
        self._retry_s = self._retry_at_s = 0

    def failed(self, now_s: float) -> None:
        self._retry_s = min(max(2 * self._retry_s, FIRST_RETRY_S), MAX_RETRY_S)
        self._retry_at_s = now_s + self._retry_s

    def _raise_due_s(self, alarm: AlarmRecord, now_s: float) -> float:
        key, due_s = _key_of(alarm), now_s + BATCH_WAIT_S[alarm.severity]
        last_sent_s = self._last_sent_s.get(key, -_HOUR_S)
        if now_s < last_sent_s + _HOUR_S:
            self._flapped_s[key] = now_s
        if key in self.announced:  # as far as they know, it never went away
            return max(due_s, last_sent_s + REPEAT_S[alarm.severity])
        return min(due_s, self.waiting[key].due_s) if key in self.waiting else due_s

    def _clear_due_s(self, key: str, now_s: float) -> float:
        if now_s < self._flapped_s.get(key, -_HOUR_S) + _HOUR_S:
            is_unannounced = key not in self.announced  # repeats must not delay the alert for ever
            return (self._last_sent_s[key] if is_unannounced else now_s) + FLAPPING_SETTLE_S
        return now_s + SETTLE_S if key in self.announced else self.waiting[key].due_s


def priority(entry: OutboxEntry) -> tuple[bool, int, float]:
    """A sort key: active alarms rank highest, then the most severe, then the newest."""
    return (
        entry.alarm.cleared_at is None,
        SEVERITY_RANK[entry.alarm.severity],
        entry.alarm.raised_at,
    )
