"""A zone's crop and soil, and the weather that holds watering back."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from karez.farm.dates import MonthDay
from karez.farm.values import (
    Count,
    FarmTable,
    Flag,
    Fraction,
    NonNegative,
    Number,
    Percent,
    Positive,
)

Kc = Annotated[Positive, Field(le=2)]


class GroundKeys(FarmTable):
    crop: str | None = None
    soil: str | None = None
    slope_percent: Annotated[NonNegative, Field(le=100)] = 0
    kc: Kc | None = None
    kc_stages: tuple[Kc, Kc, Kc] | None = None  # initial, mid-season, end
    planted: MonthDay | None = None  # or bud break
    stage_days: tuple[Count, Count, Count, Count] | None = None
    cover_percent: Percent | None = None
    root_depth_m: Annotated[Positive, Field(le=5)] | None = None
    wetted_percent: Percent | None = None
    field_capacity_percent: Percent | None = None
    wilting_point_percent: Annotated[NonNegative, Field(le=100)] | None = None
    allowed_depletion: Fraction | None = None
    leaching_percent: Annotated[NonNegative, Field(le=50)] = 0  # of the net water
    sheltered: Flag = False  # no rain, wind or frost reaches it
    start_below_percent: Percent | None = None  # as its probes read
    stop_above_percent: Percent | None = None

    @model_validator(mode="after")
    def _check_ground(self) -> Self:
        if (self.wilting_point_percent or 0) >= (self.field_capacity_percent or 101):
            raise ValueError("wilting_point_percent must be under field_capacity_percent")
        if self.field_capacity_percent and self.field_capacity_percent < 1:
            raise ValueError("field_capacity_percent is a percentage; write 30 for 0.30")
        if self.kc and self.kc_stages:
            raise ValueError("has both kc and kc_stages; keep one")
        if self.stage_days and sum(self.stage_days) > 366:
            raise ValueError("stage_days add up to more than a year; shorten them")
        if (self.start_below_percent or 0) >= (self.stop_above_percent or 101):
            raise ValueError("start_below_percent must be under stop_above_percent")
        return self


class HoldSettings(FarmTable):
    wind: Flag = True
    max_wind_ms: Positive = 5.4
    frost: Flag = True
    frost_c: Annotated[Number, Field(ge=-20, le=15)] = 0
    rain_mm: Positive | None = None  # fallen or due; it skips programs of a fixed amount
