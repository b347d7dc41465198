"""The figures and logs of the history pages. Times are milliseconds since 1970."""

from dataclasses import asdict
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query

from karez.i18n.message import public_details
from karez.reports.history.figures import read_figures
from karez.store.series import ReadingSpan
from karez.web.history_query import PageQuery, PeriodQuery
from karez.web.ports import Backend


def routes(site: Backend) -> APIRouter:
    router = APIRouter(prefix="/history", tags=["history"])

    @router.get("")
    async def figures(query: Annotated[PeriodQuery, Query()]) -> dict[str, Any]:
        """Readings, filter differences and water use. A span with no reading is left out."""
        farm = site.controls.farm
        period = query.to_period(farm, site.controls.status().time)
        found = await site.archive.ask(lambda history: read_figures(history, farm, period))
        return {
            "span_s": found.span_s,
            "sensors": _spans_json(found.sensors),
            "filters": _spans_json(found.filters),
            "water": {"edges_ms": found.edges_ms} | asdict(found.water),
        }

    @router.get("/{log}")
    async def page(
        log: Literal["runs", "alarms", "events"], query: Annotated[PageQuery, Query()]
    ) -> dict[str, Any]:
        """A page of a log, newest first."""
        rows, more = await query.read(site.archive, log)
        if log != "runs":
            rows = [row | {"details": public_details(row["details"])} for row in rows]
        return {"rows": rows, "more": more}

    return router


def _spans_json(series: dict[str, list[ReadingSpan]]) -> dict[str, list[dict[str, Any]]]:
    return {id_: [span._asdict() for span in spans] for id_, spans in series.items()}
