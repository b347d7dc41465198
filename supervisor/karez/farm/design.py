"""The conditions that the system was designed for. Only the audit reads them."""

from typing import Annotated

from pydantic import Field, field_validator

from karez.farm.keys import SECONDS, KeyInfo
from karez.farm.values import FarmTable, Flag, Id, NonNegative, Number
from karez.i18n.message import N_

BACKFLOW_PREVENTER = "backflow-preventer"  # its name in head_order


class Design(FarmTable):
    peak_need_mm: Annotated[
        Number | None, Field(ge=0.1, le=30), KeyInfo(N_("Peak daily net water use"), "mm")
    ] = None
    # The mean of the peak month.
    wind_ms: Annotated[
        NonNegative | None, Field(le=30), KeyInfo(N_("Design wind speed"), "m/s")
    ] = None
    inorganic_mgl: Annotated[NonNegative | None, KeyInfo(N_("Inorganic solids"), "mg/L")] = None
    particle_um: Annotated[NonNegative | None, KeyInfo(N_("Particle size"), "µm")] = None
    organic_mgl: Annotated[NonNegative | None, KeyInfo(N_("Organic solids"), "mg/L")] = None
    settling_pond: Annotated[Flag, KeyInfo(N_("Settling pond"))] = False
    trash_rack: Annotated[Flag, KeyInfo(N_("Trash rack"))] = False
    backflow_preventer: Annotated[Flag | None, KeyInfo(N_("Backflow preventer"))] = None
    # In the direction of flow.
    head_order: Annotated[tuple[Id, ...], KeyInfo(N_("Order of head equipment"))] = ()
    valve_opening_kpa: Annotated[
        NonNegative | None, KeyInfo(N_("Valve opening pressure"), "kPa")
    ] = None
    valve_closing_seconds: Annotated[
        NonNegative | None, Field(le=3600), KeyInfo(N_("Valve closing time"), SECONDS)
    ] = None
    surge_protection: Annotated[Flag, KeyInfo(N_("Surge protection"))] = False

    @field_validator("head_order")
    @classmethod
    def _check(cls, order: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(order)) < len(order):
            raise cls.error(N_("lists a part twice; keep one"))
        return order
