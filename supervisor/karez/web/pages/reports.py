"""Choosing a report or an export, and the reports as they are printed."""

import asyncio
from typing import Any

from pydantic import ValidationError

from karez.errors import Refused
from karez.i18n.catalogue import LANGUAGES
from karez.reports.dates import Dates
from karez.reports.document import context_of
from karez.reports.exports import TITLES
from karez.reports.gather import acceptance_report, season_report
from karez.reports.history.periods import DAY, EARLIEST, LATEST, CalendarPeriod
from karez.reports.sources import sources_of
from karez.web.shell import Page, View


def _period(view: View) -> CalendarPeriod:
    try:
        dates = Dates.model_validate({k: v for k, v in view.request.query_params.items() if v})
    except ValidationError:
        raise Refused("This address names no days to report on.") from None
    return dates.on(view.farm, view.status.time)


async def _choose(view: View) -> dict[str, Any]:
    period = _period(view)
    return {
        "first": period.first,
        "last": period.after - DAY,
        "bounds": (EARLIEST, LATEST),
        "languages": LANGUAGES,
        "exports": TITLES,
    }


async def _season(view: View) -> dict[str, Any]:
    sources, period = sources_of(view.site), _period(view)
    return await asyncio.to_thread(
        lambda: context_of(season_report(sources, period), sources, view.show)
    )


async def _acceptance(view: View) -> dict[str, Any]:
    sources = sources_of(view.site)
    return context_of(await asyncio.to_thread(acceptance_report, sources), sources, view.show)


PAGES = [
    Page("/reports", "reports/index.html", _choose),
    Page("/reports/season", "reports/season.html", _season),
    Page("/reports/acceptance", "reports/acceptance.html", _acceptance),
]
