"""The rules for the supply: peak need, daily hours, dose, interval and efficiency."""

import datetime as dt
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import ceil, floor
from typing import NamedTuple

from karez.agronomy.crops import CROPS
from karez.agronomy.root_zone import ground_of
from karez.agronomy.soils import SOILS
from karez.design.audit.rules import DesignRule, Judgement, Outcome
from karez.farm.model import Farm
from karez.farm.programs import Program
from karez.farm.zones import Zone
from karez.i18n.message import N_
from karez.planning.calendar import program_starts
from karez.planning.days import DAY_S, local_s, local_time
from karez.planning.jobs import dose_ms
from karez.planning.timetable import PlannedSet, Timetable
from karez.planning.windows import open_spans
from karez.weather.baseline import baseline_et0_mm

PEAK_NEED = DesignRule("peak-need", "M 3.2.3", "shall", N_("Water a day against the peak need"))
LIKELY_NEED = DesignRule(
    "likely-need", "M 3.2.3", "should", N_("Water a day against crop × baseline ET₀")
)
DAILY_HOURS = DesignRule("daily-hours", "M 4.0.5", "shall", N_("Hours of watering a day"))
METHOD_HOURS = DesignRule(
    "method-hours", "S 4.4.1, G 12.4.6", "should", N_("Hours a day for this kind of system")
)
DOSE = DesignRule("dose", "M 4.0.9", "should", N_("Net dose against what the soil holds"))
INTERVAL = DesignRule("interval", "M 4.0.10", "should", N_("Days between waterings"))
PROGRAMMED = DesignRule(
    "programmed", "M 4.0.11", "should", N_("Net depth a day that programs give")
)
EFFICIENCY = DesignRule("efficiency", "M 4.0.4, G 6.2.3", "shall", N_("Water-use efficiency"))

MICRO_METHODS = ("drip", "micro-spray", "bubbler", "mini-tube")

_MAX_HOURS = 22
_FIXED_HOURS = {"crop": 20, "landscape": 12, "sports-turf": 4}
_MOVED_HOURS = {"semi-fixed": 18, "portable": 16, "set-machine": 18}
_OTHER_HOURS = {"travelling": 21, "pivot": 21, "low-pressure-pipe": 22}
_ANY_DAY = dt.date(2001, 1, 10)
_MID_MONTHS = [dt.date(2001, month, 15) for month in range(1, 13)]
_FIXED_PROGRAM = "program.minutes, volume_m3 or depth_mm"
_PEAK_KEY = "design.peak_need_mm"


class _Peak(NamedTuple):
    need_mm: float  # net, a day, with leaching
    holds_mm: float  # the largest net dose


def audit_supply(farm: Farm, table: Timetable | None) -> Iterator[Outcome]:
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


def _peak(farm: Farm, zone: Zone) -> _Peak:
    ground = ground_of(farm, zone)
    use_mm, day = max((ground.kc(day) * baseline_et0_mm(farm, day), day) for day in _MID_MONTHS)
    kept = 1 - ground.leaching
    return _Peak((farm.design.peak_need_mm or use_mm) / kept, ground.allowed_mm(day) / kept)


def _need_is_known(farm: Farm, zone: Zone) -> bool:
    has_climate = farm.weather.monthly_et0_mm or farm.site.latitude is not None
    has_crop = zone.kc or zone.kc_stages or CROPS.find(zone.crop)
    return bool(farm.design.peak_need_mm or (has_climate and has_crop))


def _need(farm: Farm, zones: list[Zone], peaks: dict[str, _Peak]) -> Iterator[Outcome]:
    """An estimated need can only warn, and one that rests on defaults can never pass."""
    rule = PEAK_NEED if farm.design.peak_need_mm else LIKELY_NEED
    from_s = local_s(farm, _ANY_DAY)
    spans = open_spans(farm, farm.supply.windows, from_s, from_s + DAY_S)
    hours = min(_MAX_HOURS, sum(closes_s - opens_s for opens_s, closes_s in spans) / 3600)

    def judge(subject: str, served: list[Zone], gives_m3: float) -> Outcome:
        need_m3 = sum(10 * z.hectares * peaks[z.id].need_mm / z.water_efficiency for z in served)
        hectares = sum(zone.hectares for zone in served) * gives_m3 / max(need_m3, gives_m3)
        mend = N_("Provide {a} m³/h for {b} h a day, widen the windows, or water only {c} ha.")
        mend = mend.format(a=f"{need_m3 / hours:.1f}", b=f"{hours:.3g}", c=f"{hectares:.3g}")
        if gives_m3 == farm.supply.daily_m3:
            mend = N_("Raise the daily allowance to {a} m³, or water only {b} ha.")
            mend = mend.format(a=ceil(need_m3), b=f"{hectares:.3g}")
        found = rule.at_least(subject, gives_m3, need_m3, "m³", mend)
        if found.level == "ok" and not all(_need_is_known(farm, zone) for zone in served):
            return PEAK_NEED.unchecked(subject, _PEAK_KEY)
        return found

    most_m3 = farm.supply.max_flow_m3h * hours
    yield judge("supply", zones, min(most_m3, farm.supply.daily_m3 or most_m3))
    for zone in zones:
        yield judge(zone.id, [zone], zone.flow_m3h * hours)
    routes = {zone.id: {pipe.id for pipe in farm.route(zone.at)} for zone in zones}
    for pipe in farm.pipes:
        if pipe.max_flow_m3h and (served := [z for z in zones if pipe.id in routes[z.id]]):
            yield judge(pipe.id, served, pipe.max_flow_m3h * hours)


