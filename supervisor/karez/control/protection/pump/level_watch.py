"""Pauses watering while the source's level is low."""

from karez.control.alarms.active import Alarms
from karez.control.alarms.kinds import SUPPLY
from karez.control.journal import Journal
from karez.control.nodes.fleet import Fleet
from karez.control.protection.pump.interlocks import InterlockRule
from karez.control.readings import Readings
from karez.farm.model import Farm

_SWITCH_RECOVERY_MS = 300_000  # a float switch has no second level


class LevelWatch:
    def __init__(
        self,
        farm: Farm,
        rule: InterlockRule | None,
        was_low: bool,
        readings: Readings,
        fleet: Fleet,
        alarms: Alarms,
        journal: Journal,
    ) -> None:
        self._farm, self._rule, self._readings = farm, rule, readings
        self._fleet, self._alarms, self._journal = fleet, alarms, journal
        self.is_low = was_low and rule is not None
        self._low_ms = journal.now_ms
        self._low_since_ms: int | None = None

    def has_recovered(self) -> bool:
        rule = self._rule
        if rule is None or not self.is_low:
            return False
        level = self._readings.value(rule.sensor.id)
        if rule.is_upper:
            self._journal.decide_by(self._low_ms + _SWITCH_RECOVERY_MS)
            return level == 0 and self._journal.now_ms >= self._low_ms + _SWITCH_RECOVERY_MS
        return level is not None and level >= (self._farm.supply.resume_level_m or 0)

    def decide(self) -> bool:
        """True if `is_low` changed. A wave may dip the level, so it must be seen low twice."""
        rule, journal = self._rule, self._journal
        latest = self._readings.latest(rule.sensor.id) if rule else None
        if rule is None or latest is None or not rule.is_broken_by(latest.value):
            self._low_since_ms = None
            return self.has_recovered() and self.set_low(False)
        if self._low_since_ms is None:
            self._low_since_ms = latest.at_ms
        due_ms = self._low_since_ms + rule.for_ms
        if self.is_low or latest.at_ms >= due_ms:
            return self.set_low(True)
        journal.decide_by(max(due_ms, journal.now_ms + 1000))
        if journal.now_ms >= due_ms and (port := self._farm.node_port(rule.sensor)):
            self._fleet.request_report(port)
        return False

    def set_low(self, is_low: bool) -> bool:
        """True if that is a change."""
        self._low_ms = self._journal.now_ms
        if is_low == self.is_low:
            return False
        self.is_low = is_low
        self._alarms.set("low-level", SUPPLY, is_low)
        return True
