"""Holds each set's settled flow against what its zones should draw, and searches if it differs."""

from collections import Counter
from collections.abc import Callable

from karez.control.alarm_kinds import SUPPLY
from karez.control.journal import LONG_AGO_MS
from karez.control.protection.fill_order import has_time_for
from karez.control.protection.meter_log import Flow, Mark, mean_m3h
from karez.control.protection.retests import BurstMain, Retests
from karez.control.protection.search import SHUT, FlowAnomaly, Search, tolerance_m3h
from karez.control.protection.settling import SetPeriod, Settling
from karez.control.protection.trials import Procedure, Trial, Trials
from karez.control.protection.verdicts import act_on, learn_flows, note_tight
from karez.control.runs.run import TRIAL_SLOT, Run
from karez.control.state import State
from karez.hydraulics.pump_limits import pulse_gap_ms

_RECENT_MS = 8000
_AS_DESIGNED = 0.01
_SUSPICIOUS = 0.8, 1.12  # of a set's design flow, when there is no time to measure its zones
_LEARNING = 0.5  # the weight of a zone's flow when it runs alone
_SMALL_CHANGE = 0.1  # of the supply
_LASTING_MS = 240_000
_SEARCH_AGAIN_MS = 60_000
_TRIAL_MS = 150_000  # about what one zone's measurement takes, besides the meter's pulses
_MAX_SURVEYS = 3  # of one run, when they are cut short
_LENGTHEN_MS = 60_000
_LEVEL_MS = 20_000


