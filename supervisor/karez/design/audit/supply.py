"""The rules for the supply: peak need, daily hours, dose, interval and efficiency."""

import datetime as dt
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import ceil, floor
from typing import NamedTuple

from karez.agronomy.crops import CROPS
from karez.agronomy.root_zone import root_zone_of
from karez.agronomy.soils import SOILS
from karez.design.audit.rules import (
    SUPPLY,
    DesignRule,
    RuleOutcome,
    RuleResult,
    Subject,
)
from karez.farm.model import Farm
from karez.farm.programs import Program
from karez.farm.zones import Zone
from karez.i18n.message import N_, Key, Message, Quantity, Thing
from karez.planning.calendar import program_starts
from karez.planning.days import DAY_S, local_s, local_time
from karez.planning.jobs import dose_ms
from karez.planning.timetable import PlannedSet, Timetable
from karez.planning.windows import open_spans
from karez.weather.baseline import baseline_et0_mm

PEAK_NEED = DesignRule("peak-need", "M 3.2.3", "shall", N_("Daily supply against peak demand"))
LIKELY_NEED = DesignRule(
    "likely-need",
    "M 3.2.3",
    "should",
    N_("Daily supply against estimated demand (Kc × baseline ET₀)"),
)
DAILY_HOURS = DesignRule("daily-hours", "M 4.0.5", "shall", N_("Daily operating hours"))
METHOD_HOURS = DesignRule(
    "method-hours",
    "S 4.4.1, G 12.4.6",
    "should",
    N_("Daily operating hours for this kind of system"),
)
DOSE = DesignRule("dose", "M 4.0.9", "should", N_("Net dose against soil water storage"))
INTERVAL = DesignRule("interval", "M 4.0.10", "should", N_("Irrigation interval"))
PROGRAMMED = DesignRule("programmed", "M 4.0.11", "should", N_("Programmed net depth per day"))
EFFICIENCY = DesignRule("efficiency", "M 4.0.4, G 6.2.3", "shall", N_("Water-use efficiency"))

MICRO_METHODS = ("drip", "micro-spray", "bubbler", "mini-tube")

_MAX_HOURS = 22
_FIXED_HOURS = {"crop": 20, "landscape": 12, "sports-turf": 4}
_MOVED_HOURS = {"semi-fixed": 18, "portable": 16, "set-machine": 18}
_OTHER_HOURS = {"travelling": 21, "pivot": 21, "low-pressure-pipe": 22}
_ANY_DAY = dt.date(2001, 1, 10)
_MID_MONTHS = [dt.date(2001, month, 15) for month in range(1, 13)]
_FIXED_PROGRAM = Message(
    "{minutes}, {volume} or {depth}",
    minutes=Key("", "program.minutes"),
    volume=Key("program", "volume_m3"),
    depth=Key("program", "depth_mm"),
)
_ANY_PROGRAM = Message("[[program]]")
_PEAK_KEY = "design.peak_need_mm"


class _PeakDemand(NamedTuple):
    need_mm: float  # net, a day, with leaching
    max_dose_mm: float  # the largest net dose


def audit_supply(farm: Farm, table: Timetable | None) -> Iterator[RuleOutcome]:
    if not (zones := [zone for zone in farm.zones if zone.enabled]):
        return
    peaks = {zone.id: _peak(farm, zone) for zone in zones}
    yield from _need(farm, zones, peaks)
    yield from _hours(zones, table)
    programs = [program for program in farm.programs if program.enabled]
    days = _watering_days(farm, programs)
    watered = {program.id: {zone.id for zone in farm.zones_of(program)} for program in programs}
    for zone in zones:
        own = [p for p in programs if zone.id in watered[p.id] and (p.amount or dose_ms(p, zone))]
        yield from _schedule(farm, zone, peaks[zone.id], own, days)
        yield _efficiency(zone)


def _peak(farm: Farm, zone: Zone) -> _PeakDemand:
    root_zone = root_zone_of(farm, zone)
    use_mm, day = max((root_zone.kc(day) * baseline_et0_mm(farm, day), day) for day in _MID_MONTHS)
    kept = 1 - root_zone.leaching
    return _PeakDemand(
        (farm.design.peak_need_mm or use_mm) / kept, root_zone.allowed_mm(day) / kept
    )


