"""Water hammer, by GB/T 50485 5.5 and GB/T 50085 5.3."""

import math

from karez.hydraulics.friction import KPA_PER_M

PEAK_OVER_RATING = 1.5  # beyond this a plastic pipe needs protection
POLYETHYLENE = frozenset({"pe", "hdpe", "ldpe"})  # which the standard exempts from the check
PLASTICS = POLYETHYLENE | {"pvc", "pp"}

# The stiff end of each range, which gives the larger surge. PP and the materials after steel
# have usual handbook values.
MODULUS_MPA = {
    "pvc": 3000,
    "pe": 850,
    "hdpe": 850,
    "ldpe": 210,
    "pp": 1300,
    "steel": 206_000,
    "iron": 108_000,
    "aluminium": 69_600,
    "concrete": 20_600,
}
_WATER_MPA = 2100
_SOUND_MS = 1435


def wave_speed_ms(material: str, outer_mm: float, wall_mm: float) -> float:
    elasticity = _WATER_MPA * (outer_mm - wall_mm) / (MODULUS_MPA[material] * wall_mm)
    return _SOUND_MS / math.sqrt(1 + elasticity)


def surge_m(wave_ms: float, velocity_change_ms: float) -> float:
    """The rise in head when the flow stops at once."""
    return wave_ms * velocity_change_ms / KPA_PER_M  # the same figure as g


def critical_closing_s(length_m: float, wave_ms: float) -> float:
    """A valve that shuts within the wave's round trip meets the whole surge."""
    return 2 * length_m / wave_ms


def safe_closing_s(length_m: float, wave_ms: float) -> float:
    """40 L/C: a valve this slow needs no check."""
    return 20 * critical_closing_s(length_m, wave_ms)


def closing_surge_m(wave_ms: float, velocity_ms: float, length_m: float, closing_s: float) -> float:
    """Less than the whole surge once the wave is back before the valve has shut (Michaud)."""
    critical_s = critical_closing_s(length_m, wave_ms)
    return surge_m(wave_ms, velocity_ms) * critical_s / max(closing_s, critical_s)
