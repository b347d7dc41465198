"""Outlets: the zones, and anything else that draws water from the pipes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from karez.farm.zones import Zone
from karez.hydraulics.curves import TILT_M, Curve
from karez.hydraulics.friction import KPA_PER_M

# So low that a zone of unstated pressure gets its stated flow even from a raised tank.
DEFAULT_PRESSURE_KPA = 10


class Outlet(NamedTuple):
    """Draws `flow_m3h` at `pressure_kpa` or more; under that, flow falls as pressure^exponent."""

    id: str
    at: str  # a junction
    flow_m3h: float
    pressure_kpa: float
    exponent: float

    def curve(self, shares: Sequence[float]) -> Curve:
        """Its curve through these rising shares of its full flow."""
        return Curve(
            [self._head_m(share) + TILT_M * share for share in shares],
            [self.flow_m3h * share for share in shares],
        )

    def _head_m(self, share: float) -> float:
        if not self.exponent:  # fully compensating: any pressure will do
            return 0
        return self.pressure_kpa / KPA_PER_M * math.pow(share, 1 / self.exponent)


def zone_outlet(zone: Zone) -> Outlet:
    pressure_kpa = zone.pressure_kpa or DEFAULT_PRESSURE_KPA
    return Outlet(zone.id, zone.at, zone.flow_m3h, pressure_kpa, zone.exponent)
