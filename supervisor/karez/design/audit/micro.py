"""The rules for drip, micro-spray, bubblers and mini-tubes."""

import math
from collections.abc import Iterator

from karez.design.audit.crop_tables import KNOWN_CROP, is_turf, min_wetted_percent
from karez.design.audit.emitters import OFF_DESIGN_PERCENT
from karez.design.audit.layout import (
    INLET_KEYS,
    LAYOUT_KEYS,
    SubunitLayout,
    area_per_emitter_m2,
    missing_keys,
)
from karez.design.audit.rules import DesignRule, RuleOutcome
from karez.farm.zones import Zone
from karez.hydraulics.lateral import MAX_FLOW_VARIATION
from karez.i18n.message import N_, Key, Message, Quantity

_MAX_CV = 0.07
_METHOD_NAMES = {
    "drip": Message("drip"),
    "micro-spray": Message("micro-spray"),
    "bubbler": Message("bubbler"),
    "mini-tube": Message("mini-tube"),
}

FLOW_VARIATION = DesignRule(
    "flow-variation", "M 4.0.6, M 5.2.2, L 4.2.7", "shall", N_("Flow variation in the subunit")
)
MEAN_FLOW = DesignRule(
    "emitter-mean-flow",
    "M 5.2.1, M 10.7.1",
    "should",
    N_("Deviation of mean emitter flow from design flow"),
)
MANUFACTURING_VARIATION = DesignRule(
    "manufacturing-variation", "M 6.4.2, G 12.3.7", "should", N_("Manufacturing variation")
)
WETTED_FRACTION = DesignRule(
    "wetted-fraction", "M 4.0.2, L 4.2.1, L 4.5.6", "should", N_("Wetted soil percentage")
)
TURF_METHOD = DesignRule("turf-method", "L 4.2.1", "should", N_("Irrigation method for turf"))


def audit_micro(zone: Zone) -> Iterator[RuleOutcome]:
    yield _flow_variation(zone)
    yield _mean_flow(zone)
    yield _manufacturing_variation(zone)
    yield _wetted_fraction(zone)
    if is_turf(zone):
        yield TURF_METHOD.holds(
            zone,
            zone.method in ("drip", "micro-spray"),
            _METHOD_NAMES[zone.method],
            Message("sprinkler, micro-spray or drip"),
            Message("Bubblers and mini-tubes leave turf dry between them; change the method."),
        )


def _flow_variation(zone: Zone) -> RuleOutcome:
    if missing := missing_keys(zone, *LAYOUT_KEYS):
        return FLOW_VARIATION.unchecked(zone, *missing)
    layout = SubunitLayout(zone)
    variation = layout.flow_variation()
    fix = _shorten(layout) if variation > MAX_FLOW_VARIATION else None
    return FLOW_VARIATION.at_most(zone, 100 * variation, 100 * MAX_FLOW_VARIATION, "%", fix)


def _shorten(layout: SubunitLayout) -> Message:
    count = layout.max_emitters(lambda each: layout.flow_variation(each) <= MAX_FLOW_VARIATION)
    if count < 2:
        return Message(
            "Shorter laterals are not enough; split the submain, or use compensating emitters."
        )
    return Message(
        "Shorten the laterals to {count} emitters ({length:.4g}),"
        " or use wider pipes or compensating emitters.",
        count=count,
        length=Quantity(count * layout.lateral.spacing_m, "m"),
    )


def _mean_flow(zone: Zone) -> RuleOutcome:
    if missing := missing_keys(zone, *LAYOUT_KEYS, INLET_KEYS):
        return MEAN_FLOW.unchecked(zone, *missing)
    layout, fix = SubunitLayout(zone), None
    gap_percent = 100 * abs(layout.mean_flow_lh() / layout.lateral.flow_lh - 1)
    if gap_percent > OFF_DESIGN_PERCENT:
        fix = Message(
            "Regulate the zone's inlet to {head:.1f}, and give that as {key}.",
            head=Quantity(layout.design_inlet_m(), "m"),
            key=Key("zone", "submain.inlet_head_m"),
        )
    return MEAN_FLOW.at_most(zone, gap_percent, OFF_DESIGN_PERCENT, "%", fix)


def _manufacturing_variation(zone: Zone) -> RuleOutcome:
    if zone.emitter.cv is None:
        return MANUFACTURING_VARIATION.unchecked(zone, "emitter.cv")
    fix = Message("Choose an emitter whose data sheet gives a cv of 0.07 or less.")
    return MANUFACTURING_VARIATION.at_most(zone, 100 * zone.emitter.cv, 100 * _MAX_CV, "%", fix)


def _wetted_fraction(zone: Zone) -> RuleOutcome:
    """The layout must also wet what `wetted_percent` tells the water balance."""
    min_percent = min_wetted_percent(zone)
    laid_out = _laid_out_percent(zone)
    if laid_out is not None and (limit := max(min_percent or 0, zone.wetted_percent or 0)):
        wetted = laid_out
    elif min_percent and zone.wetted_percent:
        wetted, limit = zone.wetted_percent, min_percent
    else:
        missing = missing_keys(zone, "emitter.radius_m", "lateral", "submain")
        return WETTED_FRACTION.unchecked(zone, *missing if min_percent else [KNOWN_CROP])
    fix = Message("Add emitters or laterals until they wet {share:g} % of the ground.", share=limit)
    return WETTED_FRACTION.at_least(zone, wetted, limit, "%", fix)


def _laid_out_percent(zone: Zone) -> float | None:
    """Each emitter wets a circle, cut off where it meets those of its neighbours."""
    radius_m, area_m2 = zone.emitter.radius_m, area_per_emitter_m2(zone)
    if not (radius_m and area_m2 and zone.lateral):
        return None
    sides_m = zone.lateral.spacing_m, area_m2 / zone.lateral.spacing_m
    if math.hypot(*sides_m) <= 2 * radius_m:
        return 100
    angles = (2 * math.acos(min(side_m / 2 / radius_m, 1)) for side_m in sides_m)
    wet_m2 = radius_m**2 * (math.pi - sum(angle - math.sin(angle) for angle in angles))
    return 100 * wet_m2 / area_m2
