"""A period's figures, in stored units."""

from dataclasses import dataclass

from karez.farm.model import Farm
from karez.reports.history.periods import SPAN_S, CalendarPeriod
from karez.store.history import History
from karez.store.series import ReadingSpan, WaterUse, difference, series, water_use


@dataclass(frozen=True)
class Figures:
    span_s: int
    sensors: dict[str, list[ReadingSpan]]
    filters: dict[str, list[ReadingSpan]]  # the difference across each, in kPa
    edges_ms: list[int]
    water: WaterUse


def figures_of(history: History, farm: Farm, period: CalendarPeriod) -> Figures:
    edges_ms, span_s = period.edges_ms, SPAN_S[period.length]
    sensors = series(history, farm.site.id, span_s, edges_ms[0], edges_ms[-1])
    if not sensors and period.length == "day":  # of an old day only the hours are kept
        span_s = SPAN_S["week"]
        sensors = series(history, farm.site.id, span_s, edges_ms[0], edges_ms[-1])
    filters = {}
    for each in farm.filters:
        if each.difference and farm.sensor[each.difference].measures == "pressure_kpa":
            filters[each.id] = sensors.get(each.difference, [])
        elif each.inlet and each.outlet:
            filters[each.id] = difference(
                history, farm.site.id, (each.inlet, each.outlet), span_s, edges_ms[0], edges_ms[-1]
            )
    return Figures(span_s, sensors, filters, edges_ms, water_use(history, farm.site.id, edges_ms))
