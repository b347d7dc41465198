"""One pass over the whole plant, from what is known to what is wanted."""

from collections.abc import Mapping
from typing import Any

from karez.control import commands
from karez.control.head.backflush import Backflush
from karez.control.head.dosing import Dosing
from karez.control.head.drives import Drives
from karez.control.head.transfers import Transfers
from karez.control.journal import LONG_AGO_MS
from karez.control.nodes.leases import Wants
from karez.control.protection.fill_order import FillOrder
from karez.control.protection.flow_trend import FlowTrend
from karez.control.protection.flow_watch import FlowWatch
from karez.control.protection.interlocks import interlocks
from karez.control.protection.leak_watch import LeakWatch
from karez.control.protection.main_fill import MainFill
from karez.control.protection.node_news import NodeNews
from karez.control.protection.pump_watch import PumpWatch
from karez.control.protection.retests import Retests
from karez.control.protection.settling import Settling
from karez.control.protection.stuck_open import StuckOpen
from karez.control.protection.supply_guard import SupplyGuard
from karez.control.protection.trials import Trials
from karez.control.requests import Request
from karez.control.runs.commissioning import Commissioning
from karez.control.state import State
from karez.i18n.message import Message

_RINSE_MARGIN_MS = 4000


class SupplyControl:
    def __init__(self, state: State, saved: Mapping[str, Any]) -> None:
        self.state = state
        rules = {rule.id: rule for rule in interlocks(state.farm)}
        self.settling = settling = Settling(state)
        self.pump = pump = PumpWatch(state, settling, rules)
        self.trials = trials = Trials(state, settling, pump)
        self.guard = SupplyGuard(state, saved, rules, settling, pump, trials)
        self._retests = retests = Retests(state, saved, settling, trials)
        self.flow = FlowWatch(state, settling, trials, retests, self.guard.give_up_for_now)
        self._fill_order = FillOrder(state, settling, trials)
        self.commissioning = Commissioning(state, saved, settling)
        self.trend = FlowTrend(state, saved)
        self._stuck_open = StuckOpen(state)
        self._main_fill = MainFill(state, settling, pump)
        self.dosing = Dosing(state, saved)
        self.backflush = Backflush(state, saved, self.dosing)
        self._leaks = LeakWatch(state, settling)
        self._news = NodeNews(state, self.guard, pump, self.ask)
        self._transfers = Transfers(state)
        self._drives = Drives(state)
        self._renewed_ms = LONG_AGO_MS
        self._sensed: object = None

    def ask(self, request: Request, by: str) -> None:
        parts = commands.Parts(
            self.guard, self.commissioning, self.trials, self.dosing, self.backflush, self.trend
        )
        commands.carry_out(self.state, parts, request, by)

    def has_news(self) -> bool:
        """Whether the latest readings have crossed any limit. Cheap, as it sees every reading."""
        farm = self.state.farm
        sensed = (
            self.pump.sense(),
            self.guard.sense(),
            self.commissioning.is_overdrawn(),
            self.flow.sense(),
            self._leaks.sense(),
            [watch.sense() for watch in self.backflush.watches.values()],
            farm.transfers and self._transfers.sense(),
            (farm.fertigation.ec or farm.fertigation.ph) and self.dosing.quality.sense(),
        )
        is_news, self._sensed = sensed != self._sensed, sensed
        return is_news

    def decide(self) -> Wants:
        state = self.state
        state.ledger.sync_all()
        state.pumps.observe()
        self.settling.follow()
        self.pump.follow()
        self.pump.sense()
        self.dosing.credit()
        is_others = self._main_fill.is_main_counted or self.settling.has_risen()
        state.metering.is_in_doubt = is_others or self.flow.is_excess_unexplained
        state.book.update()
        self._stuck_open.decide()
        self._main_fill.decide()
        state.allowances.update()
        self._news.decide()
        self.guard.decide()
        self.commissioning.decide()
        self._watch_flow()
        state.rotation.decide()
        wants = Wants(valves=state.rotation.water_until())
        self.backflush.decide(wants, self.trials.trial is None, self.settling.is_filling)
        if self.dosing.injectors:
            self.dosing.decide(wants, self._why_not_inject(), self._stuck_open.runs)
        self.guard.set_limits()
        self._news.send_limits()
        self._transfers.decide(wants)
        if wants.valves:
            self._want_pumps(wants)
        else:
            self._renewed_ms = LONG_AGO_MS
        state.ledger.prune()
        return wants

    def _watch_flow(self) -> None:
        state, is_commissioning = self.state, self.commissioning.is_on
        self.flow.decide(may_judge=not is_commissioning)
        if not is_commissioning:
            self._retests.decide()
        self.trials.decide()
        state.metering.filling = self.settling.filling_zones
        state.rotation.may_fill = self._fill_order.may_fill()
        period = self.settling.period
        self.trend.follow(period.zones, period.normal_m3h is not None)
        self._leaks.decide(is_commissioning=is_commissioning)

    def _why_not_inject(self) -> Message | None:
        if self.backflush.flush:
            return Message("a filter is being flushed")
        is_testing = self.trials.trial or self.trials.is_reopening
        if self.flow.is_in_doubt or is_testing:
            return Message("the flow is being checked")
        if self.settling.is_shutting:
            return Message("a zone without fertiliser is open")
        return None if self.guard.is_flow_confirmed() else Message("the flow is not confirmed")

    def _want_pumps(self, wants: Wants) -> None:
        state, now_ms = self.state, self.state.journal.now_ms
        # All leases are renewed at one beat, so that each costs one command a beat.
        if now_ms >= self._renewed_ms + state.periods.renew_ms:
            self._renewed_ms = now_ms
        state.journal.decide_by(self._renewed_ms + state.periods.renew_ms)
        rinse_ms = max(run.rinse_left_ms for run in state.rotation.active)
        wants.horizon_ms = max(
            self._renewed_ms + state.periods.ride_through_ms, now_ms + rinse_ms + _RINSE_MARGIN_MS
        )
        flow_m3h = state.rotation.flow_m3h + state.metering.lost_m3h
        pumps = state.pumps.choose(flow_m3h, state.rotation.is_served_by)
        self._drives.decide(pumps, self.backflush.flush is not None)
        # Pumps out of reach are left to their leases.
        riding = [pump for pump in state.pumps.running if not state.fleet.is_online(pump.output)]
        wants.pumps = [pump.output for pump in riding + pumps]

    def save(self) -> None:
        for watch in self.backflush.watches.values():
            watch.save()
