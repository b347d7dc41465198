"""Line charts: the mean as a line, within a band from the lowest to the highest."""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

from karez.charts.frame import Chart, Scale, XAxis, axes, colour, stretched

DASHES = "none", "7 4", "1 4", "10 4 1 4"  # so that colour is not all that tells lines apart


class ChartPoint(NamedTuple):
    x: float
    mean: float
    low: float
    high: float


class ChartLine(NamedTuple):
    name: str
    points: Sequence[ChartPoint]  # in order of x


class LimitLine(NamedTuple):
    value: float
    label: str


def line_chart(
    description: str,
    x_axis: XAxis,
    lines: Sequence[ChartLine],
    gap: float,
    limits: Sequence[LimitLine] = (),
    from_zero: bool = True,
) -> Chart:
    """Points further apart than `gap` are not joined."""
    values = [value for line in lines for point in line.points for value in point[1:]]
    scale = Scale.around(values + [limit.value for limit in limits], from_zero)
    shapes = "".join(_line(n, line, x_axis, scale, gap) for n, line in enumerate(lines))
    marks = "".join(_limit(limit, scale) for limit in limits)
    body = axes(x_axis, scale) + stretched(shapes) + marks
    return Chart(description, [line.name for line in lines], body)


def _split_at_gaps(points: Sequence[ChartPoint], gap: float) -> list[list[ChartPoint]]:
    pieces: list[list[ChartPoint]] = []
    for point in points:
        if not pieces or point.x - pieces[-1][-1].x > gap:
            pieces.append([])
        pieces[-1].append(point)
    return pieces


def _line(number: int, line: ChartLine, x_axis: XAxis, scale: Scale, gap: float) -> str:
    band = mean = ""
    for piece in _split_at_gaps(line.points, gap):
        placed = [(x_axis.percent(point.x), point) for point in piece]
        highs = [f"{x:g},{scale.y(point.high):g}" for x, point in placed]
        lows = [f"{x:g},{scale.y(point.low):g}" for x, point in reversed(placed)]
        band += f"M{' '.join(highs + lows)}z"
        mean += "M" + " ".join(f"{x:g},{scale.y(point.mean):g}" for x, point in placed)
        mean += "h.2" if len(piece) == 1 else ""  # or a lone reading would not show
    return (
        f'<g class="s{number % len(DASHES)}" color="{colour(number)}">'
        f'<path class="band" d="{band}" fill="currentColor" opacity=".18"/>'
        f'<path class="mean" d="{mean}" fill="none" stroke="currentColor" stroke-width="2"'
        f' stroke-dasharray="{DASHES[number % len(DASHES)]}" stroke-linecap="round"'
        ' stroke-linejoin="round" vector-effect="non-scaling-stroke"/></g>'
    )


def _limit(limit: LimitLine, scale: Scale) -> str:
    y = scale.y(limit.value)
    return (
        f'<g class="limit" color="#a81616"><line x2="100%" y1="{y}" y2="{y}" stroke="currentColor"'
        f' stroke-dasharray="4 3"/><text x="100%" y="{y - 4:g}" text-anchor="end"'
        f' fill="currentColor">{escape(limit.label)}</text></g>'
    )
