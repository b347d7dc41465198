"""Each zone's flow, as the main meter has shown it over time."""

from typing import Annotated, Any

from fastapi import APIRouter
from pydantic import Field

from karez.control.requests import SetBaseline
from karez.maintenance.flow_trend import FLOW_EVENTS, FlowTrendPoint, trend_of
from karez.web.ports import Backend
from karez.web.route_helpers import Accepted, Body, RequesterDep, require_zone


class BaselineBody(Body):
    flow_m3h: Annotated[float, Field(gt=0, le=1e6)]


async def flow_trend(site: Backend, zone: str) -> list[FlowTrendPoint]:
    require_zone(site, zone)
    return trend_of(zone, await site.archive.read(FLOW_EVENTS))


def routes(site: Backend) -> APIRouter:
    router = APIRouter(tags=["flows"])

    @router.get("/zones/{zone}/flow")
    async def zone_flow(zone: str) -> dict[str, Any]:
        return {"trend": await flow_trend(site, zone)}

    @router.put("/zones/{zone}/baseline")
    async def set_baseline(ask: RequesterDep, zone: str, body: BaselineBody) -> Accepted:
        return ask(SetBaseline({zone: body.flow_m3h}))

    return router
