"""Spreads each set's fertiliser over the middle of its run (GB/T 50485, 10.6.4)."""

from collections.abc import Mapping
from math import ceil
from typing import Any

from karez.control.head.branches import Branches
from karez.control.head.injector import InjectorControl
from karez.control.head.water_quality import WaterQuality
from karez.control.journal import LONG_AGO_MS
from karez.control.nodes.leases import Wants
from karez.control.periods import INJECTOR_LEASE_MS
from karez.control.runs.run import Run
from karez.control.state import State
from karez.farm.programs import Recipe
from karez.i18n.message import Message

_MIN_PULSES = 10
_MIN_PULSE_MS = 2000
_LOOK_AGAIN_MS = 30_000  # when no more may be given for now
_APART_MS = 3000  # clean water between two fertilisers that must not meet
_OVER = 0.025  # of its dose, the most that one zone is given for another's sake
_MAX_OVER = 0.1  # the same, where there was no time for sets of better matched zones
_RESERVE_MS = 180_000  # of the middle, kept for catching up where nodes drop out
_END_MARGIN_MS = 4000  # so that the rinse is over before the next set opens
_REPORTED_AFTER_MS = 300_000


class Dosing:
    def __init__(self, state: State, saved: Mapping[str, Any]) -> None:
        self._state = state
        self.quality = WaterQuality(state)
        self.injectors = {i.id: InjectorControl(i, state, saved) for i in state.farm.injectors}
        self._branches = Branches(state, saved, self.injectors)
        self._stuck_open: list[Run] = []
        self.held: dict[str, Message] = {}
        self.rinse_ms = 0
        self._rinse_for: dict[str, float] = {}
        self.middle_left_ms = 0  # 0 outside the middle
        self._dirty_since_ms: dict[str, int] = {}

    def credit(self) -> None:
        for control in self.injectors.values():
            control.credit()

    @property
    def is_idle(self) -> bool:
        return not any(control.is_in_play for control in self.injectors.values())

    def can_spare(self, pause_ms: int) -> bool:
        """Whether a pause this long could be made up before the middle ends."""
        runs = self._state.rotation.active
        return not self.middle_left_ms or all(
            self._need_ms(control, runs) + pause_ms <= self.middle_left_ms
            for control in self.injectors.values()
        )

    def decide(self, wants: Wants, hold: Message | None, stuck_open: list[Run]) -> None:
        """`hold` is a reason from elsewhere not to inject. Stuck valves take their share too."""
        self._branches.decide()
        state, runs, self._stuck_open = self._state, self._state.rotation.active, stuck_open
        self.held, self.middle_left_ms = {}, self._middle_left_ms(runs)
        if self.middle_left_ms:
            hold = hold or self._why_not(runs)
        for name, control in self.injectors.items():
            trouble = control.trouble()
            is_due = self.middle_left_ms > 0 and any(run.need_l(name) > 0 for run in runs)
            if is_due and (reason := hold or trouble):
                self.held[name] = reason
            if not is_due or name in self.held:
                control.until_ms = control.next_ms = LONG_AGO_MS
                continue
            if state.journal.now_ms >= control.next_ms and self._is_turn_of(control):
                self._pulse(control, runs)
            state.journal.decide_by(control.next_ms)
            if control.until_ms > state.journal.now_ms:
                wants.injectors[control.injector.output] = control.until_ms
        wants.rinse_ms = self.rinse_ms
        self._report_owed_rinses()

    def _middle_left_ms(self, runs: list[Run]) -> int:
        state, journal = self._state, self._state.journal
        if not any(run.is_feeding for run in runs):
            return 0
        fed = [run for run in runs if run.feed_l]
        draws_m3h = {run.zone: state.learned.flow_m3h(run.zone) for run in runs}
        if draws_m3h != self._rinse_for:
            self._rinse_for = draws_m3h
            self.rinse_ms = state.rotation.capacity.feeding.rinse_at_ms(draws_m3h)
        begins_ms = max(run.feed_from_ms - run.done_ms for run in fed)
        last_ms = self.rinse_ms + state.periods.lead_ms + _END_MARGIN_MS
        ends_ms = min(min(run.feed_to_ms - run.done_ms, run.to_go_ms - last_ms) for run in fed)
        if all(map(state.rotation.is_flowing, fed)):
            journal.decide_by(journal.now_ms + begins_ms)
            journal.decide_by(journal.now_ms + ends_ms)
        return ends_ms if begins_ms <= 0 < ends_ms else 0

    def _window_left_ms(self) -> float:
        """The rinse must be over by the time the watering window closes."""
        state = self._state
        closes_ms = state.journal.mono_at(state.rotation.window()[1])
        return closes_ms - state.journal.now_ms - self.rinse_ms - _END_MARGIN_MS

    def _why_not(self, runs: list[Run]) -> Message | None:
        state = self._state
        if reason := state.rotation.barred():
            return reason
        lead_ms = state.periods.lead_ms + _END_MARGIN_MS
        if any(run.ending or not run.feed_l or run.to_go_ms <= lead_ms for run in runs):
            return Message("a zone without fertiliser is open")
        if state.rotation.is_manual_waiting:
            return Message("a manual run is waiting for the rinse")
        if self._window_left_ms() <= 0:
            return Message("the watering window is about to close")
        if not state.rotation.is_settled():
            return Message("the flow is not confirmed")
        return self.quality.trouble()

    def _is_turn_of(self, control: InjectorControl) -> bool:
        state, name = self._state, control.injector.id
        for other, its in self.injectors.items():
            if state.farm.are_apart(name, other):
                off_ms = max(its.until_ms, state.leases.possibly_until(its.injector.output))
                state.journal.decide_by(off_ms + _APART_MS)
                if state.journal.now_ms < off_ms + _APART_MS or self._has_waited_longer(
                    its, control
                ):
                    return False
        return True

    def _has_waited_longer(self, other: InjectorControl, control: InjectorControl) -> bool:
        name, runs = other.injector.id, self._state.rotation.active
        is_due = any(run.need_l(name) > 0 for run in runs) and not other.trouble()
        return is_due and other.next_ms < control.next_ms

    def _shares(self, runs: list[Run]) -> dict[Run, float]:
        learned = self._state.learned
        flow_m3h = self._state.metering.lost_m3h + learned.total_m3h(
            r.zone for r in self._state.rotation.active
        )
        return {run: learned.flow_m3h(run.zone) / flow_m3h for run in runs}

    def _need_ms(self, control: InjectorControl, runs: list[Run]) -> float:
        name, shares = control.injector.id, self._shares(runs)
        fair_l = sum(run.need_l(name) for run in runs) / sum(shares.values())
        over = min(max(_OVER, *(0.6 * run.spread for run in runs)), _MAX_OVER)
        most_l = min((r.need_l(name) + over * r.feed_l.get(name, 0)) / s for r, s in shares.items())
        return 3_600_000 * min(fair_l, most_l) * control.trim / control.rate_lh

    def _pulse(self, control: InjectorControl, runs: list[Run]) -> None:
        """Each pulse is its share of what is left, so a pause or a slow pulse is made up."""
        state, now_ms = self._state, self._state.journal.now_ms
        control.credit(even_if_on=True)
        was_steady = control.next_ms != LONG_AGO_MS
        control.trim = self.quality.trimmed(
            self._recipe(control, runs[0]), control.trim, was_steady
        )
        need_ms, window_ms = self._need_ms(control, runs), self._window_left_ms()
        left_ms: float = self.middle_left_ms
        if window_ms < left_ms:  # a rinse before the window closes comes out of the middle
            left_ms = max(left_ms - self.rinse_ms, window_ms)
        if state.fleet.is_unreliable:
            reserve_ms = min(_RESERVE_MS, (runs[0].feed_to_ms - runs[0].feed_from_ms) / 5)
            left_ms = min(left_ms, max(left_ms - reserve_ms, need_ms, _MIN_PULSE_MS))
        longest_ms = min(
            INJECTOR_LEASE_MS, (runs[0].feed_to_ms - runs[0].feed_from_ms) / _MIN_PULSES
        )
        pulses = max(1, min(ceil(left_ms / longest_ms - 0.2), int(need_ms / _MIN_PULSE_MS)))
        period_ms, on_ms = left_ms / pulses, need_ms / pulses
        if on_ms > period_ms - _MIN_PULSE_MS or on_ms > INJECTOR_LEASE_MS:
            on_ms = need_ms
            if not any(state.farm.are_apart(control.injector.id, name) for name in self.injectors):
                period_ms = min(period_ms, INJECTOR_LEASE_MS / 2)  # renewed before it ends
        on_ms = min(on_ms, INJECTOR_LEASE_MS, self.middle_left_ms, window_ms)
        if control.stock_l is not None:
            on_ms = min(on_ms, 3_600_000 * control.stock_l / control.rate_lh)
        if on_ms < _MIN_PULSE_MS * 0.6:
            on_ms = 0
        for run in runs if on_ms else ():
            # Noted before the injector runs, so that the rinse is owed whatever happens next.
            run.clean_at_ms = run.watered_ms + round(on_ms) + self.rinse_ms
            run.set_watered(run.watered_ms)
            state.book.store(run)
        shares = {run.id: share for run, share in self._shares([*runs, *self._stuck_open]).items()}
        period_ms = max(period_ms, _MIN_PULSE_MS if on_ms else _LOOK_AGAIN_MS)
        control.begin_pulse(shares, round(on_ms), now_ms + round(period_ms))

    def _recipe(self, control: InjectorControl, run: Run) -> Recipe | None:
        program = self._state.farm.program.get(run.program or "")
        recipes = program.fertigate if program else ()
        return next((each for each in recipes if each.injector == control.injector.id), None)

    def _report_owed_rinses(self) -> None:
        state, now_ms = self._state, self._state.journal.now_ms
        dirty = {run.zone: run for run in state.book.runs.values() if run.rinse_left_ms}
        since_ms = self._dirty_since_ms
        self._dirty_since_ms = {
            z: since_ms.get(z, now_ms) for z, r in dirty.items() if not r.active
        }
        for zone, shut_ms in self._dirty_since_ms.items():
            is_held = state.holds.reason or zone in state.holds.lockouts
            if is_held or (now_ms >= shut_ms + _REPORTED_AFTER_MS and not state.rotation.trial):
                state.alarms.set(
                    "rinse-owed", zone, True, minutes=dirty[zone].rinse_left_ms / 60_000
                )
        for kind, zone in list(state.alarms.standing):
            if kind == "rinse-owed" and zone not in dirty:
                state.alarms.clear(kind, zone)
