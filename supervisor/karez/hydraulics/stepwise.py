"""Heads along a pipe with evenly spaced outlets, summed outlet by outlet."""

from collections.abc import Callable
from typing import NamedTuple

_CLOSE_M = 1e-4
_CEILING_M = 1e12  # a trial this far out is wrong already, and would overflow
_MAX_TRIALS = 120


class Manifold(NamedTuple):
    """A pipe with evenly spaced outlets. The first is one spacing from the inlet."""

    outlets: int
    fall_m: float  # over one spacing
    loss_m: Callable[[float], float]  # over one spacing, at this flow
    draw: Callable[[float], float]  # of one outlet, at a head above zero


class ManifoldProfile(NamedTuple):
    inlet_head_m: float
    flow: float
    heads_m: list[float]  # from the inlet on; at or under zero where dry


def from_end(pipe: Manifold, end_head_m: float) -> ManifoldProfile:
    """Sums flows and heads upstream from a given head at the last outlet."""
    outlets, fall_m, loss_m, draw = pipe
    head_m, flow, heads_m = end_head_m, 0.0, []
    for _ in range(outlets):
        heads_m.append(head_m)
        if 0 < head_m < _CEILING_M:
            flow += draw(head_m)
        head_m += loss_m(flow) - fall_m
    return ManifoldProfile(head_m, flow, heads_m[::-1])


def heads_at(pipe: Manifold, inlet_head_m: float) -> list[float]:
    """The head at each outlet; zero where no water comes."""
    still_m = inlet_head_m + pipe.fall_m * pipe.outlets
    end_m, _ = bracket(
        lambda end_m: from_end(pipe, end_m).inlet_head_m - inlet_head_m,
        min(0, pipe.fall_m * pipe.outlets),
        still_m,
    )
    profile = from_end(pipe, end_m)
    if abs(profile.inlet_head_m - inlet_head_m) > _CLOSE_M:
        return _heads_with_dry_stretch(pipe, inlet_head_m, profile.heads_m)
    return [max(head_m, 0.0) for head_m in profile.heads_m]


def _heads_with_dry_stretch(
    pipe: Manifold, inlet_head_m: float, from_end_m: list[float]
) -> list[float]:
    """No sum carries across a stretch without pressure, so each side is taken from its own end."""
    max_flow = pipe.outlets * pipe.draw(inlet_head_m + max(pipe.fall_m, 0) * pipe.outlets)
    _, flow = bracket(lambda flow: _from_inlet(pipe, inlet_head_m, flow)[0], 0, max_flow)
    heads_m = _from_inlet(pipe, inlet_head_m, flow)[1]
    dry = next((n for n, head_m in enumerate(heads_m) if head_m <= 0), pipe.outlets)
    wet = pipe.outlets
    while pipe.fall_m > 0 and wet > dry and from_end_m[wet - 1] > 0:
        wet -= 1
    return heads_m[:dry] + [0.0] * (wet - dry) + from_end_m[wet:]


def _from_inlet(pipe: Manifold, head_m: float, flow: float) -> tuple[float, list[float]]:
    """The flow left over at the end, and the heads."""
    heads_m = []
    for _ in range(pipe.outlets):
        head_m += pipe.fall_m - pipe.loss_m(max(flow, 0))
        heads_m.append(head_m)
        if head_m > 0:
            flow -= pipe.draw(head_m)
    return flow, heads_m


def bracket(rising: Callable[[float], float], low: float, high: float) -> tuple[float, float]:
    """Closes in on where `rising` crosses zero, even by a jump: false position, with halving."""
    under, over = rising(low), rising(high)
    if under >= 0 or over <= 0:
        return (low, low) if under >= 0 else (high, high)
    narrowest, side = (high - low) * 1e-14, 0
    for trial in range(_MAX_TRIALS):
        halve = trial > 8 and trial % 2
        guess = low + (high - low) * (0.5 if halve else under / (under - over))
        miss = rising(guess)
        if abs(miss) < 1e-9:
            return guess, guess
        if miss < 0:
            low, under, over, side = guess, miss, over / (2 if side < 0 else 1), -1
        else:
            high, over, under, side = guess, miss, under / (2 if side > 0 else 1), 1
        if high - low <= narrowest:
            break
    return low, high
