"""The rules for every planned set: pumps, valve pressures and velocities."""

from collections.abc import Iterator
from math import ceil, floor, sqrt

from karez.design.audit.duties import SetDuty, highest_kpa, source_lacks, worst
from karez.design.audit.rules import DesignRule, Judgement, Outcome
from karez.farm.model import Farm
from karez.farm.plant import Pipe
from karez.hydraulics.curves import interpolate
from karez.hydraulics.demand import needed_kpa
from karez.hydraulics.friction import KPA_PER_M, velocity_ms
from karez.hydraulics.network import Network
from karez.hydraulics.pumps import pump_curve
from karez.i18n.message import N_

PUMP_HEAD = DesignRule("pump-head", "M 5.3.3", "shall", N_("Head at the set's design flow"))
WORKING_POINT = DesignRule(
    "pump-point", "M 6.2.2, L 4.6.2", "should", N_("The pump's working flow")
)
HEAD_PRESSURE = DesignRule("head-pressure", "M 6.3.1", "shall", N_("Working pressure at the head"))
VALVE_PRESSURE = DesignRule("valve-pressure", "M 5.4.3", "shall", N_("Pressure at the valve"))
VALVE_OPENS = DesignRule("valve-opens", "M 5.2.5", "shall", N_("Pressure to open the valve"))
HEAD_SPREAD = DesignRule(
    "head-spread", "G 12.5.2", "should", N_("Spread of the sets' working heads")
)
MAX_VELOCITY = DesignRule("velocity-most", "S 5.2.6, G 12.7.3", "should", N_("Highest velocity"))
MIN_VELOCITY = DesignRule(
    "velocity-least", "S 5.2.6, G 12.7.3", "shall", N_("Velocity at design flow")
)

_MAX_MS, _MIN_MS = 2.5, 0.3
_MAX_SPREAD_M = 15


def audit_sets(farm: Farm, duties: list[SetDuty]) -> Iterator[Outcome]:
    yield from _not_described(farm)
    if not source_lacks(farm):
        network = Network(farm)
        yield from worst(each for duty in duties for each in _pump_head(farm, network, duty))
        yield from worst(each for duty in duties for each in _working_point(farm, duty))
        yield from worst(each for duty in duties for each in _head_pressure(farm, duty))
        yield from worst(each for duty in duties for each in _valves(farm, duty))
    yield from _head_spread(farm, duties)
    for pipe in farm.pipes:
        yield from _velocities(farm, pipe, duties)


def _not_described(farm: Farm) -> Iterator[Outcome]:
    lacks = source_lacks(farm)
    zones = [zone for zone in farm.zones if zone.enabled]
    for pump in farm.pumps:
        if lacks or not all(zone.pressure_kpa for zone in zones):
            yield PUMP_HEAD.unchecked(pump.id, lacks or "zone.pressure_kpa")
        if lacks:
            yield WORKING_POINT.unchecked(pump.id, lacks)
    if lacks or not farm.supply.max_pressure_kpa:
        yield HEAD_PRESSURE.unchecked("supply", lacks or "supply.max_pressure_kpa")
    for zone in zones:
        if lacks or not zone.pressure_kpa:
            yield VALVE_PRESSURE.unchecked(zone.id, lacks or "zone.pressure_kpa")
        if lacks or farm.design.valve_opening_kpa is None:
            yield VALVE_OPENS.unchecked(zone.id, lacks or "design.valve_opening_kpa")


def _is_described(farm: Farm, duty: SetDuty) -> bool:
    return all(farm.zone[zone].pressure_kpa for zone in duty.zones)


def _pump_head(farm: Farm, network: Network, duty: SetDuty) -> Iterator[Judgement]:
    curve = network.source.curve(dict.fromkeys(duty.pumps, 1.0), duty.flow_m3h)
    if curve is None or not _is_described(farm, duty):
        return
    is_on_curve = duty.flow_m3h <= curve.flows_m3h[0]
    head_m = interpolate(curve.flows_m3h[::-1], curve.heads_m[::-1], duty.flow_m3h) * is_on_curve
    needed_m = (duty.needed_kpa + duty.filter_kpa) / KPA_PER_M
    mend = N_("Provide {a} m at {b} m³/h, or widen the pipes to these zones.")
    mend = mend.format(a=ceil(needed_m), b=f"{duty.flow_m3h:.1f}")
    for subject in duty.pumps or ("supply",):
        yield PUMP_HEAD.at_least(subject, head_m, needed_m, "m", mend, duty.zones)


