"""Brings one node to a new firmware, in the pauses that watering leaves."""

import asyncio
import time
from base64 import b64encode
from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import Any

from karez.control.nodes.messages import Report
from karez.control.status import Status
from karez.errors import Refused
from karez.i18n.message import N_
from karez.nodes.firmware import build_of
from karez.nodes.updates.session import Answer, UpdateSession
from karez.web.ports import NodeUpdate

PIECE_BYTES = 768  # a head node has little heap to parse a frame in
LOOK_S = 2.0
SILENCE_S = 600.0
# Longer than a trial of three minutes and the two restarts around it.
CLEAR_BEFORE_START = timedelta(minutes=5)
_MAX_IGNORED = 5
_ACTIVE = ("opening", "on", "closing")

_REFUSALS = {
    "mpy": N_("Its MicroPython cannot run this firmware's .mpy files. Flash it by USB."),
    "space": N_("It has too little free flash for a second version."),
    "layout": N_("It was not set up for updates. Flash it once by USB."),
    "hash": N_("What it stored does not match what was sent. Update it again."),
    "flash": N_("Its flash cannot be written. Update it again, or replace the board."),
}


def why_not_idle(status: Status) -> str | None:
    """The whole farm counts: any run may need this node's pump, meter or gauges."""
    states = [each.state for each in status.zones]
    states += [each.state for each in status.pumps + status.transfers]
    if any(state in _ACTIVE for state in states) or any(f.flushing for f in status.filters):
        return N_("Waiting for watering to end.")
    if any(zone.planned_s and not (zone.lockout or zone.held) for zone in status.zones):
        return N_("Waiting for a zone that is owed water.")
    if status.next_start and status.next_start.at - status.time < CLEAR_BEFORE_START:
        return N_("Waiting for a program that is about to start.")
    return None


class Delivery:
    def __init__(
        self,
        update: NodeUpdate,
        firmware: Mapping[str, bytes],
        talk: UpdateSession,
        obstacle: Callable[[], str | None],
    ) -> None:
        self._update, self._firmware, self._talk = update, firmware, talk
        self._obstacle = obstacle
        self._build = build_of(firmware)
        self._heard_s = time.monotonic()

    async def run(self) -> None:
        """Leaves the outcome in the update, or raises Refused."""
        update = self._update
        update.total_bytes = sum(map(len, self._firmware.values()))
        if (await self._ask("keep")).build == self._build:
            update.state, update.detail = "current", N_("It already runs this firmware.")
            return
        await self._stage()
        await self._switch()
        kept = await self._ask("keep")
        if kept.build == self._build and not kept.trial:
            update.state, update.detail = "updated", N_("It runs the new firmware.")
        else:
            update.state = "rolled-back"
            update.detail = N_("The new firmware did not report, so it runs the old one again.")

    async def _stage(self) -> None:
        mpy = next(iter(self._firmware.values()))[1]
        size = {"bytes": self._update.total_bytes, "files": len(self._firmware)}
        while (await self._ask("begin", build=self._build, mpy=mpy, **size)).more:
            pass  # it is clearing its spare slot, a file at a time
        done = 0
        for name, content in self._firmware.items():
            at = 0
            while at < len(content):
                data = b64encode(content[at : at + PIECE_BYTES]).decode()
                answer = await self._ask("put", build=self._build, file=name, at=at, data=data)
                if answer.have == at:
                    raise Refused(_REFUSALS["flash"])
                at = answer.have
                self._update.sent_bytes = done + min(at, len(content))
            done += len(content)

    async def _switch(self) -> None:
        """A node that obeys restarts without a word, so only a new boot shows that it did."""
        for _ in range(_MAX_IGNORED):
            report = await self._ready()
            self._update.state = "trying"
            _accepted(await self._talk.ask(report, "switch", build=self._build))
            after = await self._greet()
            if after.boot != report.boot:
                return
            self._update.state = "sending"
        raise Refused(N_("It does not restart. Update it again."))

    async def _ask(self, step: str, **fields: Any) -> Answer:
        for _ in range(_MAX_IGNORED):
            if answer := _accepted(await self._talk.ask(await self._ready(), step, **fields)):
                self._heard_s = time.monotonic()
                return answer
        raise Refused(N_("It ignores updates: its firmware may be too old. Flash it by USB."))

    async def _ready(self) -> Report:
        """Nothing is awaited between the last look at the farm and the return."""
        update = self._update
        while True:
            report = self._talk.report or await self._greet()
            on_trial = update.state == "trying"
            obstacle = None if on_trial else self._obstacle()
            if report.leases or report.on:
                obstacle = obstacle or N_("Waiting for watering to end.")
                self._talk.report = None
            if not on_trial:
                update.state = "waiting" if obstacle else "sending"
            update.detail = obstacle or ""
            if not obstacle:
                return report
            await asyncio.sleep(LOOK_S)
            self._heard_s = time.monotonic()

    async def _greet(self) -> Report:
        while not (report := await self._talk.greet()):
            self._update.detail = N_("Waiting for the node to answer.")
            if time.monotonic() - self._heard_s > SILENCE_S:
                raise Refused(N_("It does not answer. Update it again when it is back."))
        return report


def _accepted(answer: Answer | None) -> Answer | None:
    if answer and answer.refused:
        raise Refused(_REFUSALS.get(answer.refused, N_("It refused a step. Update it again.")))
    return answer
