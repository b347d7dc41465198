"""Uniformity surveys: typed cup by cup, sent whole, or read from a file."""

import asyncio
import base64
import datetime as dt
from dataclasses import asdict
from typing import Annotated, Any

from fastapi import APIRouter, Path, Request
from pydantic import Field

from karez.errors import BadInput
from karez.i18n.message import Message
from karez.tables.load import parse_sheets
from karez.tables.units import ColumnUnit, parse_unit
from karez.uniformity.assessment import assess
from karez.uniformity.drafts import ID_PATTERN, SurveyDraft, SurveyDraftStore
from karez.uniformity.file.reader import read_survey
from karez.uniformity.seasons import summary_json
from karez.uniformity.storage import (
    compared_surveys,
    latest_revision,
    save_survey,
    survey_revisions,
)
from karez.uniformity.survey import Survey, SurveySettings
from karez.web.access.user import user_of
from karez.web.ports import Backend
from karez.web.route_helpers import Accepted, Body, require_zone

SurveyId = Annotated[str, Path(pattern=ID_PATTERN)]


class ZoneAndDate(Body):
    zone: Annotated[str, Field(max_length=100)]
    date: Annotated[dt.date, Field(strict=False)] | None = None


class SurveyBody(ZoneAndDate):
    survey: Survey


class SurveyDetailsBody(ZoneAndDate):
    setting: SurveySettings


class SurveyFileBody(SurveyDetailsBody):
    name: Annotated[str, Field(max_length=255)] = "file"
    base64: str
    unit: Annotated[str, Field(max_length=20)] | None = None
    distance_unit: Annotated[str, Field(pattern="^(m|ft)$")] = "m"


async def _save(
    site: Backend, request: Request, id_: str | None, place: ZoneAndDate, content: dict[str, Any]
) -> dict[str, Any]:
    farm, by, now = site.controls.farm, user_of(request).name, site.controls.status().time
    entry, result = await asyncio.to_thread(
        save_survey, site.logbook, farm, id_, place.zone, place.date, content, by, now
    )
    return {"id": entry.id, "revision": entry.revision, **asdict(result)}


def _read(body: SurveyFileBody) -> dict[str, Any]:
    try:
        content = base64.b64decode(body.base64, validate=True)
    except ValueError:
        raise BadInput(Message("The file did not arrive whole; send it again.")) from None
    distance_unit = parse_unit(body.distance_unit, "length") or ColumnUnit()
    sheets = parse_sheets(content, body.name)
    return read_survey(sheets, body.setting.model_dump(), body.unit, distance_unit)


def _draft_routes(site: Backend, router: APIRouter) -> None:
    drafts = SurveyDraftStore(site.data)

    @router.get("/surveys/drafts")
    async def list_drafts() -> dict[str, SurveyDraft]:
        return await asyncio.to_thread(drafts.all)

    @router.put("/surveys/drafts/{id_}")
    async def merge_draft(id_: SurveyId, body: SurveyDraft) -> SurveyDraft:
        require_zone(site, body.zone)
        return await asyncio.to_thread(drafts.merge, id_, body)

    @router.delete("/surveys/drafts/{id_}")
    async def discard_draft(id_: SurveyId) -> Accepted:
        await asyncio.to_thread(drafts.discard, id_)
        return Accepted()

    @router.post("/surveys/drafts/{id_}/finish")
    async def finish_draft(request: Request, id_: SurveyId) -> dict[str, Any]:
        draft = await asyncio.to_thread(drafts.get, id_)
        last = await asyncio.to_thread(latest_revision, site.logbook, id_)
        content = draft.apply_to(last.content if last else draft.survey.model_dump())
        place = ZoneAndDate(zone=last.subject if last else draft.zone)
        saved = await _save(site, request, id_, place, content)
        await asyncio.to_thread(drafts.discard, id_)
        return saved


def routes(site: Backend) -> APIRouter:
    router = APIRouter(tags=["surveys"])
    _draft_routes(site, router)

    @router.get("/surveys")
    async def list_surveys(zone: str | None = None) -> dict[str, Any]:
        found = await asyncio.to_thread(compared_surveys, site.logbook, zone)
        return {"surveys": list(map(summary_json, found))}

    @router.post("/surveys")
    async def import_survey(request: Request, body: SurveyFileBody) -> dict[str, Any]:
        return await _save(site, request, None, body, await asyncio.to_thread(_read, body))

    @router.get("/surveys/{id_}")
    async def get_survey(id_: SurveyId) -> dict[str, Any]:
        found = await asyncio.to_thread(survey_revisions, site.logbook, id_)
        result = await asyncio.to_thread(assess, found[-1].content)
        return {"id": id_, **asdict(result), "revisions": list(map(asdict, found))}

    @router.put("/surveys/{id_}")
    async def put_survey(request: Request, id_: SurveyId, body: SurveyBody) -> dict[str, Any]:
        return await _save(site, request, id_, body, body.survey.model_dump())

    @router.patch("/surveys/{id_}")
    async def amend_details(
        request: Request, id_: SurveyId, body: SurveyDetailsBody
    ) -> dict[str, Any]:
        content = (await asyncio.to_thread(survey_revisions, site.logbook, id_))[-1].content
        changes = body.setting.model_dump(exclude_unset=True)
        return await _save(site, request, id_, body, content | changes)

    return router
