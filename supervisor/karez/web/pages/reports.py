"""Choosing a report or an export, and the reports as they are printed."""

import asyncio
from typing import Any

from pydantic import ValidationError

from karez.errors import Refused
from karez.i18n.catalogue import LANGUAGES
from karez.i18n.message import Message
from karez.reports.acceptance import acceptance_report
from karez.reports.document import template_context
from karez.reports.exports import EXPORT_TITLES
from karez.reports.periods import DAY, EARLIEST, LATEST, CalendarPeriod, DateRange
from karez.reports.season.report import season_report
from karez.web.route_helpers import report_sources
from karez.web.shell import Page, View


def _period(view: View) -> CalendarPeriod:
    try:
        dates = DateRange.model_validate({k: v for k, v in view.request.query_params.items() if v})
    except ValidationError:
        raise Refused(Message("The dates in this address are not valid.")) from None
    return dates.to_period(view.farm, view.status.time)


async def _index(view: View) -> dict[str, Any]:
    period = _period(view)
    return {
        "first": period.first,
        "last": period.after - DAY,
        "bounds": (EARLIEST, LATEST),
        "languages": LANGUAGES,
        "exports": EXPORT_TITLES,
    }


async def _season(view: View) -> dict[str, Any]:
    sources, period = report_sources(view.site), _period(view)
    return await asyncio.to_thread(
        lambda: template_context(season_report(sources, period), sources, view.show)
    )


async def _acceptance(view: View) -> dict[str, Any]:
    sources = report_sources(view.site)
    return template_context(await asyncio.to_thread(acceptance_report, sources), sources, view.show)


PAGES = [
    Page("/reports", "reports/index.html", _index),
    Page("/reports/season", "reports/season.html", _season),
    Page("/reports/acceptance", "reports/acceptance.html", _acceptance),
]
