"""Carries out what people ask, or refuses it before anything has changed."""

import re
from dataclasses import asdict
from typing import NamedTuple

from karez.control import requests as ask
from karez.control.alarm_kinds import SUPPLY
from karez.control.head.backflush import Backflush
from karez.control.head.dosing import Dosing
from karez.control.protection.flow_trend import FlowTrend
from karez.control.protection.supply_guard import SupplyGuard
from karez.control.protection.trials import Trials
from karez.control.protection.verdicts import check_against_design
from karez.control.runs import reasons
from karez.control.runs.commissioning import Commissioning
from karez.control.soil.need import is_automatic
from karez.control.state import State
from karez.control.zone_commands import ZoneRequest, ask_of_zone
from karez.errors import NotFound, Refused
from karez.i18n.message import Key, Message, Quantity, Thing


class Parts(NamedTuple):
    guard: SupplyGuard
    commissioning: Commissioning
    trials: Trials
    dosing: Dosing
    backflush: Backflush
    trend: FlowTrend


def carry_out(state: State, parts: Parts, request: ask.Request, by: str) -> None:
    guard, commissioning, trials, dosing, backflush, trend = parts
    match request:
        case _ if isinstance(request, ZoneRequest):
            ask_of_zone(state, request, by)
        case ask.StopAll():
            state.book.end(state.book.runs.values(), "stopped", Message(reasons.STOPPED_BY, by=by))
        case ask.Acknowledge(alarm):
            _acknowledge(state, alarm, by)
        case ask.FlushFilter(filter_):
            _flush(state, backflush, filter_, by)
        case ask.SetStock(injector, litres):
            _set_stock(dosing, injector, litres)
        case ask.SetBaseline(flows_m3h):
            _set_baseline(state, trend, flows_m3h)
        case ask.Commission():
            commissioning.take(request, by)
        case ask.EndCommission():
            commissioning.end()
        case ask.ForgetLearned(subject):
            _forget(state, guard, subject)
        case ask.ClearLockout(subject):
            _clear_lockout(state, guard, subject)
        case _:
            _change_holds(state, guard, request, by)
    is_stop = isinstance(request, ask.StopZone | ask.SkipZone) and request.zone in trials.involved
    if is_stop or isinstance(request, ask.StopAll | ask.RainDelay | ask.SetMode | ask.Commission):
        trials.end()  # or it would open the zones again
    _log(state, request, by)


def _acknowledge(state: State, alarm: str, by: str) -> None:
    if state.alarms.acknowledge(alarm, by).kind == "clock-untrusted":
        state.clock.vouch()


def _log(state: State, request: ask.Request, by: str) -> None:
    details = {key: value for key, value in asdict(request).items() if value is not None}
    kind = re.sub(r"(?<=.)(?=[A-Z])", "-", type(request).__name__).lower()
    keys = [key for key in ("injector", "zone", "filter", "subject") if key in details]
    state.journal.log(kind, details.pop(keys[0]) if keys else "farm", by, **details)


def _flush(state: State, backflush: Backflush, filter_: str, by: str) -> None:
    if (watch := backflush.watches.get(filter_)) is None:
        raise NotFound(Message('There is no filter "{id}".', id=filter_))
    if not watch.filter.flush_outputs:
        raise Refused(
            Message(
                "Filter {filter} has no {key}; clean it by hand.",
                filter=Thing("filter", filter_),
                key=Key("filter", "flush_outputs"),
            )
        )
    if not any(map(state.rotation.is_flowing, state.rotation.active)):
        raise Refused(Message("A flush needs running water. Start a zone first."))
    watch.asked_by, watch.not_before_ms = by, state.journal.now_ms


def _set_stock(dosing: Dosing, injector: str, litres: float) -> None:
    if (control := dosing.injectors.get(injector)) is None:
        raise NotFound(Message('There is no injector "{id}".', id=injector))
    if (most_l := control.injector.tank_litres) is None:
        raise Refused(
            Message(
                "Injector {injector} keeps no stock; give it {key} in the farm file.",
                injector=Thing("injector", injector),
                key=Key("injector", "tank_litres"),
            )
        )
    if not 0 <= litres <= most_l:
        raise Refused(
            Message(
                "The tank of {injector} holds from 0 to {volume}.",
                injector=Thing("injector", injector),
                volume=Quantity(most_l, "L"),
            )
        )
    control.set_stock(litres)


