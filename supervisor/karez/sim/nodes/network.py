"""The network between the nodes and the supervisor: broker, MQTT sessions and Wi-Fi."""

from collections.abc import Callable, Iterable
from functools import partial
from random import Random

from karez.sim.field.spec import NetworkSpec
from karez.sim.outage import Outage
from karez.sim.randomness import random_stream
from karez.sim.timeline import Timeline, Timer
from karez_node.node import NodeRuntime

Publish = Callable[[str, bytes], None]

KEEP_ALIVE_MS = 45_000  # silence after which both ends close a connection
_RECONNECT_MS = (1000, 5000)

# Given a topic and a frame, returns (extra delay in ms, frame) for each copy that is to arrive.
FrameFilter = Callable[[str, bytes], Iterable[tuple[int, bytes]]]

_MIN_LATENCY_MS = 3
_JITTER_MS = 37

_DROPOUT_MS = (20_000, 90_000)
_MS_PER_HOUR = 3_600_000


class MqttSession:
    """A node's connection, as the node and the broker each see it."""

    def __init__(
        self, timeline: Timeline, rng: Random, publish: Publish, linked: Callable[[bool], None]
    ) -> None:
        self.radio = Outage(self._radio_lost, self._radio_back)
        self.broker = Outage(self._broker_lost, self._retry)
        self._rng = rng
        self._publish = publish
        self._linked = linked
        self._node: NodeRuntime | None = None
        self._connected = False
        self._will: tuple[str, bytes] | None = None  # held by the broker
        self._connecting = Timer(timeline, self.connect)
        self._silence = Timer(timeline, self._time_out)

    @property
    def carries(self) -> bool:
        return self._connected and not self.radio.down

    def send(self, frame: bytes) -> None:
        if self._node and self.carries:
            self._publish(self._node.up_topic, frame)

    def attach(self, node: NodeRuntime) -> None:
        self._node = node
        self._retry()

    def detach(self) -> None:
        """The node lost power, and the broker is not told."""
        if self.carries:
            self._silence.set_after(KEEP_ALIVE_MS)
        self._node = None
        self._connected = False

    def connect(self) -> None:
        if self._node is None or self._connected or self.radio.down or self.broker.down:
            return
        self._silence.cancel()
        self._publish_will()  # of the connection that this one takes over
        self._will = self._node.up_topic, self._node.last_will()
        self._connected = True
        self._linked(True)

    def _retry(self) -> None:
        self._connecting.set_after(self._rng.randint(*_RECONNECT_MS))

    def _radio_lost(self) -> None:
        if self._connected:
            self._silence.set_after(KEEP_ALIVE_MS)

    def _radio_back(self) -> None:
        if self._connected:
            self._silence.cancel()
        else:
            self._retry()

    def _broker_lost(self) -> None:
        self._will = None
        self._disconnect()

    def _time_out(self) -> None:
        self._publish_will()
        self._disconnect()

    def _publish_will(self) -> None:
        will, self._will = self._will, None
        if will:
            self._publish(*will)

    def _disconnect(self) -> None:
        if self._connected:
            self._connected = False
            self._linked(False)


class SimulatedBroker:
    def __init__(self, timeline: Timeline, rng: Random) -> None:
        self.wire: FrameFilter | None = None
        self._timeline = timeline
        self._rng = rng
        self._last_arrival_ms: dict[str, int] = {}

    def carry(self, subscriber: Publish, topic: str, frame: bytes) -> None:
        """A subscriber that has lost its connection by the time a frame arrives drops it."""
        jitter_ms = int(_JITTER_MS * self._rng.random() ** 3)  # mostly quick, with a tail
        at_ms = self._timeline.now_ms + _MIN_LATENCY_MS + jitter_ms
        # TCP keeps a connection's frames in order.
        at_ms = self._last_arrival_ms[topic] = max(at_ms, self._last_arrival_ms.get(topic, at_ms))
        for delay_ms, copy in self.wire(topic, frame) if self.wire else ((0, frame),):
            self._timeline.call_at(at_ms + delay_ms, partial(subscriber, topic, copy))


class LossyWifi:
    """Loses some frames, and now and then the link."""

    def __init__(
        self, spec: NetworkSpec, timeline: Timeline, seed: int, node_id: str, radio: Outage
    ) -> None:
        self._loss = spec.loss_percent / 100
        self._timeline = timeline
        self._radio = radio
        # Two streams, so that the drop-outs do not move with the number of frames sent.
        self._losses = random_stream(seed, "loss", node_id)
        self._dropouts = random_stream(seed, "dropouts", node_id)
        if spec.dropouts_per_hour:
            self._mean_up_ms = _MS_PER_HOUR / spec.dropouts_per_hour - sum(_DROPOUT_MS) / 2
            self._stay_up()

    def loses_frame(self) -> bool:
        return self._loss > 0 and self._losses.random() < self._loss

    def _stay_up(self) -> None:
        up_ms = min(self._mean_up_ms, 1e15) * self._dropouts.expovariate(1)
        self._timeline.call_after(round(up_ms) + 1, self._drop_out)

    def _drop_out(self) -> None:
        self._radio.begin()
        self._timeline.call_after(self._dropouts.randint(*_DROPOUT_MS), self._come_back)

    def _come_back(self) -> None:
        self._radio.end()
        self._stay_up()
