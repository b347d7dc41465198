"""A season's charts, in the reader's units."""

import math
from itertools import accumulate

from karez.charts.bars import BarSeries, bar_chart
from karez.charts.frame import Chart, Tick, XAxis
from karez.charts.lines import ChartLine, ChartPoint, line_chart
from karez.i18n.display import Display
from karez.reports.season.totals import SeasonTotals

_MAX_TICKS = 5


def _day_axis(totals: SeasonTotals) -> XAxis:
    """X is in days from the first."""
    days = totals.days
    step = math.ceil(len(days) / _MAX_TICKS)
    ticks = [Tick(n + 0.5, f"{days[n].date:%m-%d}") for n in range(0, len(days), step)]
    return XAxis(0, len(days), ticks)


def daily_water_chart(totals: SeasonTotals, show: Display) -> Chart:
    _, unit, days = show.words, show.unit("m³"), totals.days
    stacks = [BarSeries(_("Irrigation"), [unit.of(day.water_m3) for day in days])]
    if totals.flush_m3:
        stacks.append(BarSeries(_("Backflush water"), [unit.of(day.flush_m3) for day in days]))
    description = _("Daily water use") + f": {show(totals.water_m3, 'm³')}"
    return bar_chart(description, _day_axis(totals), range(len(days) + 1), stacks)


def cumulative_water_chart(totals: SeasonTotals, show: Display) -> Chart:
    _, unit = show.words, show.unit("m³")
    daily = {_("Water applied"): [day.water_m3 for day in totals.days]}
    if totals.need_m3 is not None:
        daily[_("Crop need")] = [day.need_m3 or 0 for day in totals.days]
    lines = []
    for name, amounts in daily.items():
        sums = map(unit.of, accumulate(amounts, initial=0))
        lines.append(ChartLine(name, [ChartPoint(n, m3, m3, m3) for n, m3 in enumerate(sums)]))
    description = "; ".join(f"{name}: {show(sum(m3), 'm³')}" for name, m3 in daily.items())
    return line_chart(description, _day_axis(totals), lines, gap=2)
