"""Flow with every valve shut. It takes new pulses, and a flow that does not tail off."""

from karez.control.alarm_kinds import SUPPLY
from karez.control.protection.meter_log import mean_m3h
from karez.control.protection.settling import Settling
from karez.control.protection.verdicts import lose_water, note_tight
from karez.control.state import State
from karez.hydraulics.pump_limits import FLOW_ERROR, SLOW_VALVE_MS, pulse_gap_ms

_WINDOW_MS = 120_000  # two of them outlast the filling of a sprayer
_STEADY = 0.05  # a main that drains back loses more than this from one window to the next
_DRAINED_MS = 1_200_000
_SAME_FLOW = 0.12
_MIN_SHARE = 0.02  # of the supply; an analogue meter never reads quite nothing


class LeakWatch:
    def __init__(self, state: State, settling: Settling) -> None:
        self._state, self._settling = state, settling
        self._busy_ms = state.journal.now_ms - SLOW_VALVE_MS
        self._is_idle = False
        self._told_m3h = 0.0

    def sense(self) -> bool:
        return self._is_idle and self._flow_m3h() > 0

    def _flow_m3h(self) -> float:
        state, log = self._state, self._state.readings.meter
        windows = log.windows(self._busy_ms + SLOW_VALVE_MS, _WINDOW_MS, 2)
        if len(windows) < 2 or not state.metering.has_meter:
            return 0
        (middle, last), (first, _) = windows
        later_m3h, earlier_m3h = mean_m3h(middle, last), mean_m3h(first, middle)
        is_drained = first.at_ms > self._busy_ms + _DRAINED_MS and not log.pulse_l
        steady = _STEADY * (4 if is_drained else 1)
        if abs(later_m3h - earlier_m3h) > steady * earlier_m3h:
            return 0
        if not log.pulse_l:
            return later_m3h * (later_m3h > _MIN_SHARE * state.farm.supply.max_flow_m3h)
        is_turning = log.seen_ms - last.at_ms < last.at_ms - middle.at_ms
        return later_m3h * is_turning

    def decide(self, *, is_commissioning: bool) -> None:
        state = self._state
        valves = state.ledger.with_role("valve")
        self._is_idle = not is_commissioning and not any(track.in_play for _, track in valves)
        if not self._is_idle:
            self._busy_ms, self._told_m3h = state.journal.now_ms, 0
        elif self._told_m3h:
            if self._has_stopped():
                self._told_m3h = 0
                note_tight(state)
        elif flow_m3h := self._flow_m3h():
            self._told_m3h = flow_m3h
            self._tell(flow_m3h)

    def _has_stopped(self) -> bool:
        """It may be a hand valve that was shut, and then the next set will find it again."""
        log, meter = self._state.readings.meter, self._state.farm.main_meter
        if meter is None or not log.marks:
            return False
        if not log.pulse_l:
            return all(
                mean_m3h(*each) < self._told_m3h / 4
                for each in log.windows(self._busy_ms, _WINDOW_MS, 1)
            )
        return log.seen_ms > log.marks[-1].at_ms + _WINDOW_MS + 4 * pulse_gap_ms(
            meter, self._told_m3h
        )

    def _tell(self, flow_m3h: float) -> None:
        state, learned = self._state, self._state.learned
        if state.metering.lost_m3h:
            if flow_m3h > (1 + 2 * _SAME_FLOW) * state.metering.lost_m3h:
                state.alarms.set("leak", SUPPLY, True, flow_m3h=flow_m3h)
            return
        state.alarms.set("leak", SUPPLY, True, flow_m3h=flow_m3h)
        alike = [
            zone
            for zone in state.farm.zone
            if abs(learned.flow_m3h(zone) - flow_m3h)
            <= (_SAME_FLOW if learned.is_known(zone) else FLOW_ERROR) * learned.flow_m3h(zone)
        ]
        # Where a stuck valve could be the cause, the next set's search will tell.
        if not alike:
            lose_water(state, flow_m3h, None)
        elif alike == self._settling.shut_order[:1]:
            lose_water(state, flow_m3h, alike[0])
