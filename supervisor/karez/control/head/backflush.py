"""Flushes one filter at a time, element by element."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from karez.control.head.dosing import Dosing
from karez.control.head.filter_watch import FilterWatch
from karez.control.nodes.leases import Wants
from karez.control.state import State
from karez.farm.plant import Filter
from karez.i18n.message import Message

_CLEARING_MS = 10_000  # for fertiliser to pass the filter, so that none goes down the drain
_SETTLING_MS = 15_000
_RETRY_MS = 300_000
_MAX_WAIT_MS = 600_000  # for the end of a dose that could not be made up
_URGENT = 1.4  # of the limit


class FlushStep(Enum):
    CLEARING = auto()
    FLUSHING = auto()
    PAUSING = auto()
    SETTLING = auto()


@dataclass
class Flush:
    watch: FilterWatch
    trigger: str
    before_kpa: float | None
    until_ms: int
    step: FlushStep = FlushStep.CLEARING
    elements: int = 0  # begun so far


def _lasts_ms(filter_: Filter) -> int:
    each_s = filter_.element_seconds + filter_.pause_seconds
    return round(1000 * each_s * len(filter_.flush_outputs)) + _CLEARING_MS + _SETTLING_MS


class Backflush:
    def __init__(self, state: State, saved: Mapping[str, Any], dosing: Dosing) -> None:
        self._state, self._dosing = state, dosing
        self.watches = {f.id: FilterWatch(f, state, saved) for f in state.farm.filters}
        self.flush: Flush | None = None
        self._counted_ms = state.journal.now_ms
        self._flow_m3h = 0.0
        self._waiting_since_ms: int | None = None

    def decide(self, wants: Wants, may_begin: bool, is_filling: bool) -> None:
        """Lines that are filling raise the difference and lower the pressure."""
        state = self._state
        self._count_flow()
        is_steady = state.rotation.is_settled()
        if self.flush and not self._flow_m3h:
            self._end(self.flush, Message("the water stopped"))
        is_asked = any(watch.asked_by for watch in self.watches.values())
        may_begin &= is_asked or not (is_filling and self._can_wait_for_filling())
        if self.flush is None and is_steady and may_begin:
            self._begin()
        else:
            for watch in self.watches.values():
                watch.rest()
        if self.flush:
            self._advance(self.flush)
        if flush := self.flush:
            state.journal.decide_by(flush.until_ms)
            filter_ = flush.watch.filter
            if flush.step is FlushStep.FLUSHING:
                wants.flushes[filter_.flush_outputs[flush.elements - 1]] = flush.until_ms
            if filter_.sustaining_valve and flush.step is not FlushStep.SETTLING:
                wants.flushes[filter_.sustaining_valve] = flush.until_ms + state.periods.answer_ms
        state.metering.is_flushing = self.flush is not None

    def _can_wait_for_filling(self) -> bool:
        """With no meter the end of filling is a guess, which short runs may never reach."""
        state = self._state
        runs = state.rotation.active
        return state.metering.has_meter or any(run.dose_ms > _MAX_WAIT_MS * 2 for run in runs)

    def _count_flow(self) -> None:
        state = self._state
        more_ms, self._counted_ms = state.journal.now_ms - self._counted_ms, state.journal.now_ms
        for watch in self.watches.values() if self._flow_m3h else ():
            watch.flow_ms += more_ms
            watch.passed_m3 += self._flow_m3h * more_ms / 3_600_000
        flowing = [run for run in state.rotation.active if state.rotation.is_flowing(run)]
        self._flow_m3h = sum(state.learned.flow_m3h(run.zone) for run in flowing)

    def _begin(self) -> None:
        state, now_ms = self._state, self._state.journal.now_ms
        for watch in self.watches.values():
            trigger, filter_ = watch.trigger(), watch.filter
            if not trigger or now_ms < watch.not_before_ms or filter_.id in state.holds.lockouts:
                continue
            if not all(map(state.fleet.is_usable, filter_.flush_outputs)):
                continue
            self._waiting_since_ms = self._waiting_since_ms or now_ms
            is_urgent = (watch.difference_kpa or 0) >= _URGENT * filter_.flush_at_kpa
            is_urgent |= trigger == "hand" or now_ms >= self._waiting_since_ms + _MAX_WAIT_MS
            if is_urgent or self._is_good_time(filter_):
                self.flush = Flush(watch, trigger, watch.difference_kpa, now_ms + _CLEARING_MS)
                state.metering.flush_l = 0
                self._waiting_since_ms = None
                return

    def _is_good_time(self, filter_: Filter) -> bool:
        lasts_ms = _lasts_ms(filter_)
        to_go_ms = max(run.to_go_ms for run in self._state.rotation.active)
        longest_ms = max(run.dose_ms for run in self._state.rotation.active)
        is_ending = to_go_ms < lasts_ms < longest_ms / 2
        return not is_ending and self._dosing.can_spare(lasts_ms + _CLEARING_MS)

    def _advance(self, flush: Flush) -> None:
        now_ms, filter_ = self._state.journal.now_ms, flush.watch.filter
        if flush.step is FlushStep.CLEARING and not self._dosing.is_idle:
            flush.until_ms = now_ms + _CLEARING_MS
        if now_ms < flush.until_ms:
            return
        if flush.step is FlushStep.SETTLING:
            self._end(flush, None)
        elif flush.step is not FlushStep.FLUSHING:
            self._next_element(flush)
        elif flush.elements < len(filter_.flush_outputs):
            flush.step, flush.until_ms = (
                FlushStep.PAUSING,
                now_ms + round(filter_.pause_seconds * 1000),
            )
            flush.until_ms += 1
        else:
            flush.step, flush.until_ms = FlushStep.SETTLING, now_ms + _SETTLING_MS

    def _next_element(self, flush: Flush) -> None:
        state, filter_ = self._state, flush.watch.filter
        gauge = state.farm.source_gauge
        pressure_kpa = state.readings.value(filter_.inlet or (gauge.id if gauge else None))
        is_low = pressure_kpa is not None and pressure_kpa < filter_.min_flush_kpa
        state.alarms.set("flush-pressure-low", filter_.id, is_low, kpa=pressure_kpa)
        if is_low:
            self._end(flush, Message("the pressure was too low"))
        elif not state.fleet.is_usable(filter_.flush_outputs[flush.elements]):
            self._end(flush, Message("its node did not answer"))
        else:
            flush.step, flush.elements = FlushStep.FLUSHING, flush.elements + 1
            flush.until_ms = state.journal.now_ms + round(filter_.element_seconds * 1000)

    def _end(self, flush: Flush, cut_short: Message | None) -> None:
        state, watch = self._state, flush.watch
        self.flush = None
        after_kpa = None if cut_short else watch.difference_kpa
        is_metered = state.metering.has_meter
        if flush.elements:
            state.journal.log(
                "backflush",
                watch.filter.id,
                watch.asked_by or "karez",
                trigger=flush.trigger,
                elements=flush.elements,
                before_kpa=flush.before_kpa,
                after_kpa=after_kpa,
                water_m3=round(max(0, state.metering.flush_l) / 1000, 4) if is_metered else None,
                cut_short=cut_short,
            )
        if cut_short:
            watch.asked_by, watch.not_before_ms = None, state.journal.now_ms + _RETRY_MS
        else:
            watch.note_flushed(flush.trigger, after_kpa)
