"""Each zone's flow, as the main meter has shown it over time."""

from typing import Annotated, Any

from fastapi import APIRouter
from pydantic import Field

from karez.control.requests import SetBaseline
from karez.store.history import Query
from karez.web.ports import Backend
from karez.web.route_helpers import Accepted, Ask, Body, require_zone

_MAX_DAYS = 400


class BaselineBody(Body):
    flow_m3h: Annotated[float, Field(gt=0, le=1e6)]


async def flow_trend(site: Backend, zone: str) -> list[dict[str, Any]]:
    """Oldest first."""
    require_zone(site, zone)
    events = await site.archive.read(Query("events", _MAX_DAYS, "zone-flows"))
    found = ((each["at_ms"], each["details"].get("flows_m3h", {}).get(zone)) for each in events)
    return [{"at_ms": ms, "flow_m3h": own[0], "doubt_m3h": own[1]} for ms, own in found if own][
        ::-1
    ]


def routes(site: Backend) -> APIRouter:
    router = APIRouter(tags=["flows"])

    @router.get("/zones/{zone}/flow")
    async def zone_flow(zone: str) -> dict[str, Any]:
        return {"trend": await flow_trend(site, zone)}

    @router.put("/zones/{zone}/baseline")
    async def set_baseline(ask: Ask, zone: str, body: BaselineBody) -> Accepted:
        return ask(SetBaseline({zone: body.flow_m3h}))

    return router
