"""The reports' figures, in stored units. null stands for "not known"."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Query

from karez.reports.dates import Dates
from karez.reports.document import as_plain
from karez.reports.gather import acceptance_report, season_report
from karez.reports.sources import sources_of
from karez.web.ports import Backend


def routes(site: Backend) -> APIRouter:
    router = APIRouter(prefix="/reports", tags=["reports"])

    @router.get("/season")
    async def season(dates: Annotated[Dates, Query()]) -> dict[str, Any]:
        """Totals, surveys and work done between two days, and the work that is due now."""
        sources = sources_of(site)
        period = dates.on(sources.farm, sources.now)
        return await asyncio.to_thread(lambda: as_plain(season_report(sources, period)))

    @router.get("/acceptance")
    async def acceptance() -> dict[str, Any]:
        """The latest commissioning records and surveys, and what has not been done."""
        sources = sources_of(site)
        return await asyncio.to_thread(lambda: as_plain(acceptance_report(sources)))

    return router
