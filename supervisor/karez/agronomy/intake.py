"""The sprinkler application rate that a soil allows without runoff (GB/T 50085 4.2.1)."""

from karez.agronomy.soils import SOILS
from karez.farm.zones import Zone

_GOOD_COVER_PERCENT = 85


def allowed_rate_mmh(zone: Zone) -> float | None:
    """None when the soil is not known."""
    soil = SOILS.find(zone.soil)
    if soil is None:
        return None
    cover = 1.2 if (zone.cover_percent or 0) >= _GOOD_COVER_PERCENT else 1
    return round(soil.intake_mmh * cover * _slope_share(zone.slope_percent), 6)


def _slope_share(slope_percent: float) -> float:
    if slope_percent < 5:
        return 1
    steps = (8, 0.8), (12, 0.6), (20, 0.4)
    return next((share for limit, share in steps if slope_percent <= limit), 0.25)
