"""The coming days: as the farm stands, and as it would with a program changed."""

import asyncio
import datetime as dt
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field

from karez.control.plan_snapshot import PlanSnapshot
from karez.farm.edits import Edit
from karez.farm.model import Farm
from karez.planning.calendar import local_time
from karez.web.api.farm import ChangeBody
from karez.web.api.farm.editing import draft
from karez.web.api.plan_days import by_day
from karez.web.ports import Backend
from karez.web.render import render

MAX_DAYS = 14
_FRESH_S = 60


class PlanSet(BaseModel):
    start: dt.datetime
    end: dt.datetime
    zones: list[str]
    flow_m3h: float


class PlanShortfall(BaseModel):
    start: dt.datetime
    program: str | None
    zone: str
    minutes: float


class PlanReason(BaseModel):
    start: dt.datetime
    program: str | None
    zone: str
    text: str
    clauses: tuple[str, ...]
    figures: dict[str, Any]


class Plan(BaseModel):
    start: dt.datetime
    days: int
    sets: list[PlanSet]
    short: list[PlanShortfall]
    reasons: list[PlanReason]


class Preview(Plan):
    html: Annotated[str, Field(description="The same, as the dashboard draws it.")]


class PreviewBody(ChangeBody):
    program: Annotated[str | None, Field(description="Left out, a new one.")] = None
    days: Annotated[int, Field(ge=1, le=MAX_DAYS)] = 7


class PlanCache:
    """Plans are slow, so they are made one at a time and kept while nothing changes."""

    def __init__(self, site: Backend) -> None:
        self._site, self._turn = site, asyncio.Lock()
        self._kept: dict[int, tuple[object, float, Plan]] = {}

    async def current(self, days: int) -> tuple[Farm, Plan]:
        async with self._turn:
            farm, ahead = self._site.controls.farm, self._site.controls.prospect()
            delay_s = ahead.from_s if ahead.from_s > ahead.now_s else None
            basis = farm, delay_s, ahead.left_out, [(job.zone, start) for job, start in ahead.owed]
            kept = self._kept.get(days)
            if not (kept and kept[0] == basis and 0 <= ahead.now_s - kept[1] < _FRESH_S):
                kept = basis, ahead.now_s, await asyncio.to_thread(_plan, farm, ahead, days)
                self._kept[days] = kept
            return farm, kept[2]

    async def after(self, edit: Edit, days: int) -> tuple[Farm, Plan]:
        async with self._turn:
            farm = (await asyncio.to_thread(draft, self._site, edit)).farm
            return farm, await asyncio.to_thread(_plan, farm, self._site.controls.prospect(), days)


def planner_of(request: Request) -> PlanCache:
    state = request.app.state
    if not hasattr(state, "planner"):
        state.planner = PlanCache(state.site)
    planner: PlanCache = state.planner
    return planner


def _plan(farm: Farm, ahead: PlanSnapshot, days: int) -> Plan:
    table = ahead.timetable(farm, days)
    sets = [
        PlanSet(
            start=local_time(farm, each.start_s),
            end=local_time(farm, each.end_s),
            zones=list(each.zones),
            flow_m3h=round(sum(farm.zone[zone].flow_m3h for zone in each.zones), 3),
        )
        for each in table.sets
    ]
    short = [
        PlanShortfall(
            start=local_time(farm, each.start.at_s),
            program=each.start.program or None,
            zone=each.zone,
            minutes=round(each.short_s / 60, 2),
        )
        for each in table.shortfalls
    ]
    reasons = [
        PlanReason(
            start=local_time(farm, start.at_s),
            program=start.program,
            zone=why.text.partition(":")[0],
            **vars(why),
        )
        for start, why in table.reasons
    ]
    now = local_time(farm, ahead.now_s)
    return Plan(start=now, days=days, sets=sets, short=short, reasons=reasons)


async def timeline_html(request: Request, farm: Farm, plan: Plan) -> str:
    def draw() -> str:
        days = by_day(plan.start, plan.days, plan.sets, plan.short, plan.reasons)
        names = {zone.id: zone.name or zone.id for zone in farm.zones}
        return render(request, "plan/timeline.html", days=days, names=names)

    return await asyncio.to_thread(draw)


def routes(_site: Backend) -> APIRouter:
    router = APIRouter(prefix="/plan", tags=["plan"])

    @router.get("")
    async def plan(request: Request, days: Annotated[int, Query(ge=1, le=MAX_DAYS)] = 7) -> Plan:
        """What is owed now, and every run that starts within these days."""
        return (await planner_of(request).current(days))[1]

    @router.post("/preview")
    async def preview(request: Request, body: PreviewBody) -> Preview:
        """The plan with one program changed or added. Nothing is saved."""
        edit = Edit("program", body.program, body.keys, version=body.version)
        if body.program is None:
            edit = Edit("program", None, body.keys, "add")
        farm, made = await planner_of(request).after(edit, body.days)
        return Preview(**vars(made), html=await timeline_html(request, farm, made))

    return router
