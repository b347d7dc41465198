"""What the plant was designed for. Only the audit reads it."""

from typing import Annotated

from pydantic import Field, field_validator

from karez.farm.values import FarmTable, Flag, Id, NonNegative, Number

BACKFLOW_PREVENTER = "backflow-preventer"  # its name in head_order


class Design(FarmTable):
    peak_need_mm: Annotated[Number, Field(ge=0.1, le=30)] | None = None  # net, a day
    wind_ms: Annotated[NonNegative, Field(le=30)] | None = None  # the peak month's mean
    inorganic_mgl: NonNegative | None = None
    particle_um: NonNegative | None = None
    organic_mgl: NonNegative | None = None
    settling_pond: Flag = False
    trash_rack: Flag = False
    backflow_preventer: Flag | None = None
    head_order: tuple[Id, ...] = ()  # as the water passes them
    valve_opening_kpa: NonNegative | None = None
    valve_closing_seconds: Annotated[NonNegative, Field(le=3600)] | None = None
    surge_protection: Flag = False

    @field_validator("head_order")
    @classmethod
    def _check(cls, order: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(order)) < len(order):
            raise ValueError("lists a part twice; keep one")
        return order
