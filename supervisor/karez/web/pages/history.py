"""Charts of a period, and the logs of runs, alarms and who did what."""

from functools import partial
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from karez.charts.lines import DASHES
from karez.errors import BadInput
from karez.reports.history import events
from karez.reports.history.figures import figures_of
from karez.reports.history.panels import Panels
from karez.reports.history.periods import DAY, EARLIEST
from karez.store.history import History, HistoryUnavailable, Log
from karez.web.history_query import PageQuery, PeriodQuery
from karez.web.shell import Page, View

T = TypeVar("T", bound=BaseModel)


def _asked(model: type[T], view: View) -> T:
    try:
        return model.model_validate({k: v for k, v in view.request.query_params.items() if v})
    except ValidationError:
        raise BadInput("This address names no period or page of the history.") from None


def _names(view: View) -> dict[str, str]:
    farm = view.farm
    parts: list[Any] = [*farm.zones, *farm.pumps, *farm.filters, *farm.injectors]
    parts += [*farm.transfers, *farm.sensors, *farm.nodes]
    names: dict[str, str] = {}
    for part in parts:
        names.setdefault(part.id, getattr(part, "name", "") or part.id)
    return names


async def _charts(view: View) -> dict[str, Any]:
    period = _asked(PeriodQuery, view).on(view.farm, view.status.time)
    today = view.show.local(view.status.time).date()

    def draw(history: History) -> dict[str, Any]:
        figures = figures_of(history, view.farm, period)
        panels = Panels(view.farm, period, figures, view.show)
        return {
            "figures": figures,
            "label": panels.label,
            "water": panels.water(),
            "panels": list(panels.readings()),
        }

    try:
        drawn = await view.site.archive.ask(draw)
    except HistoryUnavailable as error:
        return {"trouble": str(error)}
    return drawn | {
        "trouble": None,
        "period": period,
        "day": min(today, period.after - DAY),
        "earlier": period.first - DAY if period.first > EARLIEST else None,
        "later": period.after if period.after <= today else None,
        "names": _names(view),
        "dashes": DASHES,
    }


async def _log(log: Log, view: View) -> dict[str, Any]:
    leaf = _asked(PageQuery, view)
    try:
        rows, more = await leaf.read(view.site.archive, log)
    except HistoryUnavailable as error:
        return {"trouble": str(error)}
    names = _names(view)
    return {
        "trouble": None,
        "log": log,
        "leaf": leaf,
        "rows": rows,
        "more": more,
        "names": names,
        "subjects": list(view.farm.zone if log == "runs" else names),
        "headline": partial(events.headline, show=view.show),
        "particulars": partial(events.particulars, show=view.show),
    }


_LOGS: tuple[Log, ...] = "runs", "alarms", "events"
PAGES = [
    Page("/history", "history/index.html", _charts),
    *(Page(f"/history/{log}", "history/log.html", partial(_log, log)) for log in _LOGS),
]
