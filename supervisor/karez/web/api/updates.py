"""Updating the firmware of nodes."""

from fastapi import APIRouter, Request

from karez.errors import Refused
from karez.i18n.message import Message
from karez.nodes.updates.delivery import NodeUpdate
from karez.nodes.updates.queue import UpdateQueue
from karez.web.access.user import user_of
from karez.web.ports import Backend
from karez.web.route_helpers import Accepted


def routes(site: Backend) -> APIRouter:
    router = APIRouter(tags=["updates"])

    def updater() -> UpdateQueue:
        if site.updates is None or site.demo:
            raise Refused(Message("Simulated nodes have no firmware to update."))
        return site.updates

    @router.get("/updates")
    async def updates() -> dict[str, list[NodeUpdate]]:
        """The latest of each node since the supervisor started."""
        return {"updates": list(site.updates.latest.values()) if site.updates else []}

    @router.post("/nodes/{node}/update")
    async def update_node(request: Request, node: str) -> NodeUpdate:
        """Queues the node for the firmware that came with this supervisor."""
        return updater().ask(node, user_of(request).name)

    @router.delete("/nodes/{node}/update")
    async def cancel_update(node: str) -> Accepted:
        """What the node has already stored is not sent again next time."""
        updater().cancel(node)
        return Accepted()

    return router
