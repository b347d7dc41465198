"""Head lost in pipes, by GB/T 50485 clause 5.1.1 and GB/T 50085 clause 5.2.1."""

import math
from typing import NamedTuple

KPA_PER_M = 9.81

_VISCOSITY_M2S = 1.31e-6  # water at 10 °C, for which the PE coefficients are given
_LAMINAR_REYNOLDS = 2320
_SMALL_TUBE_MM = 8


class Friction(NamedTuple):
    """hf = f Q^m L / D^b, with hf and L in m and D in mm."""

    f: float
    m: float
    b: float
    units_per_m3h: float  # 1000 where the standard takes Q in L/h

    def loss_m(self, flow_m3h: float, inner_mm: float, length_m: float) -> float:
        flow = flow_m3h * self.units_per_m3h
        return self.f * math.pow(flow, self.m) * length_m / math.pow(inner_mm, self.b)


_HARD_PLASTIC = Friction(0.464, 1.77, 4.77, 1000)
_PE = Friction(0.505, 1.75, 4.75, 1000)
_PE_TUBE = Friction(0.595, 1.69, 4.69, 1000)
_PE_TUBE_LAMINAR = Friction(1.75, 1, 4, 1000)
_FERROUS = Friction(6.25e5, 1.9, 5.1, 1)

_BY_MATERIAL = {
    "pvc": _HARD_PLASTIC,
    "pp": _HARD_PLASTIC,
    "pe": _PE,
    "hdpe": _PE,
    "ldpe": _PE,
    "steel": _FERROUS,
    "iron": _FERROUS,
    "aluminium": Friction(0.861e5, 1.74, 4.74, 1),
    "concrete": Friction(1.516e6, 2, 5.33, 1),  # n = 0.014, the middle of the three grades
}


def velocity_ms(flow_m3h: float, inner_mm: float) -> float:
    return flow_m3h / 3600 / (math.pi / 4 * (inner_mm / 1000) ** 2)


def friction_m(material: str, flow_m3h: float, inner_mm: float, length_m: float) -> float:
    """Friction along a plain pipe, without its fittings."""
    formula = _BY_MATERIAL[material]
    if formula is _PE and inner_mm <= _SMALL_TUBE_MM:
        reynolds = velocity_ms(flow_m3h, inner_mm) * inner_mm / 1000 / _VISCOSITY_M2S
        formula = _PE_TUBE if reynolds > _LAMINAR_REYNOLDS else _PE_TUBE_LAMINAR
    return formula.loss_m(flow_m3h, inner_mm, length_m)


def outlets_factor(outlets: int, flow_exponent: float, first_spacing: float = 1) -> float:
    """F of GB/T 50485 annex A: the share of friction left when equal outlets take all the flow.

    `first_spacing` is the distance to the first outlet, in spacings.
    """
    whole = (
        1 / (flow_exponent + 1)
        + 1 / (2 * outlets)
        + math.sqrt(flow_exponent - 1) / (6 * outlets**2)
    )
    return (outlets * whole + first_spacing - 1) / (outlets + first_spacing - 1)


def flow_exponent(material: str) -> float:
    return _BY_MATERIAL[material].m
