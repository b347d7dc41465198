"""What one address is still to be told, and when. It keeps one entry for each trouble."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from pydantic import TypeAdapter

from karez.control.effects import AlarmRecord

Severity = Literal["notice", "warning", "critical"]
RANK = {"notice": 0, "warning": 1, "critical": 2}

GATHER_S = {"notice": 30, "warning": 30, "critical": 5}
REPEAT_S = {"notice": 3600, "warning": 3600, "critical": 900}
SETTLE_S = 60
FLAPPING_SETTLE_S = 1800
MAX_AN_HOUR = 10
CRITICAL_GAP_S = 120  # between messages, once the hour's are spent
FIRST_RETRY_S = 15
LAST_RETRY_S = 300
MAX_WAITING = 200
_HOUR_S = 3600


@dataclass(frozen=True)
class OutboxEntry:
    alarm: AlarmRecord  # the latest
    times: int  # it was raised, since the address last heard of it
    due_s: float = 0


def key_of(alarm: AlarmRecord) -> str:
    return f"{alarm.kind}/{alarm.subject}"


class Outbox:
    """`now_s` is monotonic, so no time is saved: after a restart, what waits is due."""

    def __init__(self, saved: Mapping[str, Any] | None = None) -> None:
        saved = saved or {}
        entries = TypeAdapter(list[OutboxEntry]).validate_python(saved.get("waiting", []))
        told = TypeAdapter(list[AlarmRecord]).validate_python(saved.get("told", []))
        self.waiting = {key_of(entry.alarm): replace(entry, due_s=0) for entry in entries}
        self.told = {key_of(alarm): alarm for alarm in told}  # announced, with no all-clear yet
        self.dropped = int(saved.get("dropped", 0))
        self._mentioned_s: dict[str, float] = {}
        self._flapped_s: dict[str, float] = {}
        self._sent_s: list[float] = []
        self._retry_at_s = 0.0
        self._retry_s = 0.0

    def saved(self) -> dict[str, Any]:
        return {
            "waiting": [asdict(entry) for entry in self.waiting.values()],
            "told": [asdict(alarm) for alarm in self.told.values()],
            "dropped": self.dropped,
        }

    def note(self, alarm: AlarmRecord, now_s: float) -> None:
        key = key_of(alarm)
        entry = self.waiting.get(key)
        known = entry.alarm if entry else self.told.get(key)
        times = entry.times if entry else 0
        if alarm.cleared_at is not None:
            if known:
                self.waiting[key] = OutboxEntry(alarm, times, self._clear_due_s(key, now_s))
        elif alarm.acknowledged_at is None and not (known and known.id == alarm.id):
            self.waiting[key] = OutboxEntry(alarm, times + 1, self._raise_due_s(alarm, now_s))
        if len(self.waiting) > MAX_WAITING:
            least = min(self.waiting, key=lambda each: weight(self.waiting[each]))
            del self.waiting[least]
            self.dropped += 1

    def catch_up(self, standing: Sequence[AlarmRecord], wall_s: float, now_s: float) -> None:
        """For what was raised or cleared while nobody listened."""
        known = self.told | {key: entry.alarm for key, entry in self.waiting.items()}
        for key in known.keys() - {key_of(alarm) for alarm in standing}:
            if known[key].cleared_at is None:
                self.note(replace(known[key], cleared_at=wall_s), now_s)
        for alarm in standing:
            self.note(alarm, now_s)

    def due(self, now_s: float) -> list[OutboxEntry]:
        """What one message should now hold. New alarms ride along with whatever is due."""
        ready = [entry for entry in self.waiting.values() if entry.due_s <= now_s]
        if not ready or now_s < self._retry_at_s:
            return []
        if sum(now_s - at_s < _HOUR_S for at_s in self._sent_s) >= MAX_AN_HOUR:
            is_grave = any(e.times and e.alarm.severity == "critical" for e in ready)
            if not is_grave or now_s < self._sent_s[-1] + CRITICAL_GAP_S:
                return []
        return [
            entry
            for key, entry in self.waiting.items()
            if entry.due_s <= now_s or (key not in self.told and entry.alarm.cleared_at is None)
        ]

    def sent(self, entries: Sequence[OutboxEntry], now_s: float) -> None:
        for entry in entries:
            key = key_of(entry.alarm)
            self._mentioned_s[key] = now_s
            if entry.alarm.cleared_at is None:
                self.told[key] = entry.alarm
            else:
                self.told.pop(key, None)
            later = self.waiting.pop(key, entry)
            if later is not entry:  # it changed while the message was on its way
                due_s = later.due_s if key in self.told else min(later.due_s, now_s)
                self.waiting[key] = OutboxEntry(
                    later.alarm, max(0, later.times - entry.times), due_s
                )
        self._sent_s = [*self._sent_s[-MAX_AN_HOUR:], now_s]
        self.dropped = 0
        self.reached()

    def reached(self) -> None:
        self._retry_s = self._retry_at_s = 0

    def failed(self, now_s: float) -> None:
        self._retry_s = min(max(2 * self._retry_s, FIRST_RETRY_S), LAST_RETRY_S)
        self._retry_at_s = now_s + self._retry_s

    def _raise_due_s(self, alarm: AlarmRecord, now_s: float) -> float:
        key, due_s = key_of(alarm), now_s + GATHER_S[alarm.severity]
        mentioned_s = self._mentioned_s.get(key, -_HOUR_S)
        if now_s < mentioned_s + _HOUR_S:
            self._flapped_s[key] = now_s
        if key in self.told:  # as far as they know, it never went away
            return max(due_s, mentioned_s + REPEAT_S[alarm.severity])
        return min(due_s, self.waiting[key].due_s) if key in self.waiting else due_s

    def _clear_due_s(self, key: str, now_s: float) -> float:
        if now_s < self._flapped_s.get(key, -_HOUR_S) + _HOUR_S:
            is_unheard = key not in self.told  # repeats must not put off the news for ever
            return (self._mentioned_s[key] if is_unheard else now_s) + FLAPPING_SETTLE_S
        return now_s + SETTLE_S if key in self.told else self.waiting[key].due_s


def weight(entry: OutboxEntry) -> tuple[bool, int, float]:
    """What stands matters most; then the gravest; then the newest."""
    return entry.alarm.cleared_at is None, RANK[entry.alarm.severity], entry.alarm.raised_at
