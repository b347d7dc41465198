"""What the water did in the soil, by the field's own balance."""

from typing import Any

from karez.sim.field.model import Field

_VOLUMES = "applied_m3", "irrigation_lost_m3", "rain_lost_m3"


def zone_soil(field: Field, zone: str) -> dict[str, Any]:
    soil = field.soil(zone)
    return {
        "applied_m3": round(soil.applied_mm * soil.m3_per_mm, 3),
        "applied_mm": round(soil.applied_mm, 2),
        "rain_mm": round(soil.rain_mm, 2),
        "used_mm": round(soil.used_mm, 2),
        "stress_days": soil.stress_days,
        "irrigation_lost_m3": round(soil.irrigation_lost_mm * soil.m3_per_mm, 3),
        "irrigation_lost_share": _share(soil.irrigation_lost_mm, soil.applied_mm),
        "rain_lost_m3": round(soil.rain_lost_mm * soil.m3_per_mm, 3),
    }


def farm_soil(field: Field) -> dict[str, Any]:
    """Days of stress are summed over the zones."""
    zones = [zone_soil(field, zone) for zone in field.farm.zone]
    total = {key: round(sum(zone[key] for zone in zones), 3) for key in _VOLUMES}
    m3_per_mm = sum(field.soil(zone).m3_per_mm for zone in field.farm.zone)
    return total | {
        "applied_mm": round(total["applied_m3"] / m3_per_mm, 2) if zones else 0,
        "stress_days": sum(zone["stress_days"] for zone in zones),
        "irrigation_lost_share": _share(total["irrigation_lost_m3"], total["applied_m3"]),
    }


def _share(part: float, whole: float) -> float:
    return round(part / whole, 4) if whole else 0


def describe_soil(summary: dict[str, Any]) -> list[str]:
    rows = [*summary["zones"], {"id": "Total", **summary["total"]}]
    width = max(len(row["id"]) for row in rows)
    return [
        f"{'':{width}}  {'Water applied':>19}  {'Days of':>7}  {'Lost below the roots':>30}",
        f"{'Soil':{width}}  {'m³':>11} {'mm':>7}  {'stress':>7}  "
        f"{'irrigation, m³':>14} {'%':>5} {'rain, m³':>9}",
    ] + [
        f"{row['id']:{width}}  {row['applied_m3']:11.1f} {row['applied_mm']:7.1f}  "
        f"{row['stress_days']:7}  {row['irrigation_lost_m3']:14.1f} "
        f"{100 * row['irrigation_lost_share']:5.1f} {row['rain_lost_m3']:9.1f}"
        for row in rows
    ]
