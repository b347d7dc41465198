"""The peak-season schedule that a system is sized for (GB/T 50485 3.2.3 and 4.0.9–12)."""

import datetime as dt
import json
import math
import tomllib

from pydantic import ValidationError

from karez.agronomy.intake import allowed_rate_mmh
from karez.agronomy.root_zone import RootZone, root_zone_at
from karez.design.worksheet import GB_MICRO, GB_SPRINKLER, LECTURE, Worksheet
from karez.errors import CommandError
from karez.farm.programs import Program
from karez.farm.zones import Zone

_SLACK = 1e-9  # so that 24.999… groups are 25
_PIPE_EFFICIENCY = 0.95  # the low end of GB/T 50085 4.1.3
_DAY_MINUTES = 24 * 60


def largest_dose_mm(root_depth_m: float, wetted: float, upper: float, lower: float) -> float:
    """`upper` and `lower` are water contents by volume; all three are fractions."""
    return 1000 * root_depth_m * wetted * (upper - lower)


def interval_days(largest_mm: float, need_mm: float) -> float:
    """Whole days, or an even part of one where the soil cannot hold a day's need."""
    days = largest_mm / need_mm + _SLACK
    return math.floor(days) if days >= 1 else 1 / math.ceil(1 / days)


def run_hours(depth_mm: float, area_m2: float, flow_lh: float) -> float:
    return depth_mm * area_m2 / flow_lh


def max_groups(hours_a_day: float, days: float, run_h: float) -> int:
    return math.floor(hours_a_day * days / run_h + _SLACK)


def groups_for(all_m3h: float, supply_m3h: float) -> int:
    return max(math.ceil(all_m3h / supply_m3h - _SLACK), 1)


def system_m3h(area_ha: float, need_mm: float, efficiency: float, hours_a_day: float) -> float:
    return 10 * area_ha * need_mm / (efficiency * hours_a_day)


def source_area_ha(flow_m3h: float, need_mm: float, efficiency: float, hours_a_day: float) -> float:
    return flow_m3h / system_m3h(1, need_mm, efficiency, hours_a_day)


def storage_area_ha(volume_m3: float, depth_mm: float, usable: float, refills: float) -> float:
    """`depth_mm` is the need over all the days that the store must last."""
    return usable * refills * volume_m3 / (10 * depth_mm)


def design_schedule(
    zone: Zone,
    *,
    need_mm: float | None,
    et0_mm: float | None,
    upper_percent: float,
    lower_percent: float,
    chosen_days: int | None,
    emitter_m2: float,
    emitter_lh: float,
    hours: float,
    area_ha: float | None,
    supply_m3h: float | None,
) -> Worksheet:
    """Only the zone's method, crop and soil keys are read, so that a running farm's defaults apply.

    `emitter_lh` is the flow that waters `emitter_m2`: one emitter's, or all of one tree's.
    """
    root_zone, sheet = root_zone_at(zone, latitude=None), Worksheet()
    need_mm = _need_step(sheet, root_zone, zone.crop, need_mm, et0_mm)
    _dose_steps(sheet, root_zone, need_mm, upper_percent, lower_percent, chosen_days)
    _run_time_steps(sheet, zone, emitter_m2, emitter_lh)
    _group_steps(sheet, root_zone, hours, area_ha, supply_m3h)
    return sheet


def warn_of_hours(sheet: Worksheet, hours: float) -> None:
    if hours > 22:
        sheet.warn(f"{GB_MICRO} 4.0.5 allows at most 22 hours a day; lower --hours.")


def _need_step(
    sheet: Worksheet,
    root_zone: RootZone,
    crop: str | None,
    need_mm: float | None,
    et0_mm: float | None,
) -> float:
    if need_mm and not et0_mm:
        how, clause = "as given", ""
    elif et0_mm and crop and not need_mm:
        kc = max(root_zone.kc_stages)
        need_mm, how, clause = (
            kc * et0_mm,
            f"Kc × ET₀ = {kc:.3g} × {et0_mm:g}",
            f"{GB_SPRINKLER} 4.1.2",
        )
    else:
        raise CommandError("Give either --need-mm, or --et0-mm with --crop")
    sheet.step("need_mm", "Daily need", need_mm, "mm", how, clause)
    return need_mm


def _dose_steps(
    sheet: Worksheet,
    root_zone: RootZone,
    need_mm: float,
    upper: float,
    lower: float,
    chosen: int | None,
) -> None:
    root_m, wetted, capacity = (
        root_zone.roots_m[1],
        root_zone.wetted_fraction,
        root_zone.field_capacity,
    )
    max_mm = largest_dose_mm(root_m, wetted, capacity * upper / 100, capacity * lower / 100)
    how = (
        f"{1000 * root_m:g} mm deep × {wetted:g} wetted × {capacity:g} at field capacity"
        f" × ({upper:g} − {lower:g}) %"
    )
    sheet.step("largest_dose_mm", "Largest net dose", max_mm, "mm", how, f"{GB_MICRO} 4.0.9")
    longest = interval_days(max_mm, need_mm)
    days = chosen or longest
    how = f"at most {max_mm:.4g} / {need_mm:.4g} = {max_mm / need_mm:.3g}"
    sheet.step("interval_days", "Interval", days, "d", how, f"{GB_MICRO} 4.0.10")
    if days > longest:
        sheet.warn("the soil cannot hold that dose; shorten --interval-days or leave it out.")
    net_mm = days * need_mm
    sheet.step(
        "net_dose_mm", "Net dose", net_mm, "mm", f"{days:g} × {need_mm:.4g}", f"{GB_MICRO} 4.0.11"
    )
    how = f"{net_mm:.4g} / an efficiency of {root_zone.efficiency:g}"
    sheet.step(
        "gross_dose_mm",
        "Gross dose",
        net_mm / root_zone.efficiency,
        "mm",
        how,
        f"{GB_MICRO} 4.0.11",
    )


