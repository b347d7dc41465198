"""What lies behind a zone's valve, for the design audit."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from karez.farm.ground import GroundKeys
from karez.farm.values import Count, FarmTable, Flag, NonNegative, Number

Use = Literal["crop", "landscape", "sports-turf"]
System = Literal["fixed", "semi-fixed", "portable", "set-machine"]
Length = Annotated[Number, Field(ge=0.01, le=1000)]


class Emitter(FarmTable):
    """A dripper, spray, bubbler, sprinkler or hydrant, from its maker's sheet."""

    flow_lh: Annotated[Number, Field(ge=0.1, le=1e6)] | None = None
    head_m: Annotated[Number, Field(ge=0.1, le=200)] | None = None  # at which it gives flow_lh
    cv: Annotated[NonNegative, Field(le=1)] | None = None  # manufacturing variation
    passage_mm: Length | None = None
    nozzle_mm: Length | None = None
    radius_m: Length | None = None  # of the throw, or of the soil that a dripper wets
    riser_m: Annotated[NonNegative, Field(le=20)] = 0
    arc_degrees: Annotated[Number, Field(ge=10, le=360)] = 360  # of a traveller's gun
    range_m: tuple[NonNegative, NonNegative] | None = None  # the heads that its maker allows

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.range_m and self.range_m[0] >= self.range_m[1]:
            raise ValueError("range_m is [least, most] head; put the lower first")
        return self


class _Line(FarmTable):
    inner_mm: Annotated[Number, Field(ge=2, le=2000)]
    material: Literal["pe", "pvc", "aluminium", "steel"] = "pe"
    spacing_m: Length  # between its outlets
    slope_percent: Annotated[Number, Field(ge=-100, le=100)] = 0  # downhill is positive
    local_loss: Annotated[NonNegative, Field(le=2)] = 0.1  # a fraction of friction


class LateralKeys(_Line):
    emitters: Annotated[Count, Field(le=5000)]
    wind: Literal["variable", "across", "along"] = "variable"  # how it blows over the lateral


class SubmainKeys(_Line):
    laterals: Annotated[Count, Field(le=1000)]  # on both sides together
    both_sides: Flag = False
    count: Annotated[Count, Field(le=1000)] = 1  # like submains behind the one valve
    inlet_head_m: Annotated[Number, Field(ge=0.1, le=300)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.both_sides and self.laterals % 2:
            raise ValueError("with both_sides, laterals counts both; give an even number")
        return self


class ZoneDesignKeys(GroundKeys):
    use: Use = "crop"
    system: System = "fixed"
    emitter: Emitter = Emitter()
    lateral: LateralKeys | None = None
    submain: SubmainKeys | None = None
