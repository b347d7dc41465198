"""The rules that every kind of emitter shares."""

from collections.abc import Iterator

from karez.design.audit.layout import INLET_KEYS, LAYOUT_KEYS, Layout, emitter_count, lacking
from karez.design.audit.rules import DesignRule, Outcome
from karez.farm.zones import Zone
from karez.i18n.message import N_

OFF_DESIGN_PERCENT = 15  # GB/T 50485, 10.7.1

EMITTER_TOTAL = DesignRule(
    "emitter-total",
    "M 5.2.6, M 10.7.1, S 5.1.1",
    "should",
    N_("Gap between the emitters' total and the zone's flow"),
)
EMITTER_MIN_HEAD = DesignRule(
    "emitter-least-head",
    "M 5.2.2, M 5.2.3, S 4.2.5, G 12.3.8",
    "shall",
    N_("Lowest emitter head against its maker's range"),
)
EMITTER_MAX_HEAD = DesignRule(
    "emitter-most-head",
    "M 5.2.2, M 5.2.3, S 4.2.5, G 12.3.8",
    "shall",
    N_("Highest emitter head against its maker's range"),
)


def total(zone: Zone) -> Outcome:
    if needs := lacking(zone, "emitter.flow_lh", "lateral", "submain"):
        return EMITTER_TOTAL.unchecked(zone.id, needs)
    count = emitter_count(zone)
    total_m3h = count * (zone.emitter.flow_lh or 0) / 1000
    mend = N_("Its {count} emitters give {flow} m³/h; set flow_m3h to that, or mend the counts.")
    return EMITTER_TOTAL.at_most(
        zone.id,
        100 * abs(total_m3h / zone.flow_m3h - 1),
        OFF_DESIGN_PERCENT,
        "%",
        mend.format(count=count, flow=f"{total_m3h:.4g}"),
    )


def within_range(zone: Zone) -> Iterator[Outcome]:
    """A machine has no lateral that Karez can solve, so its design head is judged."""
    is_machine = zone.method in ("travelling", "pivot")
    keys = ("emitter.head_m",) if is_machine else (*LAYOUT_KEYS, INLET_KEYS)
    needs = lacking(zone, *keys, "emitter.range_m")
    if needs or not zone.emitter.range_m:
        yield EMITTER_MIN_HEAD.unchecked(zone.id, needs)
        yield EMITTER_MAX_HEAD.unchecked(zone.id, needs)
        return
    least_m, most_m = zone.emitter.range_m
    design_m = zone.emitter.head_m or 0
    low_m, high_m = (design_m, design_m) if is_machine else Layout(zone).heads_m()
    if is_machine or low_m >= least_m:
        raising = N_("Run it at {head} m or more.").format(head=f"{least_m:g}")
    else:
        raising = raise_inlet(Layout(zone), least_m)
    yield EMITTER_MIN_HEAD.at_least(zone.id, low_m, least_m, "m", raising)
    lowering = N_("Take {head} m off the head at the emitters with a pressure regulator.")
    yield EMITTER_MAX_HEAD.at_most(
        zone.id, high_m, most_m, "m", lowering.format(head=f"{high_m - most_m + 0.05:.1f}")
    )


def raise_inlet(layout: Layout, least_m: float) -> str:
    head_m = layout.inlet_for_least_m(least_m)
    if head_m is None:
        return N_("The pipes lose too much; use wider ones, or split the zone.")
    mend = N_("Raise the head at the zone's inlet to {head} m, or use wider pipes.")
    return mend.format(head=f"{head_m:.1f}")
