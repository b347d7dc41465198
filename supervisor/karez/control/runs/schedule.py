"""Which starts have come: each once, whatever the clock does."""

from collections.abc import Mapping
from enum import Enum
from math import inf
from typing import Any

from karez.control.journal import Journal
from karez.farm.model import Farm
from karez.planning.calendar import DAY_S, Start, interval_s, make_up_s, next_start, starts

_LOOK_BACK_S = 31 * DAY_S


class StartVerdict(Enum):
    RUN = "run"
    TOO_LATE = "too late"
    REPEAT = "repeat"


class Schedule:
    def __init__(self, farm: Farm, saved: Mapping[str, Any], journal: Journal) -> None:
        self._farm, self._journal = farm, journal
        state = saved.get("schedule", {})
        self._seen_to_s: float = state.get("seen_to_s", journal.wall_s - 0.001)
        self._last_s: dict[str, float] = dict(state.get("last_s", {}))
        self._last_ms: dict[str, float] = {}  # the same on a clock that cannot jump
        self._next_s = -inf

    def due(self) -> list[tuple[Start, StartVerdict]]:
        now_s, found = self._journal.wall_s, []
        if not self._seen_to_s <= now_s < self._next_s:
            after_s = min(max(self._seen_to_s, now_s - _LOOK_BACK_S), now_s)
            found = [(start, self._judge(start)) for start in starts(self._farm, after_s, now_s)]
            upcoming = next_start(self._farm, now_s)
            self._next_s = upcoming[1] if upcoming else now_s + DAY_S
            self._seen_to_s = now_s
            self.save()
        self._seen_to_s = now_s
        self._journal.decide_by(self._journal.mono_at(self._next_s) + 1)
        return found

    def _judge(self, start: Start) -> StartVerdict:
        journal = self._journal
        if start.slot in self._last_ms:
            since_s = (journal.now_ms - self._last_ms[start.slot]) / 1000
        else:
            since_s = abs(start.at_s - self._last_s.get(start.slot, -inf))
        if since_s < min(interval_s(self._farm, start), DAY_S) / 2:
            return StartVerdict.REPEAT
        if journal.wall_s - start.at_s > make_up_s(self._farm, start):
            return StartVerdict.TOO_LATE
        self._last_s[start.slot] = start.at_s
        self._last_ms[start.slot] = journal.mono_at(start.at_s)
        return StartVerdict.RUN

    def save(self) -> None:
        state = {"seen_to_s": self._seen_to_s, "last_s": dict(self._last_s)}
        self._journal.changes["schedule"] = state
