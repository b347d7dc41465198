"""A zone's emitters, laterals and submain as inputs for the hydraulic solvers."""

import math
from collections.abc import Callable
from copy import copy

from karez.farm.zones import Zone
from karez.hydraulics.friction import KPA_PER_M
from karez.hydraulics.lateral import Lateral, LateralProfile, solve
from karez.hydraulics.subunit import Submain, solve_subunit
from karez.i18n.message import Key, Message

LAYOUT_KEYS = "emitter.flow_lh", "emitter.head_m", "lateral", "submain"
INLET_KEYS = Message(
    "{first} or {second}",
    first=Key("zone", "pressure_kpa"),
    second=Key("zone", "submain.inlet_head_m"),
)


def missing_keys(zone: Zone, *keys: str) -> list[str]:
    """Those of the keys that the zone does not give. A lone lateral needs no submain."""

    def is_given(key: str) -> bool:
        if key == INLET_KEYS:
            return inlet_head_m(zone) is not None
        if key == "submain" and _is_one_lateral(zone):
            return True
        table, _, name = key.rpartition(".")
        return getattr(getattr(zone, table) if table else zone, name, None) is not None

    return [key for key in keys if not is_given(key)]


def _is_one_lateral(zone: Zone) -> bool:
    """Its emitters give most of the zone's flow, so there cannot be a second like it."""
    if not (zone.lateral and zone.emitter.flow_lh):
        return False
    return zone.lateral.emitters * zone.emitter.flow_lh / 1000 > 0.75 * zone.flow_m3h


def emitter_count(zone: Zone) -> int:
    laterals = zone.submain.laterals * zone.submain.count if zone.submain else 1
    return laterals * zone.lateral.emitters if zone.lateral else 0


def area_per_emitter_m2(zone: Zone) -> float | None:
    if zone.lateral and zone.submain:
        return zone.lateral.spacing_m * zone.submain.spacing_m
    return (
        None
        if missing_keys(zone, "lateral", "submain")
        else zone.hectares * 1e4 / emitter_count(zone)
    )


def inlet_head_m(zone: Zone) -> float | None:
    """At the submain's inlet, less the height of the risers."""
    head_m = zone.submain.inlet_head_m if zone.submain else None
    if head_m is None and zone.pressure_kpa:
        head_m = zone.pressure_kpa / KPA_PER_M
    return None if head_m is None else max(head_m - zone.emitter.riser_m, 0)


class SubunitLayout:
    """Solves the heads and flows within a zone that gives all of LAYOUT_KEYS."""

    def __init__(self, zone: Zone) -> None:
        emitter, line, feed = zone.emitter, zone.lateral, zone.submain
        assert line and emitter.flow_lh and emitter.head_m
        self.lateral = Lateral(
            line.emitters,
            line.spacing_m,
            line.inner_mm,
            emitter.flow_lh,
            emitter.head_m,
            zone.exponent,
            line.slope_percent,
            line.local_loss,
            line.material,
        )
        self.submain = None
        if feed:
            sides = 2 if feed.both_sides else 1
            self.submain = Submain(
                feed.laterals // sides,
                feed.spacing_m,
                feed.inner_mm,
                feed.material,
                feed.slope_percent,
                feed.local_loss,
                sides,
            )
        self.inlet_m = inlet_head_m(zone)
        self._riser_m = emitter.riser_m

    def profiles(self, lateral: Lateral | None = None) -> tuple[LateralProfile, LateralProfile]:
        """The weakest and the strongest lateral, or what they would be with another."""
        lateral = lateral or self.lateral
        if self.submain is None:
            alone = solve(lateral, self.inlet_m)
            return alone, alone
        subunit = solve_subunit(lateral, self.submain, self.inlet_m)
        return subunit.weakest, subunit.strongest

    def heads_m(self) -> tuple[float, float]:
        """The lowest and the highest head at any emitter."""
        weakest, strongest = self.profiles()
        return min(weakest.heads_m), max(strongest.heads_m)

    def flow_variation(self, lateral: Lateral | None = None) -> float:
        weakest, strongest = self.profiles(lateral)
        return (max(strongest.flows_lh) - min(weakest.flows_lh)) / self.lateral.flow_lh

    def mean_flow_lh(self) -> float:
        if self.submain is None:
            return self.profiles()[0].flow_lh / self.lateral.emitters
        laterals = self.submain.outlets * self.submain.laterals_per_outlet
        flow_m3h = solve_subunit(self.lateral, self.submain, self.inlet_m).flow_m3h
        return 1000 * flow_m3h / laterals / self.lateral.emitters

    def design_inlet_m(self) -> float:
        """The inlet head, risers included, that gives the emitters their design flow on average."""
        if self.submain is None:
            return solve(self.lateral).inlet_head_m + self._riser_m
        return solve_subunit(self.lateral, self.submain).inlet_head_m + self._riser_m

    def inlet_for_min_head_m(self, min_m: float) -> float | None:
        """The inlet head, risers included, that leaves no emitter under `min_m`."""
        trial, trial_m = copy(self), self.inlet_m or min_m
        for _ in range(12):
            trial.inlet_m = trial_m
            short_m = min_m - trial.heads_m()[0]
            if short_m <= 0:
                return math.ceil(10 * (trial_m + self._riser_m)) / 10
            trial_m += 1.2 * short_m + 0.05
        return None

    def max_emitters(self, passes: Callable[[Lateral], bool]) -> int:
        """The most with which a shorter lateral passes; 0 if even a single one does not."""
        good, bad = 0, self.lateral.emitters
        while bad - good > max(1, bad // 50):  # to 2 %, as each trial solves the subunit
            middle = min((good + bad) // 2, 2 * good + 8)  # from below: long ones solve slowly
            is_good = passes(self.lateral._replace(emitters=middle))
            good, bad = (middle, bad) if is_good else (good, middle)
        return good
