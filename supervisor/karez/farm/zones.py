"""A zone: the ground that one valve waters."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from karez.farm.plant import HEAD, Coil
from karez.farm.values import Flag, Fraction, Id, NonNegative, Output, Positive
from karez.farm.zone_design import ZoneDesignKeys
from karez.i18n.units import MU_PER_HA

Method = Literal[
    "drip",
    "micro-spray",
    "bubbler",
    "mini-tube",
    "sprinkler",
    "travelling",
    "pivot",
    "low-pressure-pipe",
]

# The least that GB/T 50485 and GB/T 50085 accept; 0.8 for the methods not listed.
_EFFICIENCY = {"drip": 0.9, "micro-spray": 0.85, "bubbler": 0.85, "mini-tube": 0.85}


class Zone(ZoneDesignKeys):
    id: Id
    name: str = ""
    valve: Output
    coil: Coil | None = None
    enabled: Flag = True
    at: Id = HEAD
    method: Method
    area_ha: Positive | None = None
    area_m2: Positive | None = None
    area_mu: Positive | None = None
    flow_m3h: Annotated[Positive, Field(ge=0.001)]
    pressure_kpa: Positive | None = None
    exponent: Annotated[NonNegative, Field(le=1)] = 0.5
    lateral_minutes: Annotated[NonNegative, Field(le=120)] | None = None
    fill_seconds: Annotated[NonNegative, Field(le=3600)] | None = None  # left out, it is learned
    priority: Annotated[int, Field(strict=True, ge=-100, le=100)] = 0  # the highest goes first
    cycle_minutes: Annotated[Positive, Field(ge=1)] | None = None
    soak_minutes: Annotated[NonNegative, Field(le=720)] | None = None
    efficiency: Annotated[Fraction, Field(ge=0.1)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.need_one_of("area_ha", "area_m2", "area_mu")
        if self.cycle_minutes and self.soak_minutes is None:
            raise ValueError("cycle_minutes needs soak_minutes, the wait between cycles; add it")
        return self

    @property
    def hectares(self) -> float:
        return self.area_ha or (self.area_m2 or 0) / 10_000 or (self.area_mu or 0) / MU_PER_HA

    @property
    def water_efficiency(self) -> float:
        return self.efficiency or _EFFICIENCY.get(self.method, 0.8)

    @property
    def net_rate_mmh(self) -> float:
        """Depth that reaches the roots in an hour at design flow."""
        return self.flow_m3h * self.water_efficiency / (10 * self.hectares)