def _run_time_steps(sheet: Worksheet, zone: Zone, area_m2: float, flow_lh: float) -> None:
    depth_mm, clause = sheet.results["gross_dose_mm"], f"{GB_MICRO} 4.0.12"
    depth = f"{depth_mm:.4g} mm"
    if zone.method == "sprinkler":  # what the pipes lose never passes the nozzle
        field = min(zone.water_efficiency / _PIPE_EFFICIENCY, 1)
        net_mm, clause = sheet.results["net_dose_mm"], f"{GB_SPRINKLER} 4.4.2"
        depth_mm, depth = net_mm / field, f"{net_mm:.4g} mm / a field efficiency of {field:.3g}"
    how = f"{depth} × {area_m2:g} m² / {flow_lh:g} L/h"
    sheet.step("run_hours", "Run time", run_hours(depth_mm, area_m2, flow_lh), "h", how, clause)
    rate_mmh = flow_lh / area_m2
    sheet.step("rate_mmh", "Rate", rate_mmh, "mm/h", f"{flow_lh:g} L/h / {area_m2:g} m²", "")
    if zone.method != "sprinkler":
        return
    allowed_mmh = allowed_rate_mmh(zone)
    if allowed_mmh is None:
        sheet.warn("the rate was not checked against the soil's intake; add --soil.")
    elif rate_mmh > allowed_mmh:
        sheet.warn(
            f"this ground takes {allowed_mmh:g} mm/h at most ({GB_SPRINKLER} 4.2.1);"
            " use smaller nozzles or a wider spacing."
        )


def _group_steps(
    sheet: Worksheet,
    root_zone: RootZone,
    hours: float,
    area_ha: float | None,
    supply_m3h: float | None,
) -> None:
    days, run_h, need_mm = (sheet.results[key] for key in ("interval_days", "run_hours", "need_mm"))
    limit = max_groups(hours, days, run_h)
    how = f"{hours:g} h a day × {days:g} d / {run_h:.4g} h, rounded down"
    sheet.step("most_groups", "Maximum groups", limit, "", how, LECTURE)
    warn_of_hours(sheet, hours)
    if not limit:
        sheet.warn("one run takes longer than the interval allows; use more or larger emitters.")
    if not area_ha:
        return
    needed_m3h = system_m3h(area_ha, need_mm, root_zone.efficiency, hours)
    how = f"10 × {area_ha:g} ha × {need_mm:.4g} mm / ({root_zone.efficiency:g} × {hours:g} h)"
    sheet.step("system_m3h", "Supply needed", needed_m3h, "m³/h", how, f"{GB_MICRO} 3.2.3")
    all_m3h = 10 * area_ha * sheet.results["rate_mmh"]
    groups, how = max(limit, 1), "the most, for the smallest pump and mains"
    if supply_m3h:
        groups = groups_for(all_m3h, supply_m3h)
        how = f"{all_m3h:.6g} m³/h / a supply of {supply_m3h:g}, rounded up"
        if groups > limit > 0:
            sheet.warn(
                f"only {limit} groups fit in the interval; water less land, or find more flow."
            )
    sheet.step("groups", "Groups", groups, "", how, LECTURE)
    how = f"{all_m3h:.6g} m³/h from all the emitters / {groups}"
    sheet.step("group_m3h", "Flow of each group", all_m3h / groups, "m³/h", how, LECTURE)


def program_toml(
    sheet: Worksheet, id_: str, zones: list[str] | None, minute: int, first_day: dt.date
) -> str:
    """A `[[program]]` for the farm file that runs this schedule, from this minute of the day."""
    days = sheet.results["interval_days"]
    times = max(round(1 / days), 1)
    minutes = sorted((minute + n * _DAY_MINUTES // times) % _DAY_MINUTES for n in range(times))
    keys = {
        "id": id_,
        "zones": zones or "all",
        "start": [f"{each // 60:02}:{each % 60:02}" for each in minutes],
        "minutes": max(round(60 * sheet.results["run_hours"], 1), 0.1),
    }
    lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]
    if days > 1:
        lines += [f"every_days = {days}", f"first_day = {first_day}"]
    try:
        Program.model_validate(tomllib.loads("\n".join(lines)))
    except (ValidationError, tomllib.TOMLDecodeError) as error:
        key = error.errors()[0]["loc"][0] if isinstance(error, ValidationError) else "id"
        fix = {
            "id": "give --program and --zone short ids of letters and digits, such as peak",
            "start": "it would start over 48 times a day; check the roots and the soil",
        }.get(str(key), "its run or interval is too long; shorten --interval-days")
        raise CommandError(f"--program cannot be written: {fix}") from None
    return "\n".join(["[[program]]", *lines])
