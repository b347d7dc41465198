"""The peak-season schedule that a system is sized for (GB/T 50485 3.2.3 and 4.0.9–12)."""

import math

_SLACK = 1e-9  # so that 24.999… groups are 25


def largest_dose_mm(root_depth_m: float, wetted: float, upper: float, lower: float) -> float:
    """`upper` and `lower` are water contents by volume; all three are fractions."""
    return 1000 * root_depth_m * wetted * (upper - lower)


def interval_days(largest_mm: float, need_mm: float) -> float:
    """Whole days, or an even part of one where the soil cannot hold a day's need."""
    days = largest_mm / need_mm + _SLACK
    return math.floor(days) if days >= 1 else 1 / math.ceil(1 / days)


def run_hours(depth_mm: float, area_m2: float, flow_lh: float) -> float:
    return depth_mm * area_m2 / flow_lh


def most_groups(hours_a_day: float, days: float, run_h: float) -> int:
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
