"""The rules for the control head: filters, backflow, gauges and valve voltage."""

from collections.abc import Iterator
from math import ceil, floor, inf

from karez.design.audit.duties import SetDuty, highest_kpa, source_lacks
from karez.design.audit.rules import DesignRule, Outcome
from karez.design.audit.supply import MICRO_METHODS
from karez.farm.design import BACKFLOW_PREVENTER, Design
from karez.farm.model import Farm
from karez.farm.plant import HEAD
from karez.farm.sensors import Sensor
from karez.farm.settings import SAFE_VOLTS
from karez.farm.zones import Zone
from karez.i18n.message import N_

FILTER_TYPE = DesignRule("filter-type", "M 6.2.3, G 12.9.6", "should", N_("Filters for the water"))
FINENESS = DesignRule("filter-fineness", "M 6.2.3", "shall", N_("Filter fineness for the emitters"))
BACKFLOW = DesignRule("backflow", "M 6.2.5", "shall", N_("Backflow preventer before the injector"))
FILTER_ORDER = DesignRule("filter-order", "M 6.2.7", "shall", N_("Filter after the injector"))
FILTER_GAUGES = DesignRule(
    "filter-gauges", "M 6.2.7", "shall", N_("Gauges on both sides of the filter")
)
METERED = DesignRule("metered", "M 6.2.11", "shall", N_("Metering of the water"))
GAUGE_RANGE = DesignRule("gauge-range", "M 6.2.11", "should", N_("Range of the gauge"))
VALVE_VOLTS = DesignRule("valve-volts", "M 6.5.3, S 6.6.4", "shall", N_("Voltage of the valves"))

_FITTED, _MISSING = N_("in place"), N_("not in place")
_PARTS = {
    "rack": N_("a trash rack"),
    "pond": N_("a settling pond"),
    "hydrocyclone": N_("a hydrocyclone"),
    "sand": N_("a sand filter"),
    "screen": N_("a screen or disc filter"),
}
_MIN_RANGE, _MAX_RANGE = 1.3, 1.5  # of the design pressure


def audit_head(farm: Farm, duties: list[SetDuty]) -> Iterator[Outcome]:
    if micro := [zone for zone in farm.zones if zone.enabled and zone.method in MICRO_METHODS]:
        yield from _filter_type(farm)
        yield from _fineness(farm, micro)
    for injector in farm.injectors:
        yield _backflow(farm.design, injector.id)
        yield _filter_order(farm, injector.id)
    yield from _instruments(farm)
    differential = {each.difference for each in farm.filters}
    for sensor in farm.sensors:
        if sensor.measures == "pressure_kpa" and sensor.id not in differential and duties:
            yield _gauge_range(farm, sensor, duties)
    yield from _voltages(farm)


def _filter_type(farm: Farm) -> Iterator[Outcome]:
    design = farm.design
    subject = farm.filters[-1].id if farm.filters else "supply"
    has: set[str] = {"screen" if each.kind == "disc" else each.kind for each in farm.filters}
    # A pond takes out all that a hydrocyclone would.
    has |= {"pond", "hydrocyclone"} if design.settling_pond else set()
    has |= {"rack"} if design.trash_rack else set()
    missing = [words for part, words in _PARTS.items() if part in _parts_for(design) - has]
    unknown = [key for key in ("inorganic_mgl", "organic_mgl") if getattr(design, key) is None]
    if unknown and not (missing and design.given("inorganic_mgl", "particle_um", "organic_mgl")):
        yield FILTER_TYPE.unchecked(subject, ", ".join(f"design.{key}" for key in unknown))
    else:
        mend = N_("For this water, add: {a}").format(a="; ".join(missing))
        yield _in_place(FILTER_TYPE, subject, not missing, mend)


def _parts_for(design: Design) -> set[str]:
    """DB45/T 952 table 20."""
    solids_mgl, size_um = design.inorganic_mgl or 0, design.particle_um or 0
    parts = {"screen"}
    if solids_mgl > 100 or size_um > 500:
        parts.add("pond")
    elif solids_mgl >= 10 or size_um >= 80:
        parts.add("hydrocyclone")
    if design.organic_mgl:
        parts |= {"sand", "rack"} if design.organic_mgl > 10 else {"sand"}
    return parts


