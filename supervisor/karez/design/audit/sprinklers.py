"""The rules for sprinklers' pressure, spacing and drop size."""

import math
from collections.abc import Iterator

from karez.design.audit.crop_tables import KNOWN_CROP, atomisation_range
from karez.design.audit.emitters import raise_inlet
from karez.design.audit.layout import INLET_KEYS, LAYOUT_KEYS, SubunitLayout, missing_keys
from karez.design.audit.rules import DesignRule, RuleOutcome
from karez.farm.zones import Zone
from karez.hydraulics.lateral import Lateral
from karez.i18n.message import N_, Message, Quantity

_MIN_PERCENT, _MAX_SPREAD_PERCENT = 90, 20
_MAX_WIND_MS = 5.4

# GB/T 50085 table 4.2.4: a band of wind, m/s, and the spacing at its two ends, in throws.
_ACROSS = (0.3, 1.6, 1.1, 1.0), (1.6, 3.4, 1.0, 0.8), (3.4, _MAX_WIND_MS, 0.8, 0.6)
_ALONG = (0.3, 1.6, 1.3, 1.3), (1.6, 3.4, 1.3, 1.1), (3.4, _MAX_WIND_MS, 1.1, 1.0)

MIN_PRESSURE = DesignRule(
    "sprinkler-pressure",
    "S 4.2.5, G 12.3.6",
    "shall",
    N_("Lowest sprinkler pressure as a share of design"),
)
PRESSURE_SPREAD = DesignRule(
    "sprinkler-spread", "S 4.2.5, L 4.2.6", "shall", N_("Pressure difference along a lateral")
)
DESIGN_WIND = DesignRule(
    "sprinkler-wind", "S 4.1.4, S 4.2.4", "should", N_("Design wind for sprinklers")
)
SPRINKLER_SPACING = DesignRule(
    "sprinkler-spacing", "S 4.2.4", "should", N_("Sprinkler spacing at the design wind speed")
)
LATERAL_SPACING = DesignRule(
    "lateral-spacing", "S 4.2.4", "should", N_("Lateral spacing at the design wind speed")
)
ATOMISATION = DesignRule(
    "atomisation", "S 4.2.7", "shall", N_("Minimum atomisation index (heavy drops)")
)
MISTING = DesignRule("misting", "S 4.2.7", "should", N_("Maximum atomisation index (mist drift)"))


def pressures(zone: Zone) -> Iterator[RuleOutcome]:
    if missing := missing_keys(zone, *LAYOUT_KEYS, INLET_KEYS):
        yield MIN_PRESSURE.unchecked(zone, *missing)
    else:
        layout = SubunitLayout(zone)
        design_m = layout.lateral.head_m
        percent = 100 * layout.heads_m()[0] / design_m
        is_low = percent < _MIN_PERCENT
        fix = raise_inlet(layout, design_m * _MIN_PERCENT / 100) if is_low else None
        yield MIN_PRESSURE.at_least(zone, percent, _MIN_PERCENT, "%", fix)
    if missing := missing_keys(zone, *LAYOUT_KEYS):
        yield PRESSURE_SPREAD.unchecked(zone, *missing)
    else:
        yield _spread(zone, SubunitLayout(zone))


def _spread(zone: Zone, layout: SubunitLayout) -> RuleOutcome:
    def percent(lateral: Lateral) -> float:
        spread_m = max(max(each.heads_m) - min(each.heads_m) for each in layout.profiles(lateral))
        return 100 * spread_m / lateral.head_m

    found, fix = percent(layout.lateral), None
    if found > _MAX_SPREAD_PERCENT:
        count = layout.max_emitters(lambda each: percent(each) <= _MAX_SPREAD_PERCENT)
        fix = Message(
            "Put at most {count} on a lateral, widen it, or lay it along the contour.", count=count
        )
    return PRESSURE_SPREAD.at_most(zone, found, _MAX_SPREAD_PERCENT, "%", fix)


def wind(zone: Zone, wind_ms: float | None) -> RuleOutcome:
    if wind_ms is None:
        return DESIGN_WIND.unchecked(zone, "design.wind_ms")
    fix = Message("Irrigate in calmer hours and give their wind speed, or change to drip.")
    return DESIGN_WIND.at_most(zone, wind_ms, _MAX_WIND_MS, "m/s", fix)


def spacing(zone: Zone, wind_ms: float | None) -> Iterator[RuleOutcome]:
    direction = zone.lateral.wind if zone.lateral else "variable"
    for rule, key, line, is_along in (
        (SPRINKLER_SPACING, "lateral", zone.lateral, direction == "along"),
        (LATERAL_SPACING, "submain", zone.submain, direction == "across"),
    ):
        if line and zone.emitter.radius_m and wind_ms is not None:
            max_m = zone.emitter.radius_m * _spacing_in_throws(wind_ms, is_along)
            fix = Message(
                "Set them at most {spacing:.1f} apart, or choose a longer throw.",
                spacing=Quantity(math.floor(10 * max_m + 1e-6) / 10, "m"),
            )
            yield rule.at_most(zone, line.spacing_m, max_m, "m", fix)
        elif line or missing_keys(zone, key):  # a lone lateral has no neighbour
            wind_key = ["design.wind_ms"] if wind_ms is None else []
            yield rule.unchecked(zone, *missing_keys(zone, key, "emitter.radius_m"), *wind_key)


def _spacing_in_throws(wind_ms: float, is_along: bool) -> float:
    bands = _ALONG if is_along else _ACROSS
    wind_ms = min(max(wind_ms, bands[0][0]), _MAX_WIND_MS)
    low_ms, high_ms, calm, windy = next(band for band in bands if wind_ms <= band[1])
    return calm + (windy - calm) * (wind_ms - low_ms) / (high_ms - low_ms)


def atomisation(zone: Zone) -> Iterator[RuleOutcome]:
    """Heavy drops harm crop and soil, and fail. Fine ones only waste water, and warn."""
    head_m, nozzle_mm, limits = zone.emitter.head_m, zone.emitter.nozzle_mm, atomisation_range(zone)
    if not (head_m and nozzle_mm and limits):
        missing = missing_keys(zone, "emitter.head_m", "emitter.nozzle_mm") or [KNOWN_CROP]
        yield from (rule.unchecked(zone, *missing) for rule in (ATOMISATION, MISTING))
        return
    min_index, max_index = limits
    index = 1000 * head_m / nozzle_mm
    finer = Message(
        "Use a nozzle of at most {nozzle:.1f}, or a head of at least {head}.",
        nozzle=Quantity(math.floor(10_000 * head_m / min_index) / 10, "mm"),
        head=Quantity(math.ceil(min_index * nozzle_mm / 1000), "m"),
    )
    coarser = Message(
        "Use a nozzle of at least {nozzle:.1f}, or a head of at most {head}.",
        nozzle=Quantity(math.ceil(10_000 * head_m / max_index) / 10, "mm"),
        head=Quantity(math.floor(max_index * nozzle_mm / 1000), "m"),
    )
    yield ATOMISATION.at_least(zone, index, min_index, "", finer)
    yield MISTING.at_most(zone, index, max_index, "", coarser)
