"""A zone's crop and soil parameters: its own keys, or else the tables' defaults."""

import datetime as dt
from dataclasses import dataclass

from karez.agronomy.crops import CROPS, DEFAULT_CROP, Crop
from karez.agronomy.soils import LOAM, SOILS
from karez.farm.model import Farm
from karez.farm.zones import Zone

_FULL_COVER_PERCENT = 85
_SEEDLING_ROOTS_M = 0.2


@dataclass(frozen=True)
class RootZone:
    """What the water balance needs to know of a crop and its soil."""

    field_capacity: float  # this and the next five are fractions
    wilting_point: float
    wetted_fraction: float
    allowed_depletion: float
    efficiency: float
    leaching: float  # of the net water, which is meant to pass below the roots
    kc_stages: tuple[float, float, float]  # with the cover taken into account
    stage_days: tuple[int, int, int, int]
    planted: tuple[int, int]
    roots_m: tuple[float, float]  # when planted, and full grown
    sheltered: bool = False

    def age_days(self, date: dt.date) -> int:
        month, day = self.planted
        year = date.year - ((date.month, date.day) < self.planted)
        return (date - dt.date(year, month, 1)).days - day + 1

    def kc(self, date: dt.date) -> float:
        """FAO-56 equation 66. Between seasons the ground is as bare as at the start of one."""
        first, mid, end = self.kc_stages
        age = self.age_days(date)
        lines = (first, first), (first, mid), (mid, mid), (mid, end)
        for days, (from_kc, to_kc) in zip(self.stage_days, lines, strict=True):
            if age <= days:
                return from_kc + (to_kc - from_kc) * age / days
            age -= days
        return first

    def root_depth_m(self, date: dt.date) -> float:
        """Roots deepen until mid-season."""
        first_m, full_m = self.roots_m
        if first_m == full_m or (age := self.age_days(date)) > sum(self.stage_days):
            return first_m
        return first_m + (full_m - first_m) * min(1, age / sum(self.stage_days[:2]))

    def soil_mm(self, date: dt.date) -> float:
        """The wetted soil that the roots reach, as a depth over the whole zone."""
        return 1000 * self.root_depth_m(date) * self.wetted_fraction

    def available_mm(self, date: dt.date) -> float:
        return self.soil_mm(date) * (self.field_capacity - self.wilting_point)

    def allowed_mm(self, date: dt.date) -> float:
        return self.allowed_depletion * self.available_mm(date)


def root_zone_of(farm: Farm, zone: Zone) -> RootZone:
    return root_zone_at(zone, farm.site.latitude)


def root_zone_at(zone: Zone, latitude: float | None) -> RootZone:
    """South of the equator, the crop table's seasons are shifted by six months."""
    crop = CROPS.find(zone.crop) or DEFAULT_CROP
    capacity, wilting = _water_contents(zone)
    cover = min(1, (zone.cover_percent or 100) / _FULL_COVER_PERCENT)
    first, mid, end = (zone.kc,) * 3 if zone.kc else zone.kc_stages or crop.kc
    roots_m = zone.root_depth_m or crop.root_depth_m
    is_growing = crop.is_annual and not zone.root_depth_m
    return RootZone(
        field_capacity=capacity / 100,
        wilting_point=wilting / 100,
        wetted_fraction=(zone.wetted_percent or _wetted_percent(zone, crop)) / 100,
        allowed_depletion=zone.allowed_depletion or crop.allowed_depletion,
        efficiency=zone.water_efficiency,
        leaching=zone.leaching_percent / 100,
        kc_stages=(first * cover, mid * cover, end * cover),
        stage_days=zone.stage_days or crop.stage_days,
        planted=zone.planted or _planted(crop, latitude),
        roots_m=(min(_SEEDLING_ROOTS_M, roots_m) if is_growing else roots_m, roots_m),
        sheltered=zone.sheltered,
    )


def _water_contents(zone: Zone) -> tuple[float, float]:
    """With only one given, the other keeps the soil's proportion to it."""
    soil = SOILS.find(zone.soil) or LOAM
    ratio = soil.wilting_point_percent / soil.field_capacity_percent
    capacity, wilting = zone.field_capacity_percent, zone.wilting_point_percent
    if capacity is None:
        capacity = min(100, (wilting or soil.wilting_point_percent) / ratio)
    return capacity, capacity * ratio if wilting is None else wilting


def _wetted_percent(zone: Zone, crop: Crop) -> float:
    if zone.method in ("drip", "bubbler", "mini-tube"):
        return crop.drip_percent
    return crop.spray_percent if zone.method == "micro-spray" else 100


def _planted(crop: Crop, latitude: float | None) -> tuple[int, int]:
    month, day = crop.planted
    return ((month + 5) % 12 + 1, day) if (latitude or 0) < 0 else (month, day)