def _need_is_known(farm: Farm, zone: Zone) -> bool:
    has_climate = farm.weather.monthly_et0_mm or farm.site.latitude is not None
    has_crop = zone.kc or zone.kc_stages or CROPS.find(zone.crop)
    return bool(farm.design.peak_need_mm or (has_climate and has_crop))


def _need(farm: Farm, zones: list[Zone], peaks: dict[str, _PeakDemand]) -> Iterator[RuleOutcome]:
    """An estimated need can only warn, and one that rests on defaults can never pass."""
    rule = PEAK_NEED if farm.design.peak_need_mm else LIKELY_NEED
    from_s = local_s(farm, _ANY_DAY)
    spans = open_spans(farm, farm.supply.windows, from_s, from_s + DAY_S)
    hours = min(_MAX_HOURS, sum(closes_s - opens_s for opens_s, closes_s in spans) / 3600)

    def check(subject: Subject, served: list[Zone], supply_m3: float) -> RuleOutcome:
        need_m3 = sum(10 * z.hectares * peaks[z.id].need_mm / z.water_efficiency for z in served)
        hectares = sum(zone.hectares for zone in served) * supply_m3 / max(need_m3, supply_m3)
        fix = Message(
            "Provide {flow:.1f} for {hours:.3g} h a day, widen the windows,"
            " or water only {area:.3g}.",
            flow=Quantity(need_m3 / hours, "m³/h"),
            hours=hours,
            area=Quantity(hectares, "ha"),
        )
        if supply_m3 == farm.supply.daily_m3:
            fix = Message(
                "Raise the daily allowance to {volume:.0f}, or water only {area:.3g}.",
                volume=Quantity(ceil(need_m3), "m³"),
                area=Quantity(hectares, "ha"),
            )
        found = rule.at_least(subject, supply_m3, need_m3, "m³", fix)
        if found.level == "ok" and not all(_need_is_known(farm, zone) for zone in served):
            return PEAK_NEED.unchecked(subject, _PEAK_KEY)
        return found

    max_m3 = farm.supply.max_flow_m3h * hours
    yield check(SUPPLY, zones, min(max_m3, farm.supply.daily_m3 or max_m3))
    for zone in zones:
        yield check(zone, [zone], zone.flow_m3h * hours)
    routes = {zone.id: {pipe.id for pipe in farm.route(zone.at)} for zone in zones}
    for pipe in farm.pipes:
        if pipe.max_flow_m3h and (served := [z for z in zones if pipe.id in routes[z.id]]):
            yield check(Thing("pipe", pipe.id), served, pipe.max_flow_m3h * hours)


def _hours(zones: list[Zone], table: Timetable | None) -> Iterator[RuleOutcome]:
    sets = table.sets if table else []
    if any(zone.method in MICRO_METHODS for zone in zones):
        if sets:
            fix = _fewer_hours(_MAX_HOURS)
            yield DAILY_HOURS.at_most(SUPPLY, _busiest_hours(sets), _MAX_HOURS, "h", fix)
        else:
            yield DAILY_HOURS.unchecked(SUPPLY, _FIXED_PROGRAM)
    by_limit: dict[int, list[Zone]] = {}
    for zone in zones:
        if max_h := _method_hours(zone):
            by_limit.setdefault(max_h, []).append(zone)
    for max_h, alike in by_limit.items():
        ids = {zone.id for zone in alike}
        hours = _busiest_hours([each for each in sets if ids & set(each.zones)])
        for zone in alike:
            if hours:
                yield METHOD_HOURS.at_most(zone, hours, max_h, "h", _fewer_hours(max_h))
            else:
                yield METHOD_HOURS.unchecked(zone, _FIXED_PROGRAM)


def _fewer_hours(max_h: int) -> Message:
    return Message(
        "Shorten the runs, open more zones at once, or limit the windows to {hours} h.", hours=max_h
    )


def _method_hours(zone: Zone) -> int | None:
    if zone.method == "sprinkler":
        return _MOVED_HOURS.get(zone.system, _FIXED_HOURS[zone.use])
    return _OTHER_HOURS.get(zone.method)


def _busiest_hours(sets: Sequence[PlannedSet]) -> float:
    """In any 24 hours."""
    spans: list[list[float]] = []
    for each in sets:
        if spans and each.start_s <= spans[-1][1]:
            spans[-1][1] = each.end_s
        else:
            spans.append([each.start_s, each.end_s])
    totals_s = (
        sum(
            min(end_s, from_s + DAY_S) - at_s for at_s, end_s in spans if 0 <= at_s - from_s < DAY_S
        )
        for from_s, _ in spans
    )
    return round(max(totals_s, default=0) / 3600, 3)


