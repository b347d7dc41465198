"""What follows when an interlock trips. In doubt the pump stops, and waits ever longer."""

from collections.abc import Mapping
from typing import Any

from karez.control.alarm_kinds import STOP_INPUT, SUPPLY
from karez.control.protection.backstop import Backstop
from karez.control.protection.interlocks import (
    DRY_INJECTION,
    LOW_PRESSURE,
    NO_FLOW,
    OVER_PRESSURE,
    SHUT_OFF,
    InterlockRule,
)
from karez.control.protection.pump_watch import PumpWatch
from karez.control.protection.settling import Settling
from karez.control.protection.trials import Procedure, Trial, Trials
from karez.control.protection.verdicts import discount
from karez.control.state import State
from karez.hydraulics.pump_limits import SLOW_VALVE_MS, is_quick
from karez.i18n.message import Message

_LONGEST_WAIT_MINUTES = 240
_LONGEST_SLOW_WAIT_MINUTES = 720  # where a coarse meter makes each try last minutes
_SLOW_TRY_MS = 95_000
_WAIT_PER_TRY = 220
_SWITCH_RECOVERY_MS = 300_000  # a float switch has no second level
_RELIABLE_MS = 300_000  # of flow, after which earlier failures are forgotten
_UNSEEN_PULSES = 2  # with a zone 30 % under its flow, that is well over one
_TRIPPED = Message("the supply has tripped and will be tried again")


