"""A lateral on a slope, emitter by emitter (GB/T 50485 4.0.6–8 and 5.1.1)."""

import math
from functools import lru_cache
from typing import NamedTuple

from karez.hydraulics.friction import friction_m
from karez.hydraulics.stepwise import Manifold, bracket, from_end, heads_at

MAX_FLOW_VARIATION = 0.2
MAX_EMITTERS = 20_000
_MAX_INLET_M = 1e6


class Lateral(NamedTuple):
    """A tube with equal emitters. The first is one spacing from the inlet."""

    emitters: int
    spacing_m: float
    inner_mm: float
    flow_lh: float  # of one emitter, at `head_m`
    head_m: float
    exponent: float = 0.5
    slope_percent: float = 0  # downhill is positive
    local_loss: float = 0.1  # a fraction of friction
    material: str = "pe"

    @property
    def length_m(self) -> float:
        return self.emitters * self.spacing_m

    def emitter_lh(self, head_m: float) -> float:
        return self.flow_lh * math.pow(head_m / self.head_m, self.exponent) if head_m > 0 else 0.0


class LateralProfile(NamedTuple):
    """The heads and flows along a solved lateral."""

    inlet_head_m: float
    heads_m: tuple[float, ...]  # at each emitter from the inlet on; zero where dry
    flows_lh: tuple[float, ...]
    flow_lh: float  # of the whole lateral
    flow_variation: float  # (qmax − qmin) / qd

    @property
    def end_head_m(self) -> float:
        return self.heads_m[-1]

    @property
    def dry_emitters(self) -> int:
        return self.flows_lh.count(0)


def solve(lateral: Lateral, inlet_head_m: float | None = None) -> LateralProfile:
    """With no inlet head, at the one that makes the mean emitter flow the design flow."""
    if inlet_head_m is None:
        inlet_head_m = inlet_head_for(lateral)
    heads_m = tuple(heads_at(_manifold(lateral), inlet_head_m))
    flows_lh = tuple(map(lateral.emitter_lh, heads_m))
    variation = (max(flows_lh) - min(flows_lh)) / lateral.flow_lh
    return LateralProfile(inlet_head_m, heads_m, flows_lh, sum(flows_lh), variation)


@lru_cache(maxsize=512)
def inlet_head_for(lateral: Lateral, mean_flow_lh: float | None = None) -> float:
    """Compensating emitters give their flow at any head, so their mean head is set instead."""
    pipe = _manifold(lateral)
    share = 1 if mean_flow_lh is None else mean_flow_lh / lateral.flow_lh
    mean_m = lateral.head_m
    if lateral.exponent:
        mean_m *= math.exp(min(math.log(share) / lateral.exponent, 10))

    def excess(heads_m: list[float]) -> float:
        if lateral.exponent:
            return sum(map(lateral.emitter_lh, heads_m)) / lateral.flow_lh / len(heads_m) - share
        return sum(heads_m) / len(heads_m) / mean_m - 1

    fall_m = pipe.fall_m * lateral.emitters
    _, end_m = bracket(
        lambda end_m: excess(from_end(pipe, end_m).heads_m), min(0, fall_m), mean_m + max(0, fall_m)
    )
    return min(max(from_end(pipe, end_m).inlet_head_m, 0), _MAX_INLET_M)


def longest(
    lateral: Lateral, inlet_head_m: float | None = None, limit: float = MAX_FLOW_VARIATION
) -> int:
    """How many emitters the lateral can grow to before one is dry or flows vary by over `limit`.

    Flow says nothing of compensating emitters; they must keep half their design head.
    """

    def holds(emitters: int) -> bool:
        profile = solve(lateral._replace(emitters=emitters), inlet_head_m)
        min_m = 0 if lateral.exponent else lateral.head_m / 2
        return profile.flow_variation <= limit and min(profile.heads_m) > min_m

    good, bad = 0, 1
    while holds(bad):
        if bad == MAX_EMITTERS:
            return bad
        good, bad = bad, min(math.ceil(bad * 1.3), MAX_EMITTERS)
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good


def head_variation(flow_variation: float, exponent: float) -> float:
    """The spread of heads, over the design head, that gives this spread of flows (4.0.8)."""
    return flow_variation / exponent * (1 + 0.15 * flow_variation * (1 - exponent) / exponent)


def _manifold(lateral: Lateral) -> Manifold:
    material, inner_mm = lateral.material, lateral.inner_mm
    length_m = lateral.spacing_m * (1 + lateral.local_loss)
    return Manifold(
        lateral.emitters,
        lateral.spacing_m * lateral.slope_percent / 100,
        lambda flow_lh: friction_m(material, flow_lh / 1000, inner_mm, length_m),
        lateral.emitter_lh,
    )
