"""The time of day, from a clock that may jump, or start in 1970."""

from collections.abc import Mapping
from typing import Any

from karez.control.alarms.active import Alarms
from karez.control.effects import Now
from karez.control.journal import Journal

_EARLIEST_S = 315_532_800  # 1980: no clock that has been set reads less, even in a rehearsal
_RESET_S = -366 * 86_400  # a jump this far back is a clock that has lost its battery
_JUMP_S = 60


class WallClock:
    def __init__(self, saved: Mapping[str, Any], journal: Journal, alarms: Alarms) -> None:
        self._journal, self._alarms = journal, alarms
        self._offset_s = journal.wall_s - journal.now_ms / 1000
        self._floor_s = max(saved.get("clock", 0), _EARLIEST_S)
        self._own_offset_s: float | None = None  # ours, while the system's is not trusted
        if journal.wall_s < self._floor_s - _JUMP_S:
            self._own_offset_s = self._floor_s - journal.now_ms / 1000
            journal.wall_s = self._floor_s
        alarms.set("clock-untrusted", "clock", self._own_offset_s is not None)

    def advance(self, now: Now) -> None:
        journal = self._journal
        journal.now_ms, journal.wall_s = now
        offset_s = now.wall_s - now.mono_ms / 1000
        if abs(offset_s - self._offset_s) > _JUMP_S:
            self._on_jump(offset_s - self._offset_s)
        self._offset_s = offset_s
        if self._own_offset_s is not None:
            journal.wall_s = self._own_offset_s + now.mono_ms / 1000

    def _on_jump(self, jump_s: float) -> None:
        journal = self._journal
        journal.decide_ms = journal.now_ms
        if journal.wall_s < _EARLIEST_S or jump_s < _RESET_S:
            if self._own_offset_s is None:
                self._own_offset_s = self._offset_s
                self._alarms.set("clock-untrusted", "clock", True)
        elif self._own_offset_s is not None:
            self._trust()  # somebody has set it
        else:
            self._alarms.raise_alarm("clock-jump", "clock", jump_min=jump_s / 60)
        self.save()

    def confirm(self) -> None:
        """A person says that the clock is right."""
        if self._offset_s + self._journal.now_ms / 1000 >= _EARLIEST_S:
            self._journal.wall_s = self._offset_s + self._journal.now_ms / 1000
            self._trust()
            self.save()

    def _trust(self) -> None:
        self._own_offset_s = None
        self._alarms.set("clock-untrusted", "clock", False)

    def save(self) -> None:
        own_s, journal = self._own_offset_s, self._journal
        journal.changes["clock"] = (
            journal.wall_s if own_s is None else own_s + journal.now_ms / 1000
        )
