"""Maintenance: tasks, seasonal checklists, winterising and the work log."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request

from karez.control.requests import SetWinterised
from karez.maintenance.listing import (
    KIND_NAMES,
    entry_json,
    lists_json,
    snapshot_at,
    task_json,
    tasks_at,
)
from karez.maintenance.log import LogAmendment, LogWriter, NewLogEntry, TasksDone
from karez.maintenance.tasks import LogSnapshot, MaintenanceTask
from karez.web.access.user import user_of
from karez.web.ports import Backend
from karez.web.render import display_of
from karez.web.route_helpers import Body, RequesterDep


class WinterisedBody(Body):
    winterised: bool


async def tasks_now(site: Backend) -> list[MaintenanceTask]:
    farm, status, logbook = site.controls.farm, site.controls.status(), site.logbook
    now = status.time.timestamp(), status.winterised
    return await site.archive.ask(lambda history: tasks_at(farm, history, logbook, *now))


async def snapshot_now(site: Backend) -> LogSnapshot:
    status = site.controls.status()
    now = status.time.timestamp(), status.winterised
    return await asyncio.to_thread(snapshot_at, site.logbook, *now)


def _writer(site: Backend, request: Request) -> LogWriter:
    now_s = site.controls.status().time.timestamp()
    return LogWriter(site.controls.farm, site.logbook, user_of(request).name, now_s)


def routes(site: Backend) -> APIRouter:
    router = APIRouter(prefix="/upkeep", tags=["upkeep"])
    _task_routes(router, site)
    _log_routes(router, site)
    return router


def _task_routes(router: APIRouter, site: Backend) -> None:
    @router.get("/tasks")
    async def upkeep_tasks(request: Request) -> dict[str, Any]:
        farm, show = site.controls.farm, display_of(request)
        return {"tasks": [task_json(task, farm, show) for task in await tasks_now(site)]}

    @router.get("/lists")
    async def season_lists(request: Request) -> dict[str, Any]:
        return lists_json(site.controls.farm, await snapshot_now(site), display_of(request))

    @router.post("/done")
    async def mark_done(request: Request, body: TasksDone) -> dict[str, Any]:
        entries = await asyncio.to_thread(_writer(site, request).mark_done, body)
        return {"entries": [entry.id for entry in entries]}

    @router.put("/winterised")
    async def set_winterised(
        request: Request, ask: RequesterDep, body: WinterisedBody
    ) -> dict[str, Any]:
        # Control comes first: a full disk must not keep water in a freezing pipe.
        if has_changed := site.controls.status().winterised != body.winterised:
            ask(SetWinterised(body.winterised))
        log_change = _writer(site, request).log_season_change
        unticked = await asyncio.to_thread(log_change, body.winterised, has_changed)
        return {"winterised": body.winterised, "unticked": unticked}


def _log_routes(router: APIRouter, site: Backend) -> None:
    @router.get("/log")
    async def read_log(
        request: Request,
        kind: Annotated[str | None, Query(max_length=100)] = None,
        part: Annotated[str | None, Query(max_length=100)] = None,
        limit: Annotated[int, Query(ge=1, le=1000)] = 100,
        offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
    ) -> dict[str, Any]:
        kinds = [kind] if kind else KIND_NAMES
        found = await asyncio.to_thread(site.logbook.find, *kinds, subject=part)
        farm, show = site.controls.farm, display_of(request)
        shown = [entry_json(entry, farm, show) for entry in found[offset : offset + limit]]
        return {"total": len(found), "entries": shown}

    @router.post("/log")
    async def add_entry(request: Request, body: NewLogEntry) -> dict[str, Any]:
        entry = await asyncio.to_thread(_writer(site, request).add, body)
        return entry_json(entry, site.controls.farm, display_of(request))

    @router.get("/log/{entry}")
    async def entry_revisions(request: Request, entry: str) -> dict[str, Any]:
        found = await asyncio.to_thread(site.logbook.revisions, entry)
        farm, show = site.controls.farm, display_of(request)
        return {"revisions": [entry_json(each, farm, show) for each in found]}

    @router.patch("/log/{entry}")
    async def amend_entry(request: Request, entry: str, body: LogAmendment) -> dict[str, Any]:
        amended = await asyncio.to_thread(_writer(site, request).amend, entry, body)
        return entry_json(amended, site.controls.farm, display_of(request))
