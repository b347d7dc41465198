"""Breaking the demo's field. A real farm has none of these routes."""

from typing import Annotated, get_args

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from karez.web.access.user import user_of
from karez.web.demo_port import MAX_SPEED, MIN_SPEED, Breakage, Kind
from karez.web.ports import Backend
from karez.web.route_helpers import Accepted, Body


class FaultBody(Body):
    kind: Kind
    subject: Annotated[str, Field(max_length=200)] | None = None


class SpeedBody(Body):
    speed: Annotated[float, Field(ge=MIN_SPEED, le=MAX_SPEED)]


class DemoState(BaseModel):
    speed: float
    broken: list[Breakage]
    flow_m3h: float
    open_zones: list[str]
    subjects: dict[str, list[str]]


def routes(site: Backend) -> APIRouter:
    router = APIRouter(prefix="/demo", tags=["demo"])
    if (panel := site.demo) is None:
        return router

    def note(request: Request, what: str, breakage: Breakage) -> None:
        site.controls.note(what, breakage.subject, user_of(request).name, fault=breakage.kind)

    @router.get("")
    async def read_demo() -> DemoState:
        """The simulated field as it really is, and what each kind of fault can strike."""
        return DemoState(
            speed=panel.speed,
            broken=panel.broken,
            flow_m3h=panel.flow_m3h,
            open_zones=panel.open_zones,
            subjects={kind: list(panel.subjects(kind)) for kind in get_args(Kind)},
        )

    @router.post("/faults")
    async def cause_fault(request: Request, body: FaultBody) -> Breakage:
        """With no subject, it strikes where it will soon show."""
        breakage = panel.cause(body.kind, body.subject)
        note(request, "demo-break", breakage)
        return breakage

    @router.delete("/faults/{kind}/{subject}")
    async def mend_fault(request: Request, kind: Kind, subject: str) -> Accepted:
        panel.mend(breakage := Breakage(kind, subject))
        note(request, "demo-mend", breakage)
        return Accepted()

    @router.delete("/faults")
    async def mend_all(request: Request) -> Accepted:
        for breakage in list(panel.broken):
            panel.mend(breakage)
            note(request, "demo-mend", breakage)
        return Accepted()

    @router.put("/speed")
    async def set_speed(body: SpeedBody) -> Accepted:
        panel.set_speed(body.speed)
        return Accepted()

    return router