def _working_point(farm: Farm, duty: SetDuty) -> Iterator[Judgement]:
    """Past the end of its maker's curve a pump overloads or cavitates."""
    head_m = (duty.clean.source_kpa - (farm.supply.pressure_kpa or 0)) / KPA_PER_M
    for pump in (pump for pump in farm.pumps if pump.id in duty.pumps):
        flow_m3h = pump_curve(pump.curve).flow_at(head_m)
        # Of one duty point, the usual working range reaches a quarter past it.
        most_m3h = pump.curve[-1][0] * (1.25 if len(pump.curve) == 1 else 1)
        mend = N_("It works at {a} m, past the end of its curve; keep its flow to {b} m³/h.")
        mend = mend.format(a=f"{head_m:.1f}", b=f"{most_m3h:g}")
        yield WORKING_POINT.at_most(pump.id, flow_m3h, most_m3h, "m³/h", mend, duty.zones)


def _head_pressure(farm: Farm, duty: SetDuty) -> Iterator[Judgement]:
    if most_kpa := farm.supply.max_pressure_kpa:
        kpa = highest_kpa(farm, duty)
        mend = N_("Take off {a} kPa with a regulator or a drive, or open more zones at once.")
        mend = mend.format(a=ceil(kpa - most_kpa))
        yield HEAD_PRESSURE.at_most("supply", kpa, most_kpa, "kPa", mend, duty.zones)


def _valves(farm: Farm, duty: SetDuty) -> Iterator[Judgement]:
    for zone in (farm.zone[zone] for zone in duty.zones):
        kpa = max(0.0, duty.dirty.junction_kpa[zone.at])
        if zone.pressure_kpa:
            mend = N_("Give it {a} kPa more: wider pipes, a stronger source, or a smaller zone.")
            mend = mend.format(a=ceil(zone.pressure_kpa - kpa))
            yield VALVE_PRESSURE.at_least(zone.id, kpa, zone.pressure_kpa, "kPa", mend, duty.zones)
        if (least_kpa := farm.design.valve_opening_kpa) is not None:
            mend = N_("Fit a valve that opens at {a} kPa, or raise the pressure.")
            mend = mend.format(a=floor(kpa))
            yield VALVE_OPENS.at_least(zone.id, kpa, least_kpa, "kPa", mend, duty.zones)


def _head_spread(farm: Farm, duties: list[SetDuty]) -> Iterator[Outcome]:
    """Its subject is the zone that needs the most."""
    known = [duty for duty in duties if _is_described(farm, duty)]
    if len(duties) > max(1, len(known)):
        yield HEAD_SPREAD.unchecked("supply", "zone.pressure_kpa")
    if len(known) > 1:
        highest = max(known, key=lambda duty: duty.needed_kpa)
        spread_m = (highest.needed_kpa - min(duty.needed_kpa for duty in known)) / KPA_PER_M
        zone = max(highest.zones, key=lambda zone: needed_kpa(farm, [zone]))
        mend = N_("Lower the head that this set needs by {a} m, or give it a booster or a drive.")
        mend = mend.format(a=ceil(spread_m - _MAX_SPREAD_M))
        yield HEAD_SPREAD.at_most(zone, spread_m, _MAX_SPREAD_M, "m", mend, highest.zones)


def _velocities(farm: Farm, pipe: Pipe, duties: list[SetDuty]) -> Iterator[Judgement]:
    if not (through := [duty for duty in duties if duty.pipe_m3h[pipe.id]]):
        return
    fullest = max(through, key=lambda duty: duty.pipe_m3h[pipe.id])
    flow_m3h = fullest.pipe_m3h[pipe.id]
    speed = velocity_ms(flow_m3h, pipe.inner_mm)
    mend = N_("Widen it to {a} mm inside, or keep its flow to {b} m³/h.").format(
        a=ceil(pipe.inner_mm * sqrt(speed / _MAX_MS)), b=f"{flow_m3h * _MAX_MS / speed:.3g}"
    )
    yield MAX_VELOCITY.at_most(pipe.id, speed, _MAX_MS, "m/s", mend, fullest.zones)

    # Zones that were judged alone may well run together.
    unplanned_m3h = sum(duty.pipe_m3h[pipe.id] for duty in through if not duty.is_planned)
    limits_m3h = [p.max_flow_m3h for p in farm.route(pipe.to) if p.max_flow_m3h]
    design_m3h = max(flow_m3h, min(unplanned_m3h, farm.supply.max_flow_m3h, *limits_m3h))
    speed = velocity_ms(design_m3h, pipe.inner_mm)
    mend = N_("Silt will settle; narrow it to {a} mm inside, or open more zones at once.")
    mend = mend.format(a=floor(pipe.inner_mm * sqrt(speed / _MIN_MS)))
    yield MIN_VELOCITY.at_least(pipe.id, speed, _MIN_MS, "m/s", mend)
