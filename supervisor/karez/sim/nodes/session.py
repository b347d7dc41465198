"""A node's MQTT session, as the node and the broker each see it."""

from collections.abc import Callable
from random import Random

from karez.sim.outage import Outage
from karez.sim.timeline import Timeline, Timer
from karez_node.node import NodeRuntime

Publish = Callable[[str, bytes], None]

KEEP_ALIVE_MS = 45_000  # silence after which both ends give a connection up
_RECONNECT_MS = (1000, 5000)


class MqttSession:
    def __init__(
        self, timeline: Timeline, chance: Random, publish: Publish, linked: Callable[[bool], None]
    ) -> None:
        self.radio = Outage(self._radio_lost, self._radio_back)
        self.broker = Outage(self._broker_lost, self._retry)
        self._chance = chance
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
        self._connecting.set_after(self._chance.randint(*_RECONNECT_MS))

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