def _watering_days(farm: Farm, programs: list[Program]) -> dict[str, list[int]]:
    """The day of each start over a few rounds, as if every program were in season."""
    days = 3 * max((p.every_days * (7 if p.weekdays else 2) for p in programs), default=0) + 14
    from_s = local_s(farm, _ANY_DAY)
    found = {}
    for program in programs:
        into_round = (_ANY_DAY - (program.first_day or _ANY_DAY)).days % program.every_days
        first = _ANY_DAY - dt.timedelta(into_round)
        always = program.model_copy(update={"season": None, "first_day": first, "last_day": None})
        starts = program_starts(farm, always, from_s, from_s + days * DAY_S)
        found[program.id] = [local_time(farm, start.at_s).toordinal() for start in starts]
    return found


def _schedule(
    farm: Farm, zone: Zone, peak: _PeakDemand, programs: list[Program], days: dict[str, list[int]]
) -> Iterator[RuleOutcome]:
    doses_mm = {p.id: dose_ms(p, zone) / 3_600_000 * zone.net_rate_mmh for p in programs}
    is_fixed = not any(program.amount for program in programs)
    missing = _missing_crop_or_soil(zone) if programs else [_ANY_PROGRAM]
    if missing:
        yield DOSE.unchecked(zone, *missing)
    elif any(doses_mm.values()):  # an automatic dose is never more than the soil holds
        minutes = floor(60 * peak.max_dose_mm / zone.net_rate_mmh)
        fix = Message(
            "The excess drains below the roots; run it at most {minutes} min, and more often.",
            minutes=minutes,
        )
        max_mm = max(doses_mm.values())
        yield DOSE.at_most(zone, max_mm, peak.max_dose_mm, "mm", fix)

    dates = sorted({day for program in programs for day in days[program.id]})
    if missing or len(dates) < 2 or not _need_is_known(farm, zone):
        yield INTERVAL.unchecked(zone, *missing or [_ANY_PROGRAM if len(dates) < 2 else _PEAK_KEY])
    elif peak.need_mm:
        gap = max(later - day for day, later in pairwise(dates))
        max_days = max(1.0, peak.max_dose_mm / peak.need_mm)
        fix = Message(
            "In the peak season the soil dries out sooner; water it at least every {days} d.",
            days=floor(max_days),
        )
        yield INTERVAL.at_most(zone, gap, max_days, "d", fix)

    if is_fixed and len(dates) > 1 and farm.design.peak_need_mm:
        given_mm = sum(mm * sum(day < dates[-1] for day in days[p]) for p, mm in doses_mm.items())
        yield _programmed(zone, given_mm / (dates[-1] - dates[0]), peak.need_mm)
    elif is_fixed:
        yield PROGRAMMED.unchecked(zone, _PEAK_KEY if len(dates) > 1 else _ANY_PROGRAM)


def _programmed(zone: Zone, daily_mm: float, need_mm: float) -> RuleResult:
    fix = Message(
        "In the peak season, run it {minutes} min a day, or let Karez calculate the amount.",
        minutes=round(60 * need_mm / zone.net_rate_mmh),
    )
    return PROGRAMMED.at_least(zone, round(daily_mm, 2), round(need_mm, 2), "mm", fix)


def _missing_crop_or_soil(zone: Zone) -> list[str]:
    has_crop = CROPS.find(zone.crop) or zone.root_depth_m
    has_soil = SOILS.find(zone.soil) or zone.field_capacity_percent
    return [key for key, has in (("zone.crop", has_crop), ("zone.soil", has_soil)) if not has]


def _efficiency(zone: Zone) -> RuleOutcome:
    if zone.efficiency is None:
        return EFFICIENCY.unchecked(zone, "zone.efficiency")
    minimum = zone.model_copy(update={"efficiency": None}).water_efficiency
    if zone.method == "bubbler" and zone.use != "crop":
        minimum = 0.8  # as the landscape standard allows
    fix = Message(
        "Fix leaks, runoff and uneven watering until it reaches {efficiency}.", efficiency=minimum
    )
    return EFFICIENCY.at_least(zone, zone.efficiency, minimum, "", fix)
