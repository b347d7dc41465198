"""Which zones are clogging or leaking, by the main meter alone."""

from typing import Any

from karez.charts.frame import Tick, XAxis
from karez.charts.lines import ChartLine, ChartPoint, LimitLine, line_chart
from karez.commissioning.results import OFF_DESIGN
from karez.maintenance.flow_trend import precise_points
from karez.web.api.flows import flow_trend
from karez.web.shell import Page, View

_DAY_MS = 86_400_000


async def _trend(view: View) -> dict[str, Any]:
    id_, show = view.request.path_params["zone"], view.show
    trend, unit = await flow_trend(view.site, id_), show.unit("m³/h")
    zone, chart = view.farm.zone[id_], None
    if trend := precise_points(trend):
        points = [
            ChartPoint(
                each["at_ms"],
                *(unit.of(each["flow_m3h"] + n * each["doubt_m3h"]) for n in (0, -2, 2)),
            )
            for each in trend
        ]
        first_ms, last_ms = points[0].x, max(points[-1].x, points[0].x + 3 * _DAY_MS)
        marks = (first_ms + (last_ms - first_ms) * n / 3 for n in range(3))
        ticks = [Tick(ms, f"{show.local(ms / 1000):%m-%d}") for ms in marks]
        limits = [
            LimitLine(unit.of(zone.flow_m3h * (1 + share)), show.words("Design") + f" {share:+.0%}")
            for share in (-OFF_DESIGN, OFF_DESIGN)
        ]
        name, across = show.words("Flow"), XAxis(first_ms, last_ms, ticks)
        chart = line_chart(
            name, across, [ChartLine(name, points)], 14 * _DAY_MS, limits, from_zero=False
        )
    return {"zone": zone, "flow": view.status.zone_flows.get(id_), "chart": chart}


PAGES = [Page("/flows", "flows/index.html"), Page("/flows/{zone}", "flows/zone.html", _trend)]