def _fineness(farm: Farm, zones: list[Zone]) -> Iterator[Outcome]:
    limits_um = []
    for zone in zones:
        if passage_mm := zone.emitter.passage_mm:
            limits_um.append(1000 * passage_mm / (10 if zone.method == "drip" else 7))
        else:
            yield FINENESS.unchecked(zone.id, "zone.emitter.passage_mm")
    if not limits_um:
        return
    meshes = [each for each in farm.filters if each.kind != "hydrocyclone" or each.fineness_um]
    finest = min(meshes, key=lambda each: each.fineness_um or inf, default=None)
    unknown = [each.id for each in meshes if not each.fineness_um]
    if finest and finest.fineness_um and (finest.fineness_um <= min(limits_um) or not unknown):
        mend = N_("Fit an element of {a} µm or finer.").format(a=floor(min(limits_um)))
        yield FINENESS.at_most(finest.id, finest.fineness_um, min(limits_um), "µm", mend)
    else:
        yield FINENESS.unchecked(unknown[0] if unknown else "supply", "filter.fineness_um")


def _in_place(rule: DesignRule, subject: str, is_met: bool, mend: str) -> Outcome:
    return rule.holds(subject, is_met, _FITTED if is_met else _MISSING, _FITTED, mend)


def _backflow(design: Design, injector: str) -> Outcome:
    order = design.head_order
    mend = N_("Fit a backflow preventer on the main, upstream of the injector.")
    if design.backflow_preventer is False:
        return _in_place(BACKFLOW, injector, False, mend)
    if injector not in order or (design.backflow_preventer and BACKFLOW_PREVENTER not in order):
        return BACKFLOW.unchecked(injector, "design.head_order")
    return _in_place(BACKFLOW, injector, BACKFLOW_PREVENTER in order[: order.index(injector)], mend)


def _filter_order(farm: Farm, injector: str) -> Outcome:
    order = farm.design.head_order
    meshes = {each.id for each in farm.filters if each.kind != "hydrocyclone"}
    is_met = injector in order and bool(meshes & set(order[order.index(injector) :]))
    if not is_met and not {injector, *meshes} <= set(order):
        return FILTER_ORDER.unchecked(injector, "design.head_order")
    mend = N_("Inject upstream of a filter, or add a screen downstream of the injector.")
    return _in_place(FILTER_ORDER, injector, is_met, mend)


def _instruments(farm: Farm) -> Iterator[Outcome]:
    """One that is not wired may still be there as a dial, so these never fail."""
    if farm.supply.meter:
        yield _in_place(METERED, "supply", True, "")
    else:
        yield METERED.unchecked("supply", "supply.meter")
    for each in farm.filters if farm.injectors else ():
        if each.difference or (each.inlet and each.outlet):
            yield _in_place(FILTER_GAUGES, each.id, True, "")
        elif each.kind != "hydrocyclone":
            yield FILTER_GAUGES.unchecked(each.id, "filter.inlet, filter.outlet")


def _gauge_range(farm: Farm, sensor: Sensor, duties: list[SetDuty]) -> Outcome:
    at_head = {farm.supply.pressure, *(g for f in farm.filters for g in (f.inlet, f.outlet))}
    if lacks := source_lacks(farm):
        return GAUGE_RANGE.unchecked(sensor.id, lacks)
    if not sensor.range:
        return GAUGE_RANGE.unchecked(sensor.id, "sensor.range")
    if sensor.id not in at_head and not sensor.zone:
        return GAUGE_RANGE.unchecked(sensor.id, "sensor.zone")
    zone = farm.zone[sensor.zone] if sensor.zone and sensor.id not in at_head else None
    at = zone.at if zone else HEAD
    kpa = max(highest_kpa(farm, d) - d.clean.source_kpa + d.clean.junction_kpa[at] for d in duties)
    if zone and zone.pressure_kpa:  # behind the zone's regulator
        kpa = zone.pressure_kpa
    top, least, most = max(sensor.range), _MIN_RANGE * kpa, _MAX_RANGE * kpa
    mend = N_("It works at {a} kPa; fit a gauge whose range ends between {b} and {c} kPa.")
    mend = mend.format(a=round(kpa), b=ceil(least), c=floor(most))
    if top < least:
        return GAUGE_RANGE.at_least(sensor.id, top, least, "kPa", mend)
    return GAUGE_RANGE.at_most(sensor.id, top, most, "kPa", mend)


def _voltages(farm: Farm) -> Iterator[Outcome]:
    with_valves = {w.port.node for w in farm.wires if w.role in ("valve", "flush", "sustain")}
    mend = N_("Fit coils of 24 V or less.")
    for node in farm.nodes:
        if node.coil_volts:
            yield VALVE_VOLTS.at_most(node.id, node.coil_volts, SAFE_VOLTS, "V", mend)
        elif node.id in with_valves:
            yield VALVE_VOLTS.unchecked(node.id, "node.coil_volts")