class FlowWatch:
    def __init__(
        self,
        state: State,
        settling: Settling,
        trials: Trials,
        retests: Retests,
        on_no_flow: Callable[[], None],
    ) -> None:
        self._state, self._settling, self._trials = state, settling, trials
        self._retests, self._on_no_flow = retests, on_no_flow
        self._was_hurried = False
        self._searched: tuple[frozenset[str], float] | None = None
        self._search_ms = LONG_AGO_MS
        self._is_searching = False
        self._surveys: Counter[str] = Counter()
        self._right: dict[Run, tuple[int, float]] = {}  # water and litres, when last right
        self._served_m3h = 0.0  # the most that the supply has been seen to give without starving
        self._scatter = 0.0  # of a steady flow, as a share of it
        self._last_mark: Mark | None = None
        self._low_share = 1.0  # of their usual flow, while every zone is low

    def sense(self) -> object:
        """Called with each reading. What it returns changes when there is something to decide."""
        period = self._settling.period
        if period.normal_m3h is None:
            flow = self._settling.measure()
            return flow if flow and (self._trials.trial or self._is_ripe(period, flow)) else None
        windows = self._state.readings.meter.windows(period.from_ms, _RECENT_MS, 2)
        if not windows or windows[0][1] is self._last_mark:
            return period.from_ms, True
        first, self._last_mark = windows[0]
        changes = [mean_m3h(*window) / period.normal_m3h - 1 for window in windows]
        limit = max(self._tolerance_m3h(period) / period.normal_m3h, 4 * self._scatter)
        if self._last_mark.at_ms - first.at_ms >= 3 * _RECENT_MS:
            changes = changes[:1]  # long enough by itself
        if min(changes) > limit or max(changes) < -limit:
            self._settling.begin_again(self._last_mark.at_ms if len(changes) == 1 else first.at_ms)
            return period.from_ms
        if len(changes) > 1 and max(map(abs, changes)) < limit:
            self._scatter += (abs(changes[0] - changes[1]) - self._scatter) / 20
        return period.from_ms, True

    @property
    def is_in_doubt(self) -> bool:
        period = self._settling.period
        return self._is_searching or (period.was_m3h is not None and period.normal_m3h is None)

    @property
    def is_excess_unexplained(self) -> bool:
        """The meter may be counting water that no open zone gets."""
        zones = self._settling.period.zones
        return self.is_in_doubt and all(map(self._state.learned.is_known, zones))

    def decide(self, *, may_judge: bool) -> None:
        state, period = self._state, self._settling.period
        self._right = {
            r: self._right.get(r, (r.watered_ms, r.litres)) for r in state.rotation.active
        }
        if period.normal_m3h is not None:
            self._note_right()
            return
        flow = self._settling.measure()
        if period.zones and (period.flow or not self._settling.is_filling):
            self._settling.ask_for_readings()
        if flow and not self._trials.trial:
            self._lengthen_cycles(period, flow)
        may_judge &= period.zones == {run.zone for run in state.rotation.active}
        if flow and may_judge and not self._trials.trial and self._is_ripe(period, flow):
            self._judge(period, flow)

    def _lengthen_cycles(self, period: SetPeriod, flow: Flow) -> None:
        """A zone whose cycles end while it is still filling would never be measured."""
        state = self._state
        is_filling = flow.m3h - flow.low_m3h > 0.03 * flow.m3h
        if is_filling and state.journal.now_ms < period.filled_ms + _LENGTHEN_MS:
            is_new = not all(map(state.learned.is_known, period.zones))
            for run in state.rotation.active if is_new else ():
                if run.cycle_left_ms < min(run.to_go_ms, _LENGTHEN_MS):
                    run.cycle_from_ms += _LENGTHEN_MS

    def _is_ripe(self, period: SetPeriod, flow: Flow) -> bool:
        """Settled; or it will still be too high when the lines are usually full."""
        if flow.is_settled:
            return True
        if flow.from_ms < period.moved_ms or flow.high_m3h > 1.02 * flow.m3h:
            return False
        usual_m3h = period.was_m3h or self._usual_m3h(period)
        is_known = period.was_m3h or all(map(self._state.learned.is_known, period.zones))
        low_m3h = flow.low_m3h
        if len(period.zones) == 1:  # while it takes all that the pump gives, its draw falls slowly
            low_m3h -= flow.m3h - flow.low_m3h
        return bool(is_known) and low_m3h > usual_m3h + 2 * self._tolerance_m3h(period)

    def _usual_m3h(self, period: SetPeriod) -> float:
        return self._state.learned.total_m3h(period.zones) + self._state.metering.lost_m3h

    def _tolerance_m3h(self, period: SetPeriod) -> float:
        return tolerance_m3h([self._state.learned.flow_m3h(zone) for zone in sorted(period.zones)])

    def _judge(self, period: SetPeriod, flow: Flow) -> None:
        state, learned = self._state, self._state.learned
        is_known = all(map(learned.is_known, period.zones))
        tolerance = self._tolerance_m3h(period)
        if is_known and abs(flow.m3h - learned.total_m3h(period.zones)) <= tolerance:
            note_tight(state)
            state.alarms.clear("flow-low", SUPPLY)
        own_m3h = flow.m3h - state.metering.lost_m3h
        is_right: bool | None
        is_back = period.was_m3h and abs(flow.m3h - period.was_m3h) <= tolerance
        if is_back or self._is_same_again(period, flow):
            is_right = True
        elif len(period.zones) == 1:
            is_right = self._judge_zone(period, own_m3h)
        elif is_known:
            is_right = self._judge_known_set(period, own_m3h)
        else:
            is_right = self._judge_new_set(period, own_m3h)
        if is_right:
            period.normal_m3h, self._searched = flow.m3h, None
            self._note_right()
        elif is_right is not None:
            self._begin(period, flow.less(state.metering.lost_m3h))

    def _is_same_again(self, period: SetPeriod, flow: Flow) -> bool:
        """The search found no fault, and yet the set's flow is as it was."""
        if self._searched is None or self._searched[0] != period.zones:
            return False
        if abs(flow.m3h - self._searched[1]) > self._tolerance_m3h(period):
            return False
        supply = self._state.learned.supply
        is_short = flow.m3h < self._usual_m3h(period) - self._tolerance_m3h(period) / 2
        if is_short and ("flow-low", SUPPLY) not in self._state.alarms.standing:
            supply.starved_m3h = min(flow.m3h, supply.starved_m3h or flow.m3h)
            self._state.learned.save()
        self._low_share = flow.m3h / self._usual_m3h(period)
        return True

    def _judge_zone(self, period: SetPeriod, flow_m3h: float) -> bool | None:
        """None if it is too soon to say."""
        state, learned, [zone] = self._state, self._state.learned, period.zones
        usual_m3h = learned.flow_m3h(zone)
        if not SHUT * usual_m3h <= flow_m3h <= learned.burst_m3h(zone):
            return False
        if period.was_m3h is None and not learned.is_known(zone):
            learn_flows(state, {zone: flow_m3h})
        elif abs(flow_m3h - usual_m3h) <= self._tolerance_m3h(period) / 2:
            learn_flows(state, {zone: usual_m3h + _LEARNING * (flow_m3h - usual_m3h)})
        elif flow_m3h - usual_m3h >= _SMALL_CHANGE * state.farm.supply.max_flow_m3h:
            return False
        elif state.journal.now_ms >= max(period.from_ms, period.filled_ms) + _LASTING_MS:
            learn_flows(state, {zone: flow_m3h})
        else:
            return None
        return True

    def _judge_known_set(self, period: SetPeriod, flow_m3h: float) -> bool | None:
        state, learned = self._state, self._state.learned
        usual_m3h, tolerance = learned.total_m3h(period.zones), self._tolerance_m3h(period)
        if abs(flow_m3h - usual_m3h) <= tolerance:
            if flow_m3h >= (1 - _AS_DESIGNED) * usual_m3h:
                self._served_m3h = max(self._served_m3h, flow_m3h)
            return True
        if ("flow-low", SUPPLY) in state.alarms.standing:
            return abs(flow_m3h - self._low_share * usual_m3h) <= tolerance
        # A pump that is short of pressure explains a small shortfall, but not a whole zone's.
        is_starved = flow_m3h >= 0.9 * (learned.supply.starved_m3h or 2 * usual_m3h)
        smallest_m3h = min(map(learned.flow_m3h, period.zones))
        if is_starved and 0 < usual_m3h - flow_m3h < 0.75 * smallest_m3h:
            return True
        # A search upsets the sharing of fertiliser, so a change that is no fault must last first.
        room_m3h = min(learned.burst_m3h(zone) - learned.flow_m3h(zone) for zone in period.zones)
        is_slight = abs(flow_m3h - usual_m3h) < min(
            0.1 * usual_m3h, max(room_m3h, 0.33 * smallest_m3h)
        )
        return None if is_slight and state.journal.now_ms < period.from_ms + _LASTING_MS else False

    def _judge_new_set(self, period: SetPeriod, flow_m3h: float) -> bool | None:
        learned = self._state.learned
        share = flow_m3h / learned.total_m3h(period.zones)
        if period.was_m3h is not None:
            return False
        new = sorted(zone for zone in period.zones if not learned.is_known(zone))
        own_m3h = flow_m3h - learned.total_m3h(period.zones - {*new})
        is_plain = SHUT * 2 * learned.total_m3h(new) < own_m3h < learned.burst_m3h(new[0])
        is_rest_measured = all(learned.zones[z].is_measured for z in period.zones - {*new})
        served_m3h = max(1.05 * self._served_m3h, self._state.farm.supply.max_flow_m3h)
        if len(new) == 1 and is_plain and is_rest_measured and flow_m3h <= served_m3h:
            # The whole set's doubt falls on the one zone.
            is_rough = period.flow and period.flow.high_m3h - period.flow.low_m3h > 0.01 * own_m3h
            if is_rough and self._state.journal.now_ms < period.filled_ms + _LENGTHEN_MS:
                return None
            learn_flows(self._state, {new[0]: own_m3h})
            return True
        # Errors may cancel. That matters where a dose goes by flow, on a field that is not ideal.
        is_shared = any(run.feed_l or run.cap_ms for run in self._state.rotation.active)
        is_in_doubt = learned.is_off_design or (is_shared and learned.has_filling)
        if abs(share - 1) <= _AS_DESIGNED and not is_in_doubt:
            learned.take_flows({z: share * learned.flow_m3h(z) for z in new}, is_measured=False)
            return True
        return _SUSPICIOUS[0] <= share <= _SUSPICIOUS[1] and not self._has_time_to_survey()

    def _has_time_to_survey(self) -> bool:
        """Measuring zones one at a time holds the others up. No crop may go short for it."""
        state, meter = self._state, self._state.farm.main_meter
        runs = [r for r in state.rotation.active if r.manual or not state.learned.is_known(r.zone)]
        assert meter is not None
        large = [r.flow_m3h for r in runs if state.rotation.capacity.is_enough([r.zone])]
        # A small zone is tried beside a large one, if another can see it to its end afterwards.
        least_m3h = min(large) if len(large) > 1 else 0
        trials_ms = [_TRIAL_MS + 2 * pulse_gap_ms(meter, max(r.flow_m3h, least_m3h)) for r in runs]
        if any(run.manual or self._surveys[run.id] >= _MAX_SURVEYS for run in runs):
            return False
        if any(run.cycle_left_ms < ms for run, ms in zip(runs, trials_ms, strict=True)):
            return False
        return has_time_for(state, sum(trials_ms), lambda run: run.by_s)  # once, it may finish late

    def _note_right(self) -> None:
        for run in self._state.rotation.active:
            run.right_at_ms = run.watered_ms
        self._right = {run: (run.watered_ms, run.litres) for run in self._state.rotation.active}

    def _begin(self, period: SetPeriod, flow: Flow) -> None:
        state, journal = self._state, self._state.journal
        flow_m3h = flow.m3h if flow.is_settled else flow.low_m3h
        is_ending = all(r.to_go_ms < _TRIAL_MS < r.dose_ms / 4 for r in state.rotation.active)
        if is_ending or journal.now_ms < self._search_ms + _SEARCH_AGAIN_MS:
            return  # a leak will show under the next set too
        zones, lost_m3h = tuple(sorted(period.zones)), state.metering.lost_m3h
        excess_m3h = flow_m3h - state.learned.total_m3h(zones)
        finding = FlowAnomaly(
            zones,
            flow_m3h,
            flow.m3h,
            period.was_m3h and period.was_m3h - lost_m3h,
            period.from_ms
            if period.was_m3h
            else state.readings.meter.steady_since_ms(period.from_ms, flow_m3h + lost_m3h),
            self._settling.main_filled_ms,
            state.readings.meter.pulse_l,
            holds_fertiliser=any(run.rinse_left_ms for run in state.rotation.active),
            unfilled=max(0, period.usual_ms - journal.now_ms)
            / max(1, period.usual_ms - period.from_ms),
            is_falling=flow.m3h - flow.low_m3h > flow.high_m3h - flow.m3h + 0.07 * abs(excess_m3h),
        )
        others = self._trials.spare_zones(zones)
        owed = {run.zone for run in state.book.runs.values() if run.is_owed}
        capacity = self._trials.capacity
        search = Search(finding, others, owed, state.learned, capacity, lambda: journal.now_ms)
        share = flow_m3h / state.learned.total_m3h(zones)
        is_survey = not (period.was_m3h or all(map(state.learned.is_known, zones)))
        is_survey = is_survey and _SUSPICIOUS[0] <= share <= _SUSPICIOUS[1]
        kind = "flow-survey" if is_survey else "flow-search"
        journal.log(kind, SUPPLY, zones=list(zones), excess_m3h=round(excess_m3h, 2))
        self._surveys = Counter(
            {run.id: self._surveys[run.id] + 1 for run in state.rotation.active}
        )
        self._trials.begin(self._search(search, finding), can_wait=is_survey)

    def _search(self, search: Search, finding: FlowAnomaly) -> Procedure:
        state, lost_m3h = self._state, self._state.metering.lost_m3h
        runs = [run for run in state.rotation.active if run.slot != TRIAL_SLOT]
        unproved = {
            run: (run.watered_ms - self._right[run][0], run.litres - self._right[run][1])
            for run in runs
        }
        # A burst main that came back after passing its re-test is likelier a valve that sticks.
        is_hurried = not self._was_hurried
        self._is_searching = True
        try:
            yield from search.steps(is_hurried=is_hurried)
        except GeneratorExit:
            if not search.has_seen_excess:  # keep what it has measured so far
                found = [e for e in search.verdict.flows_m3h.items() if e[0] in finding.zones]
                learn_flows(state, {z: f for z, f in found if f > SHUT * state.learned.flow_m3h(z)})
            raise
        finally:
            self._is_searching, self._search_ms = False, state.journal.now_ms
        verdict = search.verdict
        if verdict.flows_m3h and not verdict.common_m3h:
            flows_m3h = {zone: state.learned.flow_m3h(zone) for zone in finding.zones}
            known = [zone for zone in flows_m3h if state.learned.is_known(zone)]
            true_m3h = flows_m3h | verdict.flows_m3h
            if all(abs(true_m3h[zone] / flows_m3h[zone] - 1) < 0.03 for zone in known):
                # Theirs was right all along, and the rest filled their own laterals.
                unproved = {run: its for run, its in unproved.items() if run.zone not in known}
            state.metering.share_again(unproved, true_m3h)
        self._right.clear()
        if not act_on(state, verdict):
            self._on_no_flow()
            return
        if verdict.stuck_open:
            state.metering.stuck_before_ms[verdict.stuck_open] = verdict.uncounted_ms
        if verdict.common_m3h:
            self._was_hurried = bool(verdict.untried)
            # A valve that opens by itself lets water into dry laterals, whose draw then falls.
            is_certain = bool(finding.was_m3h) and not finding.is_falling
            is_certain &= state.learned.has_filling
            self._retests.note_burst_main(
                BurstMain(list(verdict.base), verdict.common_m3h, verdict.untried, is_certain)
            )
        else:
            self._searched = frozenset(finding.zones), finding.flow_m3h + lost_m3h
            self._search_ms = LONG_AGO_MS
        yield from self._level_up(runs)
        # Or the last zone tried would gather another set around it.
        zones = [run.zone for run in runs if run.is_owed and not state.holds.is_locked(run.zone)]
        if self._trials.enough(zones, ()):
            yield Trial(tuple(zones), lasts_ms=0)

    def _level_up(self, runs: list[Run]) -> Procedure:
        """Zones that share fertiliser must be at the same point of their runs."""
        for _ in runs:
            runs = [r for r in runs if r.is_feeding and not self._state.holds.is_locked(r.zone)]
            ahead_ms = max((run.done_ms for run in runs), default=0)
            behind = [run for run in runs if run.done_ms < ahead_ms - _LEVEL_MS]
            zones = tuple(run.zone for run in behind)
            if not (behind and self._trials.enough(zones, ())):
                return
            yield Trial(zones, lasts_ms=ahead_ms - max(run.done_ms for run in behind))
