"""The active alarms: raising, clearing and acknowledging them."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from karez.control.alarms.kinds import KINDS, alarm_messages
from karez.control.effects import AlarmRecord
from karez.control.journal import Journal
from karez.errors import NotFound
from karez.i18n.message import Message, pack_messages


class Alarms:
    def __init__(self, saved: Mapping[str, Any], journal: Journal) -> None:
        self._journal = journal
        records = (AlarmRecord(**value) for key, value in saved.items() if key.startswith("alarm/"))
        self.active = {(alarm.kind, alarm.subject): alarm for alarm in records}

    def set(self, kind: str, subject: str, is_on: bool, **details: Any) -> None:
        """For a condition: raised while it holds, and cleared when it ends unless it latches."""
        alarm = self.active.get((kind, subject))
        if is_on and alarm is None:
            self.raise_alarm(kind, subject, **details)
        elif alarm and not is_on and not KINDS[kind].latches:
            self.clear(kind, subject)

    def raise_alarm(self, kind: str, subject: str, **details: Any) -> None:
        """For an event. It replaces an active alarm of the same kind and subject."""
        self.clear(kind, subject)
        severity, details = KINDS[kind].severity, pack_messages(details)
        cause, action = map(str, alarm_messages(kind, subject, details))
        id_, at = self._journal.new_id(), self._journal.wall_s
        self._put(AlarmRecord(id_, kind, subject, severity, cause, action, details, at))

    def clear(self, kind: str, subject: str) -> None:
        if alarm := self.active.pop((kind, subject), None):
            self._journal.records.append(replace(alarm, cleared_at=self._journal.wall_s))
            self._journal.changes[f"alarm/{kind}/{subject}"] = None

    def acknowledge(self, id_: str, by: str) -> AlarmRecord:
        alarm = next((alarm for alarm in self.active.values() if alarm.id == id_), None)
        if alarm is None:
            raise NotFound(
                Message('There is no active alarm "{id}"; it may have cleared already.', id=id_)
            )
        if alarm.acknowledged_at is None:
            self._put(replace(alarm, acknowledged_at=self._journal.wall_s, acknowledged_by=by))
            if KINDS[alarm.kind].latches:
                self.clear(alarm.kind, alarm.subject)
        return alarm

    def _put(self, alarm: AlarmRecord) -> None:
        self.active[alarm.kind, alarm.subject] = alarm
        self._journal.records.append(alarm)
        self._journal.changes[f"alarm/{alarm.kind}/{alarm.subject}"] = asdict(alarm)
