"""The exchange of signed requests and replies with the node that is being updated."""

import asyncio
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pydantic import BaseModel, ValidationError

from karez.control.nodes.messages import Report
from karez_shared.frames import DOWN, UP, VERSION, Channel, FrameError

ANSWER_S = 3.0


class UpdateReply(BaseModel):
    boot: str
    ack: int
    refused: str | None = None
    build: str = ""
    trial: bool = False
    more: bool = False
    have: int = 0


class UpdateSession:
    def __init__(
        self, key: bytes, farm_id: str, node_id: str, publish: Callable[[str, bytes], None]
    ) -> None:
        self.report: Report | None = None  # the answer to our last hello
        self._up = Channel(key, farm_id, node_id, UP)
        self._down = Channel(key, farm_id, node_id, DOWN)
        self._publish = publish
        self._reported_s = 0.0
        self._nonce = ""
        self._boot, self._seq = "", 0
        self._answer: UpdateReply | None = None
        self._received = asyncio.Event()

    def on_frame(self, topic: str, frame: bytes) -> bool:
        """True for a frame that is only about the update."""
        if topic != self._up.topic:
            return False
        with suppress(FrameError, ValidationError):
            message = self._up.open(frame)
            if message.get("kind") == "update":
                answer = UpdateReply.model_validate(message)
                if self.report and (answer.boot, answer.ack) == (self.report.boot, self._seq):
                    self._answer = answer
                    self._received.set()
                return True
            if self.report is None and message.get("echo") == self._nonce:
                self.report, self._reported_s = Report.model_validate(message), time.monotonic()
                self._received.set()
        return False

    async def hello(self) -> Report | None:
        """Learns the node's boot and time, without which it accepts no request."""
        self.report, self._nonce = None, secrets.token_hex(8)
        await self._send({"kind": "hello", "nonce": self._nonce})
        return self.report

    async def request(self, report: Report, step: str, **fields: Any) -> UpdateReply | None:
        """Sends one step. The node ignores it once we have stopped waiting for the answer."""
        node_ms = report.t + round((time.monotonic() - self._reported_s) * 1000)
        if report.boot != self._boot:
            self._boot, self._seq = report.boot, 0
        # Keeping up with the node's time lets the count go on rising after our own restart.
        self._seq, self._answer = max(self._seq + 1, node_ms), None
        fresh = {"boot": report.boot, "seq": self._seq, "by": node_ms + round(ANSWER_S * 1000)}
        await self._send({"kind": "update", "step": step, **fresh, **fields})
        if self._answer is None:
            self.report = None
        return self._answer

    async def _send(self, message: dict[str, Any]) -> None:
        self._received.clear()
        self._publish(self._down.topic, self._down.seal({"v": VERSION, **message}))
        with suppress(TimeoutError):
            async with asyncio.timeout(ANSWER_S):
                await self._received.wait()
