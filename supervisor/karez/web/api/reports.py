"""The reports' figures, in stored units. null stands for "not known"."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Query

from karez.reports.acceptance import acceptance_report
from karez.reports.document import report_json
from karez.reports.periods import DateRange
from karez.reports.season.report import season_report
from karez.web.ports import Backend
from karez.web.route_helpers import report_sources


def routes(site: Backend) -> APIRouter:
    router = APIRouter(prefix="/reports", tags=["reports"])

    @router.get("/season")
    async def season(dates: Annotated[DateRange, Query()]) -> dict[str, Any]:
        """Totals, surveys and work done between two days, and the work that is due now."""
        sources = report_sources(site)
        period = dates.to_period(sources.farm, sources.now)
        return await asyncio.to_thread(lambda: report_json(season_report(sources, period)))

    @router.get("/acceptance")
    async def acceptance() -> dict[str, Any]:
        """The latest commissioning records and surveys, and what has not been done."""
        sources = report_sources(site)
        return await asyncio.to_thread(lambda: report_json(acceptance_report(sources)))

    return router
