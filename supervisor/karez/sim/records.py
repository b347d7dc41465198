"""What the supervisor would have stored."""

import json
from typing import Any

from karez.control.effects import AlarmRecord, EventRecord, Reading, Record, RunRecord, Save

_to_json = json.JSONEncoder(allow_nan=False, check_circular=False, separators=(",", ":")).encode


class Records:
    def __init__(self, keep_readings: bool, keep_events: bool = True) -> None:
        self.alarms: dict[str, AlarmRecord] = {}
        self.runs: dict[str, RunRecord] = {}
        self.events: dict[str, EventRecord] = {}
        self.readings: list[Reading] = []
        # By the timeline, since the supervisor's own clock may be wrong.
        self.raised_ms: dict[str, int] = {}
        self._keep_readings = keep_readings
        self._keep_events = keep_events
        self._state: dict[str, str] = {}  # as JSON, so that it shares nothing with a controller

    def saved(self) -> dict[str, Any]:
        return {key: json.loads(text) for key, text in self._state.items()}

    def lockouts(self) -> dict[str, str]:
        """Kinds by subject, as last saved, since the supervisor may be down."""
        return dict(json.loads(self._state.get("holds", "{}")).get("lockouts", {}))

    def keep(self, effect: Save | Reading | Record, now_ms: int) -> None:
        if isinstance(effect, Reading):
            if self._keep_readings:
                self.readings.append(effect)
        elif isinstance(effect, Save):
            self._commit(effect.changes)
        elif isinstance(effect, RunRecord):
            self.runs[effect.id] = effect
        elif isinstance(effect, AlarmRecord):
            self.alarms[effect.id] = effect
            self.raised_ms.setdefault(effect.id, now_ms)
        elif self._keep_events:
            self.events[effect.id] = effect

    def _commit(self, changes: dict[str, Any]) -> None:
        for key, value in changes.items():
            if value is None:
                self._state.pop(key, None)
            else:
                self._state[key] = _to_json(value)