class SupplyGuard:
    def __init__(
        self,
        state: State,
        saved: Mapping[str, Any],
        rules: dict[str, InterlockRule],
        settling: Settling,
        pump: PumpWatch,
        trials: Trials,
    ) -> None:
        self._state, journal = state, state.journal
        self.rules, self._settling, self._pump, self._trials = rules, settling, pump, trials
        watched = OVER_PRESSURE, LOW_PRESSURE, NO_FLOW, SHUT_OFF
        self._backstop = Backstop(state, pump, [rules[id_] for id_ in watched if id_ in rules])
        own = saved.get("guard", {})
        self._failures: int = own.get("failures", 0)  # since water last flowed reliably
        self._is_level_low: bool = own.get("is_level_low", False) and "low-level" in rules
        pump.gauge.blocked_kpa = own.get("blocked_kpa")
        longest_ms = journal.now_ms + _LONGEST_SLOW_WAIT_MINUTES * 60_000
        self._retry_ms = min(round(journal.mono_at(own.get("retry_s", 0))), longest_ms)
        self._low_ms = self._dead_ms = journal.now_ms
        self._low_since_ms: int | None = None
        self._has_flow = False
        self._may_excuse = True
        self._is_trying_slow_valves = False
        self._is_suspect_apart = False
        self._tripped_run_ms: int | None = None

    def is_broken(self, rule_id: str) -> bool:
        rule = self.rules.get(rule_id)
        return rule is not None and rule.is_broken_by(self._state.readings.value(rule.sensor.id))

    def sense(self) -> object:
        broken = [self.is_broken(id_) for id_ in ("stop", "low-level", DRY_INJECTION)]
        has_recovered = self._is_level_low and self._has_level_recovered()
        return broken, self._backstop.sense(), has_recovered

    @property
    def masked(self) -> list[str]:
        """A dead meter is passed over only while the gauge can stand in for it."""
        state = self._state
        if not state.metering.is_meter_dead or state.farm.supply.flow_switch:
            return []
        flow_m3h = state.learned.total_m3h(state.rotation.zones)
        return [NO_FLOW] if self._pump.gauge.can_tell(flow_m3h) else []

    def is_flow_confirmed(self) -> bool:
        """By the best sensor that the farm has."""
        rule = self.rules.get(DRY_INJECTION) or self.rules.get(LOW_PRESSURE)
        if rule is None:
            return True
        if rule.sensor.litres_per_pulse and not self._pump.has_flowed:
            return False  # its rate may be left over from before the pump stopped
        value = self._state.readings.value(rule.sensor.id)
        return value is not None and not rule.is_broken_by(value)

    def decide(self) -> None:
        state = self._state
        if self.is_broken("stop"):
            self.on_trip("stop")
        self._watch_level()
        self._watch_meter()
        if not self._is_stopping() and (rule := self._backstop.tripped(self.masked)):
            state.journal.log("trip", SUPPLY, rule=rule.id)
            self.on_trip(rule.id)
        state.rotation.is_stopping = self._is_stopping()
        self._watch_recovery()
        self._ask_after_valves()
        state.journal.decide_by(self._retry_ms)
        state.holds.waiting = None
        if self._is_level_low:
            state.holds.waiting = Message("the water level is low")
        elif state.journal.now_ms < self._retry_ms:
            state.holds.waiting = _TRIPPED

    def _is_stopping(self) -> bool:
        """After a trip the water must stop, whatever is to be tried next."""
        return self._tripped_run_ms is not None and self._pump.began_ms == self._tripped_run_ms

    def set_limits(self) -> None:
        self._pump.tries = self._failures
        trial = self._trials.trial
        self._pump.set_limits(trial and trial.may_be_shut, is_suspect_apart=self._is_suspect_apart)

    def _ask_after_valves(self) -> None:
        """When the flow goes, it matters at once whether a valve's node has lost its power."""
        state, had_flow = self._state, self._has_flow
        self._has_flow = not self.is_broken(DRY_INJECTION)
        for run in state.rotation.active if had_flow and not self._has_flow else ():
            state.fleet.ask_after(state.farm.zone[run.zone].valve)

    def _watch_recovery(self) -> None:
        state, pump = self._state, self._pump
        began_ms = pump.last_began_ms
        if began_ms == self._tripped_run_ms:
            pump.unseen_l = 0
            return
        if (
            pump.has_flow_sensor
            and pump.unseen_l > _UNSEEN_PULSES * state.readings.meter.pulse_l > 0
        ):
            self.give_up_for_now()
        if not pump.has_flowed_since(began_ms + SLOW_VALVE_MS * (not pump.has_flow_sensor) + 1):
            return
        is_over = pump.began_ms is None and not any(r.is_owed for r in state.book.runs.values())
        is_reliable = is_over or pump.has_flowed_since(began_ms + _RELIABLE_MS)
        state.alarms.clear("no-flow", SUPPLY)
        pump.is_patient, self._may_excuse = False, True
        self._is_trying_slow_valves &= not is_reliable
        if is_reliable and (self._failures or pump.gauge.blocked_kpa) and not self._trials.trial:
            self._failures, pump.gauge.blocked_kpa = 0, None
            self._save()

    def _watch_meter(self) -> None:
        state = self._state
        if state.metering.is_meter_dead and self._pump.began_ms is not None:
            marks = state.readings.meter.since(max(self._dead_ms, self._pump.began_ms))
            if len(marks) > 1 and not self.is_broken(DRY_INJECTION):
                self._set_meter_dead(False)

    def _set_meter_dead(self, is_dead: bool) -> None:
        state = self._state
        if meter := state.farm.supply.meter:
            state.metering.is_meter_dead = is_dead
            self._dead_ms = self._pump.excused_ms = state.journal.now_ms
            state.metering.save_flows()
            state.alarms.set("meter-dead", meter, is_dead)

    def _has_level_recovered(self) -> bool:
        state, rule = self._state, self.rules["low-level"]
        level = state.readings.value(rule.sensor.id)
        if rule.is_upper:
            state.journal.decide_by(self._low_ms + _SWITCH_RECOVERY_MS)
            return level == 0 and state.journal.now_ms >= self._low_ms + _SWITCH_RECOVERY_MS
        return level is not None and level >= (state.farm.supply.resume_level_m or 0)

    def _watch_level(self) -> None:
        """A wave may dip the level for a moment, so it must be seen low twice."""
        state = self._state
        if not self.is_broken("low-level"):
            self._low_since_ms = None
            if self._is_level_low and self._has_level_recovered():
                self._set_level_low(False)
            return
        rule = self.rules["low-level"]
        latest = state.readings.latest(rule.sensor.id)
        assert latest is not None
        if self._low_since_ms is None:
            self._low_since_ms = latest.at_ms
        due_ms = self._low_since_ms + rule.for_ms
        if self._is_level_low or latest.at_ms >= due_ms:
            self._set_level_low(True)
            return
        state.journal.decide_by(max(due_ms, state.journal.now_ms + 1000))
        if state.journal.now_ms >= due_ms and (port := state.farm.node_port(rule.sensor)):
            state.fleet.ask_after(port)

    def _set_level_low(self, is_low: bool) -> None:
        self._low_ms = self._state.journal.now_ms
        if is_low != self._is_level_low:
            self._is_level_low = is_low
            self._state.alarms.set("low-level", SUPPLY, is_low)
            self._save()

    def on_trip(self, rule_id: str) -> None:
        state = self._state
        if rule_id == "stop" and not state.holds.emergency_stop:
            state.holds.emergency_stop = True
            state.holds.save()
            state.alarms.set("emergency-stop", "farm", True, by=STOP_INPUT)
        elif rule_id == "low-level":
            self._set_level_low(True)
        elif rule_id in (OVER_PRESSURE, NO_FLOW, LOW_PRESSURE, SHUT_OFF):
            # Two rules may trip on one loss of flow, or the node and the supervisor may.
            if self._tripped_run_ms == self._pump.last_began_ms:
                return
            self._tripped_run_ms = self._pump.last_began_ms
            if rule_id == OVER_PRESSURE:
                self._on_over_pressure(self.rules[rule_id])
            else:
                self._on_no_flow(self.rules[rule_id])

    def _on_over_pressure(self, rule: InterlockRule) -> None:
        """Just after a valve was told to open, the likeliest cause is that it is slow."""
        state, supply = self._state, self._state.learned.supply
        is_opening = state.journal.now_ms < self._settling.opened_ms + SLOW_VALVE_MS
        if not (self._pump.has_flow_sensor and self._pump.has_flowed):
            self._pump.note_dry(rule)
        if self._trials.take_trip() or self._trials.take_over_pressure():
            return
        if self._is_trying_slow_valves or (is_opening and not supply.has_slow_valves):
            if not self._failures or self._is_trying_slow_valves:
                supply.has_slow_valves = self._is_trying_slow_valves = not supply.has_slow_valves
                state.learned.save()
                state.periods.allow_for_valves(supply.has_slow_valves)
            if supply.has_slow_valves:
                return
        state.alarms.announce("over-pressure", SUPPLY, kpa=rule.limit)
        self._on_failure(is_dry=False, kind=None)

    def _on_no_flow(self, rule: InterlockRule) -> None:
        state, pump, gauge = self._state, self._pump, self._pump.gauge
        is_by_meter = rule.id == NO_FLOW and not state.farm.supply.flow_switch
        if is_by_meter and state.metering.has_meter and gauge.shows_flow(pump.zones, pump.flow_m3h):
            self._set_meter_dead(True)
            self._tripped_run_ms = None
            state.ledger.end_dry(pump.last_began_ms + round(1000 * pump.primed_after_s))
            return
        is_dry = gauge.is_dry()
        if rule.id != LOW_PRESSURE and self._may_excuse and not pump.was_told_in_time(rule):
            self._may_excuse = False  # its limit was still that of the set before
            return
        if is_dry or rule.id != LOW_PRESSURE:  # or else water came, at too low a pressure
            pump.note_dry(rule)
        if not is_dry and state.rotation.give_up_on_silent_valves():
            return
        if not is_dry and self._trials.take_trip():
            return
        if rule.id != LOW_PRESSURE:
            gauge.note_blocked()
        self._on_failure(is_dry=bool(is_dry) or rule.id == LOW_PRESSURE, kind="no-flow")

    def _on_failure(self, *, is_dry: bool, kind: str | None) -> None:
        """Wait, with this alarm; or first see whether other zones get water."""
        state, pump = self._state, self._pump
        was_control = self._trials.trial is not None and self._trials.trial.is_proof
        self._trials.end()
        self._failures += not was_control
        is_first_start = self._failures == 1 and not pump.has_flowed and not pump.was_patient
        pump.is_patient = is_first_start or self._failures % 3 == 0
        is_due = self._failures % 4 == (1 if len(pump.zones) == 1 else 2)
        if len(pump.pumps) < len(state.farm.pumps):  # the fault may be that pump's own
            is_due = not state.pumps.pass_over(pump.pumps)
        may_test = not (is_dry or was_control or state.metering.is_meter_dead or state.is_testing)
        if may_test and is_due and (control := self._control(pump.zones)):
            self._trials.begin(self._find_blockage(pump.zones, control))
            self._save()
            return
        if kind:
            state.alarms.set(kind, SUPPLY, True)
        self._wait()

    def _control(self, blocked: frozenset[str]) -> tuple[str, ...]:
        """Other zones, with flow enough for the sensors to tell whether they pass any."""
        state, pump = self._state, self._pump
        owed = {run.zone for run in state.book.runs.values() if run.is_owed}
        spare = sorted(self._trials.spare_zones(blocked), key=lambda zone: zone not in owed)
        zones = self._trials.enough((), spare)
        if zones and self._is_seen_quickly(zones):
            return zones
        zones = self._trials.enough((), spare, state.farm.supply.max_flow_m3h)
        can_tell = pump.has_flow_sensor or pump.gauge.can_tell(state.learned.total_m3h(zones))
        return zones if can_tell else ()

    def _is_seen_quickly(self, zones: tuple[str, ...]) -> bool:
        state = self._state
        flow_m3h = state.learned.total_m3h(zones)
        return bool(state.farm.supply.flow_switch) or is_quick(state.farm.main_meter, flow_m3h)

    def _find_blockage(self, blocked: frozenset[str], control: tuple[str, ...]) -> Procedure:
        """If other zones get water, and then one of these does not, the fault is its own."""
        state, pump, is_proved = self._state, self._pump, False
        tried = []
        try:
            for zone in sorted(blocked):
                if not is_proved:
                    yield Trial(control, is_proof=True)
                can_tell = pump.has_flow_sensor or len(blocked) == 1
                if can_tell and self._trials.enough((zone,), ()):
                    self._is_suspect_apart = len(blocked) > 1
                    is_proved = bool((yield Trial((zone,), is_proof=True, may_fail=True)))
                    self._is_suspect_apart = False
                    tried.append(zone)
                    if not is_proved:
                        state.lock_out(zone, "valve-stuck-shut")
                        if state.metering.has_meter:
                            discount(state, zone)
                else:
                    is_proved = True
        finally:
            self._is_suspect_apart = False
        for run in state.book.runs.values():  # whatever could not be tried alone goes last
            run.postponed |= run.zone in blocked
        if len(tried) == len(blocked) or pump.gauge.blocked_kpa is None:
            pump.gauge.forget_set(blocked)
        if len(tried) == len(blocked):
            self._failures, pump.gauge.blocked_kpa = 0, None
        self._save()

    def give_up_for_now(self) -> None:
        self._failures += 1
        self._tripped_run_ms = self._pump.last_began_ms
        self._state.alarms.set("no-flow", SUPPLY, True)
        self._wait()

    def _wait(self) -> None:
        """Twice as long each time, so that a dry pump is tried ever more rarely."""
        minutes = self._state.farm.supply.retry_minutes * 2 ** min(max(self._failures - 1, 0), 10)
        wait_ms = round(min(minutes, self._max_wait_minutes()) * 60_000)
        self._retry_ms = self._state.journal.now_ms + wait_ms
        self._state.holds.waiting = _TRIPPED
        self._save()

    def _max_wait_minutes(self) -> float:
        dry_ms = self._state.journal.now_ms - self._pump.last_began_ms
        if self._pump.has_flowed or dry_ms <= _SLOW_TRY_MS:
            return _LONGEST_WAIT_MINUTES
        return min(_WAIT_PER_TRY * dry_ms / 60_000, _LONGEST_SLOW_WAIT_MINUTES)

    def try_now(self) -> None:
        """A person says that the cause is gone."""
        self._retry_ms, self._pump.is_patient = self._state.journal.now_ms, True
        self.forget_pressure()

    def forget_pressure(self) -> None:
        self._pump.gauge.blocked_kpa = None
        self._save()

    def _save(self) -> None:
        journal = self._state.journal
        journal.changes["guard"] = {
            "failures": self._failures,
            "is_level_low": self._is_level_low,
            "retry_s": journal.wall_at(self._retry_ms),
            "blocked_kpa": self._pump.gauge.blocked_kpa,
        }
