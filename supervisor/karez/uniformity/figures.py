"""The arithmetic of uniformity."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low

from karez.errors import BadInput

_MAX_PASSES = 50


def weighted_mean(values: Sequence[float], weights: Sequence[float]) -> float:
    return math.fsum(v * w for v, w in zip(values, weights, strict=True)) / math.fsum(weights)


def christiansen(values: Sequence[float], weights: Sequence[float]) -> float:
    """With distances from the pivot as weights, this is Heermann and Hein's coefficient."""
    mean = weighted_mean(values, weights)
    return 1 - weighted_mean([abs(value - mean) for value in values], weights) / mean


def low_quarter(values: Sequence[float], weights: Sequence[float]) -> float:
    """The mean of the lowest round(n/4) cups; where weights differ, of the driest quarter."""
    if len(set(weights)) == 1:
        lowest = sorted(values)[: max(1, round(len(values) / 4))]
        return math.fsum(lowest) / len(lowest)
    left = quarter = math.fsum(weights) / 4
    total = 0.0
    for value, weight in sorted(zip(values, weights, strict=True)):
        taken = min(weight, left)
        total, left = total + value * taken, left - taken
    return total / quarter


def variation(values: Sequence[float], weights: Sequence[float]) -> float:
    """The sample's standard deviation over its mean."""
    mean, count = weighted_mean(values, weights), len(values)
    spread = weighted_mean([(value - mean) ** 2 for value in values], weights)
    return math.sqrt(spread * count / (count - 1)) / mean


def overlap(cans: Sequence[tuple[float, float]], spacing: float) -> list[tuple[float, float]]:
    """From one pass's (distance, catch) to those of many passes, a spacing apart."""
    places, catches = zip(*sorted(cans), strict=True)
    if len(places) < 2 or len(set(places)) < len(places):
        raise BadInput("To overlap, a line needs two cans or more, each at its own distance.")
    step = median_low(b - a for a, b in pairwise(places))
    if places[-1] - places[0] > _MAX_PASSES * spacing or not 1 < spacing / step < 200:
        raise BadInput("The spacing does not suit the distances of the cans; check its unit.")

    def caught(place: float) -> float:
        if not places[0] - 1e-6 <= place <= places[-1] + 1e-6:
            return 0.0
        n = min(max(1, bisect_left(places, place)), len(places) - 1)
        share = min(1, max(0, (place - places[n - 1]) / (places[n] - places[n - 1])))
        return float(catches[n - 1] + share * (catches[n] - catches[n - 1]))

    def total(place: float) -> float:
        first = math.floor((places[0] - place) / spacing)
        last = math.ceil((places[-1] - place) / spacing)
        return sum(caught(place + n * spacing) for n in range(first, last + 1))

    return [(place, total(place)) for place in _stations(places, step, spacing)]


def _stations(places: Sequence[float], step: float, spacing: float) -> list[float]:
    """The cans within half a spacing of the pass, carried on over any dry gap beyond them."""
    middle = 0 if places[0] < 0 < places[-1] else (places[0] + places[-1]) / 2
    beyond = [n * step for n in range(1, math.ceil(spacing / step) + 1)]
    line = sorted([*(places[0] - x for x in beyond), *places, *(places[-1] + x for x in beyond)])
    return [x for x in line if -spacing / 2 <= x - middle + 1e-6 < spacing / 2]
