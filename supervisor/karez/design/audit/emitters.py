"""The rules that all emitters share, and those for the hydrants of low-pressure pipe."""

import math
from collections.abc import Iterator

from karez.design.audit.layout import (
    INLET_KEYS,
    LAYOUT_KEYS,
    SubunitLayout,
    emitter_count,
    missing_keys,
)
from karez.design.audit.rules import DesignRule, RuleOutcome
from karez.farm.zones import Zone
from karez.i18n.message import N_, Key, Message, Quantity

OFF_DESIGN_PERCENT = 15  # GB/T 50485, 10.7.1
_MAX_HYDRANT_SPACING_M = 100
_MAX_HYDRANT_HA, _MAX_HYDRANT_HA_WITH_HOSE = 0.6, 1

EMITTER_TOTAL = DesignRule(
    "emitter-total",
    "M 5.2.6, M 10.7.1, S 5.1.1",
    "should",
    N_("Deviation of total emitter flow from zone flow"),
)
EMITTER_MIN_HEAD = DesignRule(
    "emitter-least-head",
    "M 5.2.2, M 5.2.3, S 4.2.5, G 12.3.8",
    "shall",
    N_("Lowest emitter head against its rated range"),
)
EMITTER_MAX_HEAD = DesignRule(
    "emitter-most-head",
    "M 5.2.2, M 5.2.3, S 4.2.5, G 12.3.8",
    "shall",
    N_("Highest emitter head against its rated range"),
)
HYDRANT_SPACING = DesignRule("hydrant-spacing", "G 12.3.5", "shall", N_("Hydrant spacing"))
HYDRANT_AREA = DesignRule("hydrant-area", "G 12.3.5", "should", N_("Area per hydrant"))


def total(zone: Zone) -> RuleOutcome:
    if missing := missing_keys(zone, "emitter.flow_lh", "lateral", "submain"):
        return EMITTER_TOTAL.unchecked(zone, *missing)
    count = emitter_count(zone)
    total_m3h = count * (zone.emitter.flow_lh or 0) / 1000
    fix = Message(
        "Its {count} emitters give {flow:.4g}; set {key} to that, or correct the counts.",
        count=count,
        flow=Quantity(total_m3h, "m³/h"),
        key=Key("zone", "flow_m3h"),
    )
    return EMITTER_TOTAL.at_most(
        zone,
        100 * abs(total_m3h / zone.flow_m3h - 1),
        OFF_DESIGN_PERCENT,
        "%",
        fix,
    )


def within_range(zone: Zone) -> Iterator[RuleOutcome]:
    """A machine has no lateral that Karez can solve, so its design head is checked."""
    is_machine = zone.method in ("travelling", "pivot")
    keys = ("emitter.head_m",) if is_machine else (*LAYOUT_KEYS, INLET_KEYS)
    missing = missing_keys(zone, *keys, "emitter.range_m")
    if missing or not zone.emitter.range_m:
        yield EMITTER_MIN_HEAD.unchecked(zone, *missing)
        yield EMITTER_MAX_HEAD.unchecked(zone, *missing)
        return
    min_m, max_m = zone.emitter.range_m
    design_m = zone.emitter.head_m or 0
    low_m, high_m = (design_m, design_m) if is_machine else SubunitLayout(zone).heads_m()
    if is_machine or low_m >= min_m:
        raising = Message("Run it at a head of {head} or more.", head=Quantity(min_m, "m"))
    else:
        raising = raise_inlet(SubunitLayout(zone), min_m)
    yield EMITTER_MIN_HEAD.at_least(zone, low_m, min_m, "m", raising)
    lowering = Message(
        "Lower the head at the emitters by {head:.1f} with a pressure regulator.",
        head=Quantity(high_m - max_m + 0.05, "m"),
    )
    yield EMITTER_MAX_HEAD.at_most(zone, high_m, max_m, "m", lowering)


def raise_inlet(layout: SubunitLayout, min_m: float) -> Message:
    """The advice that gives every emitter at least `min_m`."""
    head_m = layout.inlet_for_min_head_m(min_m)
    if head_m is None:
        return Message("The head loss is too high; use wider pipes, or split the zone.")
    return Message(
        "Raise the head at the zone's inlet to {head:.1f}, or use wider pipes.",
        head=Quantity(head_m, "m"),
    )


def audit_hydrants(zone: Zone) -> Iterator[RuleOutcome]:
    if zone.lateral:
        limit_m = _MAX_HYDRANT_SPACING_M
        fix = Message(
            "Add hydrants, so that none is over {spacing} from the next.",
            spacing=Quantity(limit_m, "m"),
        )
        yield HYDRANT_SPACING.at_most(zone, zone.lateral.spacing_m, limit_m, "m", fix)
    else:
        yield HYDRANT_SPACING.unchecked(zone, "lateral")
    if missing := missing_keys(zone, "lateral", "submain"):
        yield HYDRANT_AREA.unchecked(zone, *missing)
        return
    max_ha = _MAX_HYDRANT_HA if zone.system == "fixed" else _MAX_HYDRANT_HA_WITH_HOSE
    count = math.ceil(zone.hectares / max_ha - 1e-9)
    fix = Message("Give the zone at least {count} hydrants.", count=count)
    yield HYDRANT_AREA.at_most(zone, zone.hectares / emitter_count(zone), max_ha, "ha", fix)
