"""Uniformity surveys: typed cup by cup, sent whole, or read from a file."""

import asyncio
import base64
import datetime as dt
from dataclasses import asdict
from typing import Annotated, Any

from fastapi import APIRouter, Path, Request
from pydantic import Field

from karez.errors import BadInput, NotFound
from karez.store.entries import LogEntry
from karez.tables.load import parse_sheets
from karez.tables.units import ColumnUnit, parse_unit
from karez.uniformity.assessment import assess
from karez.uniformity.drafts import ID, Draft, Drafts
from karez.uniformity.file.reader import read_survey
from karez.uniformity.seasons import Compared, compare, summary
from karez.uniformity.survey import Setting, Survey
from karez.web.access.user import user_of
from karez.web.ports import Backend
from karez.web.route_helpers import Accepted, Body, require_zone

SurveyId = Annotated[str, Path(pattern=ID)]


class Placed(Body):
    zone: Annotated[str, Field(max_length=100)]
    date: Annotated[dt.date, Field(strict=False)] | None = None


class SurveyBody(Placed):
    survey: Survey


class DetailsBody(Placed):
    setting: Setting


class FileBody(DetailsBody):
    name: Annotated[str, Field(max_length=255)] = "file"
    base64: str
    unit: Annotated[str, Field(max_length=20)] | None = None
    distance_unit: Annotated[str, Field(pattern="^(m|ft)$")] = "m"


async def compared(site: Backend, zone: str | None = None) -> list[Compared]:
    return await asyncio.to_thread(lambda: compare(site.logbook.find("survey", subject=zone)))


async def revisions(site: Backend, id_: str) -> list[LogEntry]:
    found = await asyncio.to_thread(site.logbook.revisions, id_)
    if found[0].kind != "survey":
        raise NotFound(f'There is no entry "{id_}".')
    return found


async def _latest(site: Backend, id_: str) -> LogEntry | None:
    try:
        return (await revisions(site, id_))[-1]
    except NotFound:
        return None


async def _keep(
    site: Backend, request: Request, id_: str | None, place: Placed, content: dict[str, Any]
) -> dict[str, Any]:
    """Adds or amends. Only what can be judged is stored."""
    last = await _latest(site, id_) if id_ else None
    if not last or last.subject != place.zone:
        require_zone(site, place.zone)
    result = await asyncio.to_thread(assess, content)
    by, now, tz = user_of(request).name, site.controls.status().time, site.controls.farm.tz
    at_s, was = None, dt.datetime.fromtimestamp(last.at_s if last else now.timestamp(), tz)
    if place.date and place.date != was.date():
        if not dt.date(1971, 1, 1) <= place.date <= now.astimezone(tz).date():
            raise BadInput("The date of a survey must be today or earlier, and after 1970.")
        at_s = dt.datetime.combine(place.date, dt.time(12), tz).timestamp()
    book, written = site.logbook, (content, by, now.timestamp(), at_s)
    if last:
        entry = await asyncio.to_thread(book.amend, last.id, *written, place.zone)
    else:
        entry = await asyncio.to_thread(book.add, "survey", place.zone, *written, id_)
    return {"id": entry.id, "revision": entry.revision, **asdict(result)}


def _read(body: FileBody) -> dict[str, Any]:
    try:
        content = base64.b64decode(body.base64, validate=True)
    except ValueError:
        raise BadInput("The file did not arrive whole; send it again.") from None
    distance_unit = parse_unit(body.distance_unit, "length") or ColumnUnit()
    sheets = parse_sheets(content, body.name)
    return read_survey(sheets, body.setting.model_dump(), body.unit, distance_unit)


def _draft_routes(site: Backend, router: APIRouter) -> None:
    drafts = Drafts(site.data)

    @router.get("/surveys/drafts")
    async def list_drafts() -> dict[str, Draft]:
        return await asyncio.to_thread(drafts.all)

    @router.put("/surveys/drafts/{id_}")
    async def merge_draft(id_: SurveyId, body: Draft) -> Draft:
        require_zone(site, body.zone)
        return await asyncio.to_thread(drafts.merge, id_, body)

    @router.delete("/surveys/drafts/{id_}")
    async def discard_draft(id_: SurveyId) -> Accepted:
        await asyncio.to_thread(drafts.discard, id_)
        return Accepted()

    @router.post("/surveys/drafts/{id_}/finish")
    async def finish_draft(request: Request, id_: SurveyId) -> dict[str, Any]:
        draft, last = await asyncio.to_thread(drafts.get, id_), await _latest(site, id_)
        content = draft.laid_over(last.content if last else draft.survey.model_dump())
        place = Placed(zone=last.subject if last else draft.zone)
        kept = await _keep(site, request, id_, place, content)
        await asyncio.to_thread(drafts.discard, id_)
        return kept


def routes(site: Backend) -> APIRouter:
    router = APIRouter(tags=["surveys"])
    _draft_routes(site, router)

    @router.get("/surveys")
    async def list_surveys(zone: str | None = None) -> dict[str, Any]:
        return {"surveys": list(map(summary, await compared(site, zone)))}

    @router.post("/surveys")
    async def import_survey(request: Request, body: FileBody) -> dict[str, Any]:
        return await _keep(site, request, None, body, await asyncio.to_thread(_read, body))

    @router.get("/surveys/{id_}")
    async def get_survey(id_: SurveyId) -> dict[str, Any]:
        found = await revisions(site, id_)
        result = await asyncio.to_thread(assess, found[-1].content)
        return {"id": id_, **asdict(result), "revisions": list(map(asdict, found))}

    @router.put("/surveys/{id_}")
    async def put_survey(request: Request, id_: SurveyId, body: SurveyBody) -> dict[str, Any]:
        return await _keep(site, request, id_, body, body.survey.model_dump())

    @router.patch("/surveys/{id_}")
    async def amend_details(request: Request, id_: SurveyId, body: DetailsBody) -> dict[str, Any]:
        content = (await revisions(site, id_))[-1].content
        changes = body.setting.model_dump(exclude_unset=True)
        return await _keep(site, request, id_, body, content | changes)

    return router
