"""The rules for sprinklers' pressure, spacing and drops."""

import math
from collections.abc import Iterator

from karez.design.audit.crop_tables import atomisation_range
from karez.design.audit.emitters import raise_inlet
from karez.design.audit.layout import INLET_KEYS, LAYOUT_KEYS, Layout, lacking
from karez.design.audit.rules import DesignRule, Outcome
from karez.farm.zones import Zone
from karez.hydraulics.lateral import Lateral
from karez.i18n.message import N_

_MIN_PERCENT, _MAX_SPREAD_PERCENT = 90, 20
_MAX_WIND_MS = 5.4

# GB/T 50085 table 4.2.4: a band of wind, m/s, and the spacing at its two ends, in throws.
_ACROSS = (0.3, 1.6, 1.1, 1.0), (1.6, 3.4, 1.0, 0.8), (3.4, _MAX_WIND_MS, 0.8, 0.6)
_ALONG = (0.3, 1.6, 1.3, 1.3), (1.6, 3.4, 1.3, 1.1), (3.4, _MAX_WIND_MS, 1.1, 1.0)

MIN_PRESSURE = DesignRule(
    "sprinkler-pressure",
    "S 4.2.5, G 12.3.6",
    "shall",
    N_("Weakest sprinkler's share of design pressure"),
)
PRESSURE_SPREAD = DesignRule(
    "sprinkler-spread", "S 4.2.5, L 4.2.6", "shall", N_("Pressure difference along a lateral")
)
DESIGN_WIND = DesignRule(
    "sprinkler-wind", "S 4.1.4, S 4.2.4", "should", N_("Design wind for sprinklers")
)
SPRINKLER_SPACING = DesignRule(
    "sprinkler-spacing", "S 4.2.4", "should", N_("Spacing of sprinklers in the wind")
)
LATERAL_SPACING = DesignRule(
    "lateral-spacing", "S 4.2.4", "should", N_("Spacing of laterals in the wind")
)
ATOMISATION = DesignRule("atomisation", "S 4.2.7", "shall", N_("Atomisation, against heavy drops"))
MISTING = DesignRule("misting", "S 4.2.7", "should", N_("Atomisation, against drifting mist"))


def pressures(zone: Zone) -> Iterator[Outcome]:
    if needs := lacking(zone, *LAYOUT_KEYS, INLET_KEYS):
        yield MIN_PRESSURE.unchecked(zone.id, needs)
    else:
        layout = Layout(zone)
        design_m = layout.lateral.head_m
        percent = 100 * layout.heads_m()[0] / design_m
        is_low = percent < _MIN_PERCENT
        mend = raise_inlet(layout, design_m * _MIN_PERCENT / 100) if is_low else ""
        yield MIN_PRESSURE.at_least(zone.id, percent, _MIN_PERCENT, "%", mend)
    if needs := lacking(zone, *LAYOUT_KEYS):
        yield PRESSURE_SPREAD.unchecked(zone.id, needs)
    else:
        yield _spread(zone.id, Layout(zone))


def _spread(subject: str, layout: Layout) -> Outcome:
    def percent(lateral: Lateral) -> float:
        spread_m = max(max(each.heads_m) - min(each.heads_m) for each in layout.profiles(lateral))
        return 100 * spread_m / lateral.head_m

    found, mend = percent(layout.lateral), ""
    if found > _MAX_SPREAD_PERCENT:
        count = layout.most_emitters(lambda each: percent(each) <= _MAX_SPREAD_PERCENT)
        mend = N_("Put at most {count} on a lateral, widen it, or lay it along the contour.")
        mend = mend.format(count=count)
    return PRESSURE_SPREAD.at_most(subject, found, _MAX_SPREAD_PERCENT, "%", mend)


def wind(zone: Zone, wind_ms: float | None) -> Outcome:
    if wind_ms is None:
        return DESIGN_WIND.unchecked(zone.id, "design.wind_ms")
    mend = N_("Sprinkle in calmer hours and give their wind, or change to drip.")
    return DESIGN_WIND.at_most(zone.id, wind_ms, _MAX_WIND_MS, "m/s", mend)


def spacing(zone: Zone, wind_ms: float | None) -> Iterator[Outcome]:
    blows = zone.lateral.wind if zone.lateral else "variable"
    for rule, key, line, is_along in (
        (SPRINKLER_SPACING, "lateral", zone.lateral, blows == "along"),
        (LATERAL_SPACING, "submain", zone.submain, blows == "across"),
    ):
        if line and zone.emitter.radius_m and wind_ms is not None:
            most_m = zone.emitter.radius_m * _throws(wind_ms, is_along)
            mend = N_("Set them at most {spacing} m apart, or choose a longer throw.")
            mend = mend.format(spacing=math.floor(10 * most_m + 1e-6) / 10)
            yield rule.at_most(zone.id, line.spacing_m, most_m, "m", mend)
        elif line or lacking(zone, key):  # a lone lateral has no neighbour
            needs = lacking(zone, key, "emitter.radius_m"), "design.wind_ms" * (wind_ms is None)
            yield rule.unchecked(zone.id, ", ".join(filter(None, needs)))


def _throws(wind_ms: float, is_along: bool) -> float:
    bands = _ALONG if is_along else _ACROSS
    wind_ms = min(max(wind_ms, bands[0][0]), _MAX_WIND_MS)
    low_ms, high_ms, calm, windy = next(band for band in bands if wind_ms <= band[1])
    return calm + (windy - calm) * (wind_ms - low_ms) / (high_ms - low_ms)


def atomisation(zone: Zone) -> Iterator[Outcome]:
    """Heavy drops harm crop and soil, and fail. Fine ones only waste water, and warn."""
    head_m, nozzle_mm, suits = zone.emitter.head_m, zone.emitter.nozzle_mm, atomisation_range(zone)
    if not (head_m and nozzle_mm and suits):
        needs = lacking(zone, "emitter.head_m", "emitter.nozzle_mm") or "a known crop"
        yield from (rule.unchecked(zone.id, needs) for rule in (ATOMISATION, MISTING))
        return
    least, most = suits
    index = 1000 * head_m / nozzle_mm
    finer = N_("Use a nozzle of at most {nozzle} mm, or a head of at least {head} m.").format(
        nozzle=math.floor(10_000 * head_m / least) / 10, head=math.ceil(least * nozzle_mm / 1000)
    )
    coarser = N_("Use a nozzle of at least {nozzle} mm, or a head of at most {head} m.").format(
        nozzle=math.ceil(10_000 * head_m / most) / 10, head=math.floor(most * nozzle_mm / 1000)
    )
    yield ATOMISATION.at_least(zone.id, index, least, "", finer)
    yield MISTING.at_most(zone.id, index, most, "", coarser)
