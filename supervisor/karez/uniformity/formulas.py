"""The uniformity formulas: Cu, low-quarter DU, Cv, and overlapping passes."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low

from karez.errors import BadInput
from karez.i18n.message import Message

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
    """Overlaps one pass's (distance, catch) pairs with those of its neighbours, a spacing apart."""
    distances, catches = zip(*sorted(cans), strict=True)
    if len(distances) < 2 or len(set(distances)) < len(distances):
        raise BadInput(
            Message("To overlap, a line needs two cans or more, each at its own distance.")
        )
    step = median_low(b - a for a, b in pairwise(distances))
    if distances[-1] - distances[0] > _MAX_PASSES * spacing or not 1 < spacing / step < 200:
        raise BadInput(
            Message("The spacing does not suit the distances of the cans; check its unit.")
        )

    def catch_at(distance: float) -> float:
        if not distances[0] - 1e-6 <= distance <= distances[-1] + 1e-6:
            return 0.0
        n = min(max(1, bisect_left(distances, distance)), len(distances) - 1)
        share = min(1, max(0, (distance - distances[n - 1]) / (distances[n] - distances[n - 1])))
        return float(catches[n - 1] + share * (catches[n] - catches[n - 1]))

    def total(distance: float) -> float:
        first = math.floor((distances[0] - distance) / spacing)
        last = math.ceil((distances[-1] - distance) / spacing)
        return sum(catch_at(distance + n * spacing) for n in range(first, last + 1))

    return [(distance, total(distance)) for distance in _stations(distances, step, spacing)]


def _stations(distances: Sequence[float], step: float, spacing: float) -> list[float]:
    """The cans within half a spacing of the pass, extended over any dry gap beyond them."""
    middle = 0 if distances[0] < 0 < distances[-1] else (distances[0] + distances[-1]) / 2
    beyond = [n * step for n in range(1, math.ceil(spacing / step) + 1)]
    line = sorted(
        [*(distances[0] - x for x in beyond), *distances, *(distances[-1] + x for x in beyond)]
    )
    return [x for x in line if -spacing / 2 <= x - middle + 1e-6 < spacing / 2]
