"""The queue of nodes that are to get this supervisor's firmware, one at a time."""

import asyncio
import logging
from collections.abc import Callable, Mapping

from karez.errors import BadInput, NotFound, Refused
from karez.i18n.message import N_
from karez.nodes.firmware import firmware_files
from karez.nodes.updates.delivery import Delivery, why_not_idle
from karez.nodes.updates.session import UpdateSession
from karez.runtime.supervisor import Supervisor
from karez.web.ports import NodeUpdate

log = logging.getLogger(__name__)


class Updates:
    def __init__(
        self,
        supervisor: Supervisor,
        key_of: Callable[[str], bytes],
        publish: Callable[[str, bytes], None],
    ) -> None:
        self.latest: dict[str, NodeUpdate] = {}
        self._supervisor, self._key_of, self._publish = supervisor, key_of, publish
        self._queue: asyncio.Queue[NodeUpdate] = asyncio.Queue()
        self._firmware: Mapping[str, bytes] = {}
        self._under_way: dict[str, asyncio.Task[None]] = {}
        self._talk: UpdateSession | None = None
        supervisor.intercept = lambda *frame: bool(self._talk and self._talk.hear(*frame))

    def ask(self, node: str, by: str) -> NodeUpdate:
        """Asking again for one that is under way changes nothing."""
        status = next((each for each in self._supervisor.status().nodes if each.id == node), None)
        if status is None:
            raise NotFound(f'The farm file has no node "{node}".')
        if node not in self.latest or self.latest[node].finished:
            if not status.online:
                raise Refused(f"Node {node} does not answer, so it cannot be updated.")
            self.latest[node] = NodeUpdate(node, by)
            self._queue.put_nowait(self.latest[node])
        return self.latest[node]

    def cancel(self, node: str) -> None:
        update = self.latest.get(node)
        if update is None or update.finished:
            raise NotFound(f'No update of node "{node}" is under way.')
        if update.state == "trying":
            raise Refused(f"Node {node} is already restarting with the new firmware.")
        if node in self._under_way:
            self._under_way[node].cancel()
        self._fail(update, N_("The update was cancelled."))

    async def run(self) -> None:
        while True:
            update = await self._queue.get()
            if not update.finished:
                async with asyncio.TaskGroup() as group:
                    self._under_way = {update.node: group.create_task(self._carry_out(update))}
                self._under_way, self._talk = {}, None

    async def _carry_out(self, update: NodeUpdate) -> None:
        supervisor = self._supervisor
        try:
            self._firmware = self._firmware or await asyncio.to_thread(firmware_files)
            key = self._key_of(update.node)
            talk = self._talk = UpdateSession(
                key, supervisor.farm.site.id, update.node, self._publish
            )
            await Delivery(
                update, self._firmware, talk, lambda: why_not_idle(supervisor.status())
            ).run()
        except (Refused, BadInput) as error:
            self._fail(update, str(error))
        except Exception:  # no update may stop the water
            log.exception("Updating %s failed", update.node)
            self._fail(update, N_("The update failed; see the supervisor's log."))
        else:
            self._finish(update)
        if update.state == "rolled-back":
            for other in self.latest.values():
                if not other.finished:
                    self._fail(other, N_("Not tried, because another node rolled back."))

    def _fail(self, update: NodeUpdate, why: str) -> None:
        update.state, update.detail = "failed", why
        self._finish(update)

    def _finish(self, update: NodeUpdate) -> None:
        update.finished = True
        if update.state != "current":
            kind = "node-updated" if update.state == "updated" else "node-not-updated"
            self._supervisor.note(kind, update.node, update.by, detail=update.detail)
