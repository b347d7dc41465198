"""Stacked bar charts of amounts by period."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from karez.charts.frame import COLOURS, Chart, Scale, XAxis, axes, colour, stretched

_PADDING = 0.12  # of a period, on each side of its bar


class BarSeries(NamedTuple):
    name: str
    amounts: Sequence[float]  # from each edge to the next; none is negative


def bar_chart(
    description: str, x_axis: XAxis, edges: Sequence[float], stacks: Sequence[BarSeries]
) -> Chart:
    totals = map(sum, zip(*(bars.amounts for bars in stacks), strict=True))
    scale = Scale.around(totals, from_zero=True)
    columns = list(pairwise(x_axis.percent(edge) for edge in edges))
    stacked, shapes = [0.0] * len(columns), ""
    for number, bars in enumerate(stacks):
        path = ""
        for n, ((left, right), amount) in enumerate(zip(columns, bars.amounts, strict=True)):
            if amount > 0:
                space, top = (right - left) * _PADDING, scale.y(stacked[n] + amount)
                path += f"M{left + space:.2f},{scale.y(stacked[n]):g}V{top:g}"
                path += f"H{right - space:.2f}V{scale.y(stacked[n]):g}z"
                stacked[n] += amount
        shapes += (
            f'<path class="s{number % len(COLOURS)}" color="{colour(number)}"'
            f' fill="currentColor" d="{path}"/>'
        )
    body = axes(x_axis, scale) + stretched(shapes)
    return Chart(description, [bars.name for bars in stacks], body)
