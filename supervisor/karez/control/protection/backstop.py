"""The supervisor's own watch on the pump's interlocks.

It acts where the sensor is not on the pump's node, and a little after the node where it is.
"""

from karez.control.protection.interlocks import InterlockRule, Limit
from karez.control.protection.pump_watch import PumpWatch
from karez.control.state import State

_AFTER_NODE_MS = 5000
_ASK_AGAIN_MS = 1000
_FRESH_MS = 12_000


class Backstop:
    def __init__(self, state: State, pump: PumpWatch, rules: list[InterlockRule]) -> None:
        self._state, self._pump, self._rules = state, pump, rules
        self._broken_since_ms: dict[str, int] = {}

    def _limit(self, rule: InterlockRule) -> Limit:
        return self._pump.limits.get(rule.id) or Limit(rule.limit, rule.for_ms)

    def sense(self) -> list[str]:
        """The rules whose limits are passed."""
        for rule in self._rules:
            latest = self._state.readings.latest(rule.sensor.id)
            if rule.sensor.litres_per_pulse:
                continue
            if latest and rule.is_broken_by(latest.value, self._limit(rule).value):
                self._broken_since_ms.setdefault(rule.id, latest.at_ms)
            else:
                self._broken_since_ms.pop(rule.id, None)
        return list(self._broken_since_ms)

    def tripped(self, masked: list[str]) -> InterlockRule | None:
        """Only a reading taken after the hold is over counts, since reports may have been lost."""
        state, began_ms = self._state, self._pump.began_ms
        if began_ms is None or not state.rotation.active:
            return None
        self.sense()
        for rule in self._rules:
            since_ms = self._broken_since_ms.get(rule.id)
            if rule.sensor.litres_per_pulse and rule.id in self._pump.limits:
                since_ms = max(self._pump.flowed_ms, state.readings.meter.first_ms)
            if since_ms is None or rule.id in masked:
                continue
            port = state.farm.node_port(rule.sensor)
            due_ms = max(since_ms, began_ms, self._pump.excused_ms) + self._limit(rule).for_ms
            due_ms += _AFTER_NODE_MS * rule.is_on_node(port)
            state.journal.decide_by(due_ms)
            if state.journal.now_ms < due_ms:
                continue
            latest = state.readings.latest(rule.sensor.id)
            # A hold that was shortened since must not make evidence of an old reading.
            fresh_ms = max(due_ms - _ASK_AGAIN_MS, state.journal.now_ms - _FRESH_MS)
            if latest and latest.value is not None and latest.at_ms >= fresh_ms:
                return rule
            if port is None or state.fleet.is_online(port):
                state.journal.decide_by(state.journal.now_ms + _ASK_AGAIN_MS)
            if port:
                state.fleet.ask_after(port)
        return None
