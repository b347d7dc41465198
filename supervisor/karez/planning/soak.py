"""Cycle and soak, for sprinklers that give water faster than the ground takes it."""

from math import ceil

from karez.agronomy.intake import allowed_rate_mmh
from karez.farm.zones import Zone

_HOUR_MS = 3_600_000
_SURFACE_MM = 2  # what may stand on the ground before it runs off
_MAX_CYCLES_PER_HOUR = 6
_MIN_CYCLE_MS = 60_000


def gross_rate_mmh(zone: Zone) -> float:
    return zone.flow_m3h / (10 * zone.hectares)


def cycle_and_soak_ms(zone: Zone, dose_ms: int) -> tuple[int, int]:
    """Equal cycles, and the wait between them; zeros for a run in one go."""
    if zone.cycle_minutes:
        cycles = ceil(dose_ms / (zone.cycle_minutes * 60_000))
        return (
            (ceil(dose_ms / cycles), round((zone.soak_minutes or 0) * 60_000))
            if cycles > 1
            else (0, 0)
        )
    # A machine that moves wets each spot once, whatever its valve does.
    is_automatic = zone.method in ("sprinkler", "micro-spray") and zone.soak_minutes != 0
    allowed_mmh, rate_mmh = allowed_rate_mmh(zone) if is_automatic else None, gross_rate_mmh(zone)
    if not allowed_mmh or rate_mmh <= allowed_mmh:
        return 0, 0
    duty = allowed_mmh / rate_mmh
    # A whole number of cycles an hour keeps every hour's depth within what is allowed.
    per_hour = min(ceil((rate_mmh - allowed_mmh) * duty / _SURFACE_MM), _MAX_CYCLES_PER_HOUR)
    period_ms = _HOUR_MS / per_hour
    cycles = ceil(dose_ms / max(period_ms * duty, _MIN_CYCLE_MS))
    if cycles < 2:
        return 0, 0
    cycle_ms = ceil(dose_ms / cycles)
    soak_ms = max(period_ms - cycle_ms, dose_ms * (1 / duty - 1) / (cycles - 1))
    return cycle_ms, ceil(max(soak_ms / 60_000, zone.soak_minutes or 0)) * 60_000
