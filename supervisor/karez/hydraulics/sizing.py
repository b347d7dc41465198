"""Sizing formulas: pipe diameters, a subunit's head range, pump power and settling ponds."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from karez.hydraulics.friction import KPA_PER_M, flow_exponent, friction_m, outlets_factor
from karez.hydraulics.stepwise import Manifold, from_end

LATERAL_SHARE = 0.55  # of a subunit's head range; the submain has the rest
VELOCITY_RANGE_MS = 0.3, 2.5  # GB/T 50085 5.2.6
USUAL_SDR = {"pvc": 33, "pe": 21}  # outer diameter over wall

_OUTER_MM = (
    *(20, 25, 32, 40, 50, 63, 75, 90, 110, 125, 140, 160, 180, 200),
    *(225, 250, 280, 315, 355, 400, 450, 500, 560, 630, 710, 800, 900, 1000),
)
_MIN_WALL_MM = 2.0
_POND_SAFETY = 2
_POND_LENGTH_OVER_WIDTH = 5


class PipeSize(NamedTuple):
    outer_mm: float
    wall_mm: float

    @property
    def inner_mm(self) -> float:
        return round(self.outer_mm - 2 * self.wall_mm, 1)


def standard_sizes(sdr: float) -> Iterator[PipeSize]:
    """The metric series of plastic pipe, smallest first."""
    for outer_mm in _OUTER_MM:
        yield PipeSize(outer_mm, max(math.ceil(10 * outer_mm / sdr) / 10, _MIN_WALL_MM))


def economic_mm(flow_m3h: float) -> float:
    return (13 if flow_m3h < 120 else 11.5) * math.sqrt(flow_m3h)


def head_range_m(head_m: float, flow_variation: float, exponent: float) -> tuple[float, float]:
    """The lowest and highest emitter heads. Most emitters lie nearer the lowest."""
    return (
        head_m * math.pow(1 - 0.38 * flow_variation, 1 / exponent),
        head_m * math.pow(1 + 0.62 * flow_variation, 1 / exponent),
    )


def level_length_m(
    allowed_m: float, inner_mm: float, spacing_m: float, flow_lh: float, local_loss: float
) -> float:
    """The closed form for the longest level PE lateral of over 8 mm, with equal emitter flows."""
    ratio = 5.446 * allowed_m * inner_mm**4.75 / ((1 + local_loss) * spacing_m * flow_lh**1.75)
    return math.pow(ratio, 0.364) * spacing_m


class MultiOutletPipe(NamedTuple):
    """A pipe whose whole flow leaves by equal outlets, the first one spacing from the inlet."""

    material: str
    flow_m3h: float
    outlets: int
    spacing_m: float
    slope_percent: float = 0
    local_loss: float = 0.1

    @property
    def factor(self) -> float:
        return outlets_factor(self.outlets, flow_exponent(self.material))

    def loss_m(self, inner_mm: float) -> float:
        return self.factor * self.outlets * self._spacing_loss_m(self.flow_m3h, inner_mm)

    def spread_m(self, inner_mm: float) -> float:
        """Between the highest and lowest of the heads at the inlet and the outlets."""
        fall_m = self.spacing_m * self.slope_percent / 100
        pipe = Manifold(
            self.outlets,
            fall_m,
            lambda flow_m3h: self._spacing_loss_m(flow_m3h, inner_mm),
            lambda _: self.flow_m3h / self.outlets,
        )
        profile = from_end(pipe, 1 + abs(fall_m) * self.outlets)  # any head that leaves none dry
        heads_m = [profile.inlet_head_m, *profile.heads_m]
        return max(heads_m) - min(heads_m)

    def _spacing_loss_m(self, flow_m3h: float, inner_mm: float) -> float:
        return friction_m(self.material, flow_m3h, inner_mm, self.spacing_m * (1 + self.local_loss))


def shaft_kw(flow_m3h: float, head_m: float, efficiency: float) -> float:
    return flow_m3h / 3600 * head_m * KPA_PER_M / efficiency


class SettlingPond(NamedTuple):
    """The size of a rectangular pond, and the speed at which its grains sink."""

    settling_ms: float
    width_m: float
    length_m: float


def settling_pond(flow_m3h: float, grain_mm: float, specific_gravity: float) -> SettlingPond:
    """By Stokes' law, which holds for grains up to about 0.1 mm."""
    settling_ms = 0.563 * grain_mm**2 * (specific_gravity - 1)
    width_m = math.sqrt(_POND_SAFETY * flow_m3h / 3600 / (_POND_LENGTH_OVER_WIDTH * settling_ms))
    return SettlingPond(settling_ms, width_m, _POND_LENGTH_OVER_WIDTH * width_m)