def _set_baseline(state: State, trend: FlowTrend, flows_m3h: dict[str, float]) -> None:
    for zone, flow_m3h in flows_m3h.items():
        if zone not in state.farm.zone:
            raise NotFound(Message('There is no zone "{id}".', id=zone))
        if not 0.5 <= flow_m3h / state.farm.zone[zone].flow_m3h <= 1.5:
            raise Refused(
                Message(
                    "Zone {zone} at {flow:.2f} is too far from its design flow to be normal."
                    " Repair it, or correct its {key}.",
                    zone=Thing("zone", zone),
                    flow=Quantity(flow_m3h, "m³/h"),
                    key=Key("zone", "flow_m3h"),
                )
            )
    trend.set_baseline(flows_m3h)
    for zone in flows_m3h:
        check_against_design(state, zone)


def _clear_lockout(state: State, guard: SupplyGuard, subject: str) -> None:
    if subject != SUPPLY and all(wire.id != subject for wire in state.farm.wires):
        raise NotFound(Message('There is no zone or device "{id}".', id=subject))
    if subject == SUPPLY:
        guard.try_now()
    if kind := state.holds.lockouts.pop(subject, None):
        state.alarms.clear(kind, subject)
        state.holds.retesting.discard(subject)
        state.holds.save()
        if kind in ("valve-stuck-open", "burst-main"):
            state.metering.lost_m3h = 0
            state.metering.save_flows()


def _forget(state: State, guard: SupplyGuard, subject: str) -> None:
    if subject in state.farm.zone:
        state.learned.forget_zone(subject)
        check_against_design(state, subject)
    elif subject == SUPPLY:
        state.learned.forget_supply()
        guard.forget_pressure()
        state.periods.allow_for_valves(False)
        state.metering.lost_m3h = 0
        state.metering.save_flows()
    else:
        raise NotFound(Message('There is no zone "{id}".', id=subject))


def _change_holds(state: State, guard: SupplyGuard, request: ask.Request, by: str) -> None:
    holds = state.holds
    match request:
        case ask.ResetEmergencyStop() if guard.is_broken("stop"):
            raise Refused(Message("The stop input is still on. Release it first."))
        case ask.Pause(minutes):
            if minutes is not None and not 0 < minutes <= 366 * 24 * 60:
                raise Refused(Message("A pause lasts more than 0 minutes and at most a year."))
            holds.pause(minutes)
        case ask.Resume():
            holds.resume()
        case ask.RainDelay(hours):
            _delay_for_rain(state, hours, by)
        case ask.EmergencyStop() | ask.ResetEmergencyStop():
            holds.emergency_stop = isinstance(request, ask.EmergencyStop)
            state.alarms.set("emergency-stop", "farm", holds.emergency_stop, by=by)
        case ask.SetWinterised(is_winterised):
            holds.is_winterised = is_winterised
            if is_winterised:
                state.book.end(state.book.runs.values(), "stopped", reasons.WINTERISED)
        case ask.SetMode(mode):
            holds.mode = mode
            if mode != "auto":
                runs = [run for run in state.book.runs.values() if mode == "off" or not run.manual]
                state.book.end(runs, "stopped", Message(reasons.MODE_SET_BY[mode], by=by))
    holds.save()


def _delay_for_rain(state: State, hours: float, by: str) -> None:
    if not 0 <= hours <= ask.MAX_RAIN_DELAY_HOURS:
        raise Refused(
            Message("A rain delay lasts from 0 to {hours} hours.", hours=ask.MAX_RAIN_DELAY_HOURS)
        )
    state.holds.rain_delay_until_s = state.journal.wall_s + 3600 * hours if hours else None
    if hours:
        outdoors = {zone.id for zone in state.farm.zones if not zone.sheltered}
        runs = [r for r in state.book.runs.values() if r.zone in outdoors and is_automatic(r)]
        state.book.end(runs, "stopped", Message(reasons.RAIN_DELAY_BY, by=by))
