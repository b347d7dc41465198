"""The rules for drip, micro-spray, bubblers and mini-tubes."""

import math
from collections.abc import Iterator

from karez.design.audit.crop_tables import is_turf, least_wetted_percent
from karez.design.audit.emitters import OFF_DESIGN_PERCENT
from karez.design.audit.layout import INLET_KEYS, LAYOUT_KEYS, Layout, area_per_emitter_m2, lacking
from karez.design.audit.rules import DesignRule, Outcome
from karez.farm.zones import Zone
from karez.hydraulics.lateral import MAX_FLOW_VARIATION
from karez.i18n.message import N_

_MAX_CV = 0.07

FLOW_VARIATION = DesignRule(
    "flow-variation", "M 4.0.6, M 5.2.2, L 4.2.7", "shall", N_("Flow variation in the subunit")
)
MEAN_FLOW = DesignRule(
    "emitter-mean-flow",
    "M 5.2.1, M 10.7.1",
    "should",
    N_("Gap between the emitters' mean and design flows"),
)
MANUFACTURING_VARIATION = DesignRule(
    "manufacturing-variation", "M 6.4.2, G 12.3.7", "should", N_("Manufacturing variation")
)
WETTED_FRACTION = DesignRule(
    "wetted-fraction", "M 4.0.2, L 4.2.1, L 4.5.6", "should", N_("Share of the soil that is wetted")
)
TURF_METHOD = DesignRule("turf-method", "L 4.2.1", "should", N_("Way of watering turf"))


def audit_micro(zone: Zone) -> Iterator[Outcome]:
    yield _flow_variation(zone)
    yield _mean_flow(zone)
    yield _manufacturing_variation(zone)
    yield _wetted_fraction(zone)
    if is_turf(zone):
        yield TURF_METHOD.holds(
            zone.id,
            zone.method in ("drip", "micro-spray"),
            zone.method,
            N_("sprinkler, micro-spray or drip"),
            N_("Bubblers and mini-tubes leave turf dry between them; change the method."),
        )


def _flow_variation(zone: Zone) -> Outcome:
    if needs := lacking(zone, *LAYOUT_KEYS):
        return FLOW_VARIATION.unchecked(zone.id, needs)
    layout = Layout(zone)
    variation = layout.flow_variation()
    mend = _shorten(layout) if variation > MAX_FLOW_VARIATION else ""
    return FLOW_VARIATION.at_most(zone.id, 100 * variation, 100 * MAX_FLOW_VARIATION, "%", mend)


def _shorten(layout: Layout) -> str:
    count = layout.most_emitters(lambda each: layout.flow_variation(each) <= MAX_FLOW_VARIATION)
    if count < 2:
        return N_("Shorter laterals will not do; split the submain, or use compensating emitters.")
    mend = N_(
        "Shorten the laterals to {count} emitters ({length} m),"
        " or use wider pipes or compensating emitters."
    )
    return mend.format(count=count, length=f"{count * layout.lateral.spacing_m:.4g}")


def _mean_flow(zone: Zone) -> Outcome:
    if needs := lacking(zone, *LAYOUT_KEYS, INLET_KEYS):
        return MEAN_FLOW.unchecked(zone.id, needs)
    layout, mend = Layout(zone), ""
    gap_percent = 100 * abs(layout.mean_flow_lh() / layout.lateral.flow_lh - 1)
    if gap_percent > OFF_DESIGN_PERCENT:
        mend = N_("Regulate the zone's inlet to {head} m, and give that as submain.inlet_head_m.")
        mend = mend.format(head=f"{layout.design_inlet_m():.1f}")
    return MEAN_FLOW.at_most(zone.id, gap_percent, OFF_DESIGN_PERCENT, "%", mend)


def _manufacturing_variation(zone: Zone) -> Outcome:
    if zone.emitter.cv is None:
        return MANUFACTURING_VARIATION.unchecked(zone.id, "emitter.cv")
    mend = N_("Choose an emitter whose sheet gives a cv of 0.07 or less.")
    return MANUFACTURING_VARIATION.at_most(zone.id, 100 * zone.emitter.cv, 100 * _MAX_CV, "%", mend)


def _wetted_fraction(zone: Zone) -> Outcome:
    """The layout must also wet what `wetted_percent` tells the water balance."""
    least = least_wetted_percent(zone)
    laid_out = _laid_out_percent(zone)
    if laid_out is not None and (limit := max(least or 0, zone.wetted_percent or 0)):
        wetted = laid_out
    elif least and zone.wetted_percent:
        wetted, limit = zone.wetted_percent, least
    else:
        needs = lacking(zone, "emitter.radius_m", "lateral", "submain")
        return WETTED_FRACTION.unchecked(zone.id, needs if least else "a known crop")
    mend = N_("Add emitters or laterals until they wet {share} % of the ground.")
    return WETTED_FRACTION.at_least(zone.id, wetted, limit, "%", mend.format(share=f"{limit:g}"))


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
