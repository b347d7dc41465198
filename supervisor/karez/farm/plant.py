"""The water's way from the source to the field: supply, pumps, filters, injectors and pipes."""

from itertools import pairwise
from math import pi
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from karez.farm.values import (
    Count,
    FarmTable,
    Flag,
    Hours,
    Id,
    NonNegative,
    Number,
    Output,
    Positive,
)

HEAD = "head"  # the root of the pipe tree

Coil = Literal["ac", "dc", "latching"]


class Supply(FarmTable):
    max_flow_m3h: Positive
    min_flow_m3h: NonNegative = 0
    pressure_kpa: Positive | None = None
    max_pressure_kpa: Positive | None = None
    windows: tuple[Hours, ...] = ()
    vary_sets: Flag = True  # so that one meter can tell the zones apart
    daily_m3: Positive | None = None
    meter: Id | None = None
    pressure: Id | None = None
    rinse_minutes: Annotated[NonNegative, Field(le=180)] | None = None
    master_valve: Output | None = None
    min_pressure_kpa: Positive | None = None
    flow_switch: Id | None = None
    stop_input: Id | None = None
    level: Id | None = None  # a level_m sensor, or a switch that reads 1 when the water is low
    min_level_m: Number | None = None
    resume_level_m: Number | None = None
    retry_minutes: Annotated[Positive, Field(le=240)] = 15
    prime_seconds: Annotated[NonNegative, Field(le=600)] | None = None  # left out, it is learned
    fill_seconds: Annotated[NonNegative, Field(le=3600)] | None = None  # of an empty main; so too

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_flow_m3h > self.max_flow_m3h:
            raise ValueError("min_flow_m3h is above max_flow_m3h; lower it")
        levels = self.min_level_m, self.resume_level_m
        if levels != (None, None):
            if self.level is None or levels[0] is None or levels[1] is None:
                raise ValueError("level, min_level_m and resume_level_m go together; give all")
            if levels[1] <= levels[0]:
                raise ValueError("resume_level_m must be above min_level_m; raise it")
        return self


class Pump(FarmTable):
    id: Id
    name: str = ""
    output: Output
    curve: tuple[tuple[NonNegative, NonNegative], ...] = ()  # (m³/h, m)
    flow_m3h: Positive | None = None
    power_kw: Positive | None = None  # drawn while it runs; only reports use it
    rest_seconds: Annotated[NonNegative, Field(le=3600)] = 30
    starts_per_hour: Count = 10
    drive: Id | None = None  # a Modbus device; `output` is then its run-enable
    drive_range_kpa: Positive | None = None  # of the drive's own gauge; left out, speed is set

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.drive and not (self.drive_range_kpa or self.curve):
            raise ValueError("a drive needs drive_range_kpa, or a curve to work out its speed")
        if len(self.curve) == 1 and not all(self.curve[0]):
            raise ValueError("a curve of one point is the duty point; give its flow and head")
        for (flow, head), (next_flow, next_head) in pairwise(self.curve):
            if next_flow <= flow or next_head > head:
                raise ValueError(
                    "curve must list [m³/h, m] with flow rising and head falling;"
                    f" mend [{next_flow:g}, {next_head:g}]"
                )
        return self

    @property
    def duty_flow_m3h(self) -> float | None:
        """The flow it is meant for: as stated, or else the middle point of its curve."""
        if self.flow_m3h or not self.curve:
            return self.flow_m3h
        return self.curve[len(self.curve) // 2][0]


class Transfer(FarmTable):
    """A pump or valve that fills (start_m under stop_m) or drains between two levels."""

    id: Id
    name: str = ""
    output: Output
    level: Id
    start_m: Number
    stop_m: Number
    max_minutes: Positive = 720
    rest_seconds: Annotated[NonNegative, Field(le=3600)] = 60

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start_m == self.stop_m:
            raise ValueError("start_m equals stop_m; put it under to fill, or above to drain")
        return self

    @property
    def fills(self) -> bool:
        return self.start_m < self.stop_m


class Filter(FarmTable):
    id: Id
    name: str = ""
    kind: Literal["sand", "disc", "screen", "hydrocyclone"]
    fineness_um: Annotated[Number, Field(ge=1, le=10_000)] | None = None
    flush_outputs: tuple[Output, ...] = ()
    sustaining_valve: Output | None = None
    inlet: Id | None = None
    outlet: Id | None = None
    difference: Id | None = None  # a differential gauge, or a switch that reads 1 at the limit
    flush_at_kpa: Positive = 50
    dwell_seconds: Annotated[NonNegative, Field(le=600)] = 12
    flush_seconds: Annotated[Positive, Field(le=900)] | None = None
    pause_seconds: Annotated[NonNegative, Field(le=600)] = 15
    flush_every_minutes: Annotated[Positive, Field(ge=1)] | None = None
    flush_every_m3: Positive | None = None
    min_flush_kpa: NonNegative = 150

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.difference and self.inlet and self.outlet:
            raise ValueError("has difference as well as inlet and outlet; remove one")
        return self

    @property
    def element_seconds(self) -> float:
        return self.flush_seconds or {"sand": 120, "hydrocyclone": 10}.get(self.kind, 30)


class Injector(FarmTable):
    id: Id
    name: str = ""
    output: Output
    rate_lh: Positive
    never_with: tuple[Id, ...] = ()
    meter: Id | None = None
    level: Id | None = None  # a level_m sensor, or a switch that reads 1 when the tank is empty
    min_level_m: Number = 0.05
    tank_litres: Positive | None = None


class Fertigation(FarmTable):
    """The water's limits downstream of the injectors."""

    ec: Id | None = None
    ph: Id | None = None
    max_ec_ms_cm: Positive = 4
    min_ph: Annotated[Number, Field(ge=0, le=14)] = 4.5
    max_ph: Annotated[Number, Field(ge=0, le=14)] = 9


class Pipe(FarmTable):
    id: Id
    name: str = ""
    from_: Id = Field(alias="from")
    to: Id
    material: Literal["pvc", "pe", "hdpe", "ldpe", "pp", "steel", "iron", "aluminium", "concrete"]
    length_m: Positive
    inner_mm: Annotated[Number, Field(ge=2, le=5000)]
    wall_mm: Annotated[Number, Field(ge=0.1, le=500)] | None = None
    rating_kpa: Annotated[Number, Field(ge=10, le=50_000)] | None = None
    rise_m: Number = 0
    max_flow_m3h: Positive | None = None

    @property
    def volume_m3(self) -> float:
        return pi * (self.inner_mm / 2000) ** 2 * self.length_m
