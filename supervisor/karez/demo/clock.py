"""A virtual clock that follows real time, but stands still while a frame is in the broker.

A frame then takes no virtual time, so a slow machine makes the demo slower and never makes a
node seem late.
"""

import asyncio
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

from karez.addresses import Credentials
from karez.control.effects import Now
from karez.mqtt.client import FrameReceiver, MqttLink
from karez.sim.timeline import Timeline, Timer

_TICK_S = 0.02
_MAX_LAG_S = 0.25  # real time that is made up after a stall; more would come as a rush
_LOST_AFTER_TICKS = 250  # counted, not timed, so that a suspended process loses nothing


class InFlightFrames:
    """Counts the frames that have been published and not yet handled."""

    def __init__(self) -> None:
        self._frames: Counter[bytes] = Counter()
        self._links: list[MqttLink] = []
        self._arrived = asyncio.Event()

    def link(self, login: Credentials, topic_filter: str) -> MqttLink:
        self._links.append(_TrackedLink(login, topic_filter, self))
        return self._links[-1]

    def note_sent(self, frame: bytes) -> None:
        self._frames[frame] += 1

    def note_received(self, frame: bytes) -> None:
        if self._frames[frame] > 1:
            self._frames[frame] -= 1
        else:
            self._frames.pop(frame, None)
        self._arrived.set()

    async def wait_for_arrival(self) -> bool:
        """Waits a tick at most."""
        self._arrived.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(_TICK_S):
                await self._arrived.wait()
        return self._arrived.is_set()

    async def wait_until_delivered(self) -> None:
        quiet_ticks = 0
        while self._frames or not all(link.up for link in self._links):
            quiet_ticks = 0 if await self.wait_for_arrival() else quiet_ticks + 1
            if quiet_ticks > _LOST_AFTER_TICKS:
                self._frames.clear()


class _TrackedLink(MqttLink):
    def __init__(self, login: Credentials, topic_filter: str, in_flight: InFlightFrames) -> None:
        super().__init__(login, topic_filter)
        self._in_flight = in_flight

    def publish(self, topic: str, frame: bytes) -> None:
        if self.up:
            self._in_flight.note_sent(frame)
        super().publish(topic, frame)

    def deliver(self, receiver: FrameReceiver, topic: str, frame: bytes) -> None:
        super().deliver(receiver, topic, frame)
        self._in_flight.note_received(frame)


class DemoClock:
    def __init__(self, start_s: float, in_flight: InFlightFrames) -> None:
        self.timeline = Timeline()
        self.speed = 1.0  # times real time
        self._start_s = start_s
        self._in_flight = in_flight
        self._callback: Callable[[], None] = lambda: None
        self._timer = Timer(self.timeline, lambda: self._callback())

    def now(self) -> Now:
        return Now(self.timeline.now_ms, self._start_s + self.timeline.now_ms / 1000)

    def wake_at(self, mono_ms: int, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._timer.set_at(max(mono_ms, self.timeline.now_ms + 1))

    async def step(self, limit_ms: int) -> None:
        """Goes on to the next event or to the limit, and lets HTTP have its turn."""
        await asyncio.sleep(0)
        await self._in_flight.wait_until_delivered()
        next_ms = self.timeline.next_ms
        self.timeline.run_until(limit_ms if next_ms is None else min(next_ms, limit_ms))

    async def follow_real_time(self) -> None:
        target_ms, then_s = float(self.timeline.now_ms), time.monotonic()
        while True:
            now_s, speed = time.monotonic(), self.speed
            ceiling_ms = self.timeline.now_ms + _MAX_LAG_S * 1000 * speed
            target_ms = min(target_ms + (now_s - then_s) * 1000 * speed, ceiling_ms)
            then_s = now_s
            await self.step(int(target_ms))
            if self.timeline.now_ms >= int(target_ms):
                await self._in_flight.wait_for_arrival()
