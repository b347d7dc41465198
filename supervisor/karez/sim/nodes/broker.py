"""The broker and the network, between the nodes and the supervisor."""

from collections.abc import Callable, Iterable
from functools import partial
from random import Random

from karez.sim.nodes.session import Publish
from karez.sim.timeline import Timeline

# Given a topic and a frame, returns (extra delay in ms, frame) for each copy that is to arrive.
Wire = Callable[[str, bytes], Iterable[tuple[int, bytes]]]

_MIN_LATENCY_MS = 3
_JITTER_MS = 37


class SimulatedBroker:
    def __init__(self, timeline: Timeline, chance: Random) -> None:
        self.wire: Wire | None = None
        self._timeline = timeline
        self._chance = chance
        self._last_arrival_ms: dict[str, int] = {}

    def carry(self, subscriber: Publish, topic: str, frame: bytes) -> None:
        """A subscriber that has lost its connection by the time a frame arrives drops it."""
        jitter_ms = int(_JITTER_MS * self._chance.random() ** 3)  # mostly quick, with a tail
        at_ms = self._timeline.now_ms + _MIN_LATENCY_MS + jitter_ms
        # TCP keeps a connection's frames in order.
        at_ms = self._last_arrival_ms[topic] = max(at_ms, self._last_arrival_ms.get(topic, at_ms))
        for delay_ms, copy in self.wire(topic, frame) if self.wire else ((0, frame),):
            self._timeline.call_at(at_ms + delay_ms, partial(subscriber, topic, copy))
