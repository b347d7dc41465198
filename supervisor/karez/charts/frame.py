"""The axes and the outer SVG that every chart has.

X positions are percentages, so a chart fills any width while its text keeps its size.
Colours are SVG attributes, so CSS rules for the classes override them.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import NamedTuple, Self

HEIGHT = 190
TOP, BOTTOM = 12, 164  # of the plot
COLOURS = "#075e96", "#b45309", "#17663a", "#6d3ba8"
_GUTTER, _MARGIN, _LEGEND_ROW = 52, 20, 20


class Tick(NamedTuple):
    x: float
    label: str


@dataclass(frozen=True)
class XAxis:
    """The range of the x axis, and its ticks."""

    first: float
    last: float
    ticks: Sequence[Tick] = ()

    def percent(self, x: float) -> float:
        return round(100 * min(max((x - self.first) / (self.last - self.first), 0), 1), 2)


@dataclass(frozen=True)
class Scale:
    """The y axis."""

    low: float
    step: float
    steps: int

    @classmethod
    def around(cls, values: Iterable[float], from_zero: bool) -> Self:
        """A scale with round steps that covers the values."""
        covered = [*values, *([0] if from_zero else [])] or [0]
        low, high = min(covered), max(covered)
        rough = max(high - low, abs(high) / 100) / 4 or 0.25
        power = 10.0 ** math.floor(math.log10(max(rough, 0.001)))
        step = next(power * each for each in (1, 2, 5, 10) if power * each >= rough * 0.999)
        first = math.floor(low / step)
        return cls(first * step, step, max(1, math.ceil(high / step) - first))

    def y(self, value: float) -> float:
        return round(BOTTOM - (BOTTOM - TOP) * (value - self.low) / (self.step * self.steps), 1)


@dataclass(frozen=True)
class Chart:
    description: str  # for screen readers
    names: Sequence[str]  # of the series, whose classes are s0, s1…
    body: str

    def inline(self) -> str:
        """For a page, which adds the legend and leaves room on the left for the y labels."""
        return (
            f'<svg class="chart" role="img" aria-label="{escape(self.description)}" width="100%"'
            f' height="{HEIGHT}" overflow="visible" font-size="13">{self.body}</svg>'
        )

    def document(self, width: int = 720) -> str:
        """A complete SVG file, with its legend."""
        height = HEIGHT + _LEGEND_ROW * len(self.names) + 4
        legend = "".join(
            f'<text x="{_GUTTER}" y="{HEIGHT + _LEGEND_ROW * n + 14}" fill="{colour(n)}">'
            f"■ {escape(name)}</text>"
            for n, name in enumerate(self.names)
        )
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}"'
            f' font-family="sans-serif" font-size="13"><title>{escape(self.description)}</title>'
            f'<rect width="100%" height="100%" fill="#fff"/><svg x="{_GUTTER}" overflow="visible"'
            f' width="{width - _GUTTER - _MARGIN}" height="{HEIGHT}">{self.body}</svg>'
            f"{legend}</svg>"
        )


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def axes(x_axis: XAxis, scale: Scale) -> str:
    lines, labels = [], []
    for number in range(scale.steps + 1):
        value = scale.low + number * scale.step
        y = scale.y(value)
        lines.append(f'<line x2="100%" y1="{y}" y2="{y}"/>')
        labels.append(f'<text x="-6" y="{y + 4:g}" text-anchor="end">{_y_label(value)}</text>')
    for tick in x_axis.ticks:
        x = x_axis.percent(tick.x)
        lines.append(f'<line x1="{x}%" x2="{x}%" y1="{BOTTOM}" y2="{BOTTOM + 5}"/>')
        labels.append(
            f'<text x="{x}%" y="{HEIGHT - 6}" text-anchor="middle">{escape(tick.label)}</text>'
        )
    return (
        f'<g class="grid" stroke="#d3dddf">{"".join(lines)}</g>'
        f'<g class="labels" fill="#485b64">{"".join(labels)}</g>'
    )


def stretched(shapes: str) -> str:
    """Stretches shapes whose x runs from 0 to 100 over the chart's width."""
    return (
        f'<svg viewBox="0 0 100 {HEIGHT}" width="100%" height="{HEIGHT}" overflow="visible"'
        f' preserveAspectRatio="none">{shapes}</svg>'
    )


def _y_label(value: float) -> str:
    if abs(value) >= 1e6:
        return f"{value / 1e6:g}M"
    return f"{value / 1000:g}k" if abs(value) >= 10_000 else f"{round(value, 6) + 0:g}"