def _hours(zones: list[Zone], table: Timetable | None) -> Iterator[Outcome]:
    sets = table.sets if table else []
    mend = N_("Shorten the runs, open more zones at once, or keep the windows to {a} h.")
    if any(zone.method in MICRO_METHODS for zone in zones):
        if sets:
            hours, words = _busiest_hours(sets), mend.format(a=_MAX_HOURS)
            yield DAILY_HOURS.at_most("supply", hours, _MAX_HOURS, "h", words)
        else:
            yield DAILY_HOURS.unchecked("supply", _FIXED_PROGRAM)
    kinds: dict[int, list[str]] = {}
    for zone in zones:
        if most_h := _method_hours(zone):
            kinds.setdefault(most_h, []).append(zone.id)
    for most_h, ids in kinds.items():
        hours = _busiest_hours([each for each in sets if set(ids) & set(each.zones)])
        for id_ in ids:
            if hours:
                yield METHOD_HOURS.at_most(id_, hours, most_h, "h", mend.format(a=most_h))
            else:
                yield METHOD_HOURS.unchecked(id_, _FIXED_PROGRAM)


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
    farm: Farm, zone: Zone, peak: _Peak, programs: list[Program], days: dict[str, list[int]]
) -> Iterator[Outcome]:
    doses_mm = {p.id: dose_ms(p, zone) / 3_600_000 * zone.net_rate_mmh for p in programs}
    is_fixed = not any(program.amount for program in programs)
    lacks = _ground_lacks(zone) if programs else "[[program]]"
    if lacks:
        yield DOSE.unchecked(zone.id, lacks)
    elif any(doses_mm.values()):  # an automatic dose is never more than the soil holds
        minutes = floor(60 * peak.holds_mm / zone.net_rate_mmh)
        mend = N_("The rest drains past the roots; run it at most {a} min, and more often.")
        most_mm = max(doses_mm.values())
        yield DOSE.at_most(zone.id, most_mm, peak.holds_mm, "mm", mend.format(a=minutes))

    dates = sorted({day for program in programs for day in days[program.id]})
    if lacks or len(dates) < 2 or not _need_is_known(farm, zone):
        yield INTERVAL.unchecked(zone.id, lacks or ("[[program]]" if len(dates) < 2 else _PEAK_KEY))
    elif peak.need_mm:
        gap = max(later - day for day, later in pairwise(dates))
        most = max(1.0, peak.holds_mm / peak.need_mm)
        mend = N_("At the peak the soil runs dry first; water it at least every {a} d.")
        yield INTERVAL.at_most(zone.id, gap, most, "d", mend.format(a=floor(most)))

    if is_fixed and len(dates) > 1 and farm.design.peak_need_mm:
        given_mm = sum(mm * sum(day < dates[-1] for day in days[p]) for p, mm in doses_mm.items())
        yield _programmed(zone, given_mm / (dates[-1] - dates[0]), peak.need_mm)
    elif is_fixed:
        yield PROGRAMMED.unchecked(zone.id, _PEAK_KEY if len(dates) > 1 else "[[program]]")


def _programmed(zone: Zone, daily_mm: float, need_mm: float) -> Judgement:
    mend = N_("At the peak, run it {a} min a day, or let Karez work out the amount.")
    mend = mend.format(a=round(60 * need_mm / zone.net_rate_mmh))
    return PROGRAMMED.at_least(zone.id, round(daily_mm, 2), round(need_mm, 2), "mm", mend)


def _ground_lacks(zone: Zone) -> str:
    has_crop = CROPS.find(zone.crop) or zone.root_depth_m
    has_soil = SOILS.find(zone.soil) or zone.field_capacity_percent
    return ", ".join(k for k, has in (("zone.crop", has_crop), ("zone.soil", has_soil)) if not has)


def _efficiency(zone: Zone) -> Outcome:
    if zone.efficiency is None:
        return EFFICIENCY.unchecked(zone.id, "zone.efficiency")
    least = zone.model_copy(update={"efficiency": None}).water_efficiency
    if zone.method == "bubbler" and zone.use != "crop":
        least = 0.8  # as the landscape standard allows
    mend = N_("Mend leaks, runoff and uneven watering until it reaches {a}.").format(a=least)
    return EFFICIENCY.at_least(zone.id, zone.efficiency, least, "", mend)
