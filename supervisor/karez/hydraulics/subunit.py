"""Equal laterals on a submain (GB/T 50485 4.0.6)."""

from bisect import bisect
from functools import lru_cache
from typing import NamedTuple

from karez.hydraulics.friction import friction_m
from karez.hydraulics.lateral import Lateral, LateralProfile, inlet_head_for, solve
from karez.hydraulics.stepwise import Manifold, bracket, from_end, heads_at

_ROUNDS = 5
_NEAR = 0.002  # of a lateral's flow, interpolated against summed


class Submain(NamedTuple):
    """The pipe that feeds the laterals. The first take-off is one spacing from the inlet."""

    outlets: int
    spacing_m: float
    inner_mm: float
    material: str = "pe"
    slope_percent: float = 0  # downhill is positive
    local_loss: float = 0.1
    laterals_per_outlet: int = 1  # 2 where they leave on both sides


class Subunit(NamedTuple):
    """A solved submain with its laterals."""

    inlet_head_m: float
    flow_m3h: float
    flow_variation: float  # (qmax − qmin) / qd over every emitter
    min_head_m: float  # at an emitter
    max_head_m: float
    lateral_heads_m: tuple[float, ...]  # at each take-off
    weakest: LateralProfile
    strongest: LateralProfile


@lru_cache(maxsize=256)
def solve_subunit(lateral: Lateral, submain: Submain, inlet_head_m: float | None = None) -> Subunit:
    """With no inlet head, at the one that gives the laterals their design head on average.

    Only a few laterals are summed in full; the flows of those between are interpolated.
    """
    design_m = inlet_head_for(lateral)
    first_m = max(design_m if inlet_head_m is None else inlet_head_m, 0.01)
    known = {first_m: solve(lateral, first_m).flow_lh}
    for _ in range(_ROUNDS):
        pipe = _manifold(submain, known, lateral.exponent)
        inlet_m = _inlet_for(pipe, design_m) if inlet_head_m is None else inlet_head_m
        heads_m = heads_at(pipe, inlet_m)
        weakest, strongest = solve(lateral, min(heads_m)), solve(lateral, max(heads_m))
        ends = {each.inlet_head_m: each.flow_lh for each in (weakest, strongest)}
        if all(abs(pipe.draw(h) - q) <= q * _NEAR for h, q in ends.items() if h > 0):
            break
        known |= {head_m: flow_lh for head_m, flow_lh in ends.items() if head_m > 0}
    flow_lh = sum(pipe.draw(head_m) for head_m in heads_m if head_m > 0)
    return Subunit(
        inlet_m,
        flow_lh * submain.laterals_per_outlet / 1000,
        (max(strongest.flows_lh) - min(weakest.flows_lh)) / lateral.flow_lh,
        min(weakest.heads_m),
        max(strongest.heads_m),
        tuple(heads_m),
        weakest,
        strongest,
    )


def _inlet_for(pipe: Manifold, mean_m: float) -> float:
    fall_m = pipe.fall_m * pipe.outlets
    _, end_m = bracket(
        lambda end_m: sum(from_end(pipe, end_m).heads_m) / pipe.outlets - mean_m,
        min(0, fall_m),
        mean_m + max(0, fall_m),
    )
    return max(from_end(pipe, end_m).inlet_head_m, 0)


def _manifold(submain: Submain, known_lh: dict[float, float], exponent: float) -> Manifold:
    """Its flows are in L/h for one side."""
    heads_m = sorted(known_lh)
    factors = [known_lh[head_m] / head_m**exponent for head_m in heads_m]  # nearly constant
    length_m = submain.spacing_m * (1 + submain.local_loss)

    def draw(head_m: float) -> float:
        n = bisect(heads_m, head_m)
        factor = factors[max(n - 1, 0)]
        if 0 < n < len(heads_m):
            factor += (
                (factors[n] - factor) * (head_m - heads_m[n - 1]) / (heads_m[n] - heads_m[n - 1])
            )
        return float(factor * head_m**exponent)

    def loss_m(flow_lh: float) -> float:
        flow_m3h = flow_lh * submain.laterals_per_outlet / 1000
        return friction_m(submain.material, flow_m3h, submain.inner_mm, length_m)

    return Manifold(submain.outlets, submain.spacing_m * submain.slope_percent / 100, loss_m, draw)
