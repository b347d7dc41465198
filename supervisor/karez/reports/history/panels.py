"""A period's figures as charts, in the reader's units."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

from karez.charts.bars import Bars, bar_chart
from karez.charts.frame import Across, Chart, Tick
from karez.charts.lines import DASHES, ChartLine, ChartPoint, LimitLine, line_chart
from karez.farm.model import Farm
from karez.farm.quantities import QUANTITIES, stored_unit
from karez.i18n.display import Display
from karez.reports.history.figures import Figures
from karez.reports.history.periods import DAY, CalendarPeriod
from karez.store.series import ReadingSpan

_SHARED = "flow_m3h", "pressure_kpa", "soil_moisture_percent"  # one chart for several sensors
_MIN_GAP_MS = 900_000  # an idle sensor may be read less often than the finest span
_Named = tuple[str, list[ReadingSpan]]


@dataclass(frozen=True)
class ChartPanel:
    title: str
    unit: str
    chart: Chart | None  # None: nothing was read
    rows: list[tuple[str, str, str, str]]  # a name; the lowest, mean and highest


class Panels:
    def __init__(self, farm: Farm, period: CalendarPeriod, figures: Figures, show: Display) -> None:
        self._farm, self._period, self._figures, self._show = farm, period, figures, show
        self._across = Across(figures.edges_ms[0], figures.edges_ms[-1], self._ticks())

    @property
    def label(self) -> str:
        first, last, day = self._period.first, self._period.after - DAY, self._show.day
        if self._period.length == "year":
            return str(first.year)
        return f"{day(first)}{'' if first == last else ' – ' + day(last)} · {last.year}"

    def water(self) -> Chart:
        _, use, unit = self._show.words, self._figures.water, self._show.unit("m³")
        stacks = [Bars(_("To the zones"), [unit.of(m3) for m3 in use.zones_m3])]
        if any(use.flush_m3):
            stacks.append(Bars(_("Flush water"), [unit.of(m3) for m3 in use.flush_m3]))
        description = f"{_('Water use')}, {self.label}: {self._show(sum(use.zones_m3), 'm³')}"
        return bar_chart(description, self._across, self._figures.edges_ms, stacks)

    def readings(self) -> Iterator[ChartPanel]:
        farm, figures, _ = self._farm, self._figures, self._show.words
        gauges = {each.difference for each in farm.filters if each.id in figures.filters}
        sensors = [(s.id, s.name, str(s.measures)) for s in farm.sensors if s.id not in gauges]
        sensors += [(weir.id, weir.name, "flow_m3h") for weir in farm.weirs]
        groups: dict[str, list[_Named]] = defaultdict(list)
        for id_, name, measures in sensors:
            groups[measures].append((name or id_, figures.sensors.get(id_, [])))
        for measures in _SHARED:
            title, named = QUANTITIES[measures].label, groups.pop(measures, [])
            for n in range(0, len(named), len(DASHES)):
                yield self._panel(_(title), stored_unit(measures), named[n : n + len(DASHES)])
            if measures == "pressure_kpa":
                yield from self._filters()
        for measures, named in groups.items():
            for each in named:
                yield self._panel(each[0], stored_unit(measures), [each])

    def _filters(self) -> Iterator[ChartPanel]:
        show, spans = self._show, self._figures.filters
        for each in self._farm.filters:
            if each.id in spans:
                label = show.words("Flush at {limit}", limit=show(each.flush_at_kpa, "kPa"))
                limit = LimitLine(show.unit("kPa").of(each.flush_at_kpa), label)
                named = [(each.name or each.id, spans[each.id])]
                yield self._panel(show.words("Filter difference"), "kPa", named, [limit])

    def _panel(
        self, title: str, stored: str, named: list[_Named], limits: Sequence[LimitLine] = ()
    ) -> ChartPanel:
        unit, span_ms = self._show.unit(stored), self._figures.span_s * 1000
        lines, rows = [], []
        for name, spans in named:
            points = [ChartPoint(s.at_ms + span_ms / 2, *map(unit.of, s[1:])) for s in spans]
            lines.append(ChartLine(name, points))
            low = min((span.low for span in spans), default=None)
            high = max((span.high for span in spans), default=None)
            mean = fmean(span.mean for span in spans) if spans else None
            least, usual, most = (self._show.number(value, stored) for value in (low, mean, high))
            rows.append((name, least, usual, most))
        if not any(line.points for line in lines):
            return ChartPanel(title, unit.name, None, rows)
        ranges = "; ".join(f"{name}: {low} – {high} {unit.name}" for name, low, _, high in rows)
        from_zero = stored not in ("%", "°C", "pH")
        description = f"{title}, {self.label}. {ranges}"
        gap_ms = max(1.5 * span_ms, _MIN_GAP_MS)
        chart = line_chart(description, self._across, lines, gap_ms, limits, from_zero)
        return ChartPanel(title, unit.name, chart, rows)

    def _ticks(self) -> list[Tick]:
        period, days = self._period, self._period.days
        match period.length:
            case "day":
                return [Tick(period.ms(days[0], h), f"{h:02}:00") for h in range(0, 24, 6)]
            case "week":
                return [Tick(period.ms(day, 12), str(day.day)) for day in days]
            case "month":
                return [Tick(period.ms(day, 12), str(day.day)) for day in days[::5]]
        firsts = [day for day in days if day.day == 1][:: 2 if period.length == "year" else 1]
        return [Tick(period.ms(day), self._month(day)) for day in firsts]

    def _month(self, day: dt.date) -> str:
        words = self._show.words
        return f"{day:%b}" if words.language == "en" else words("Month {n}", n=day.month)
