"""The far end of a MicroPython node's link: a plain MQTT client, or a broker that misbehaves."""

import contextlib
import socket
import threading
import time

import paho.mqtt.client as paho

from karez_node.mqtt import packets
from tests.firmware.rig import FARM, NODE, seal, unseal

DOWN_TOPIC = f"karez/{FARM}/{NODE}/down"
CONNACK = b"\x20\x02\x00\x00"
SUBACK = b"\x90\x03\x00\x01\x00"


def until(condition, timeout_s=60):
    """The time-out only ends a test that has failed. A node may back off for 16 s."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)
    return result


class Commander:
    """Subclasses give publish() and fill `heard`."""

    def __init__(self):
        self.heard = []
        self.seq = 0

    def report(self, **expected):
        """The latest report, once it has these values."""

        def latest():
            reports = [message for message in self.heard if message["kind"] == "report"]
            return reports and expected.items() <= reports[-1].items() and reports[-1]

        return until(latest)

    def ask(self):
        nonce = f"ask-{len(self.heard)}"
        self.publish(seal({"kind": "hello", "nonce": nonce}))
        return until(lambda: next((m for m in self.heard if m.get("echo") == nonce), None))

    def next_command(self, leases=None, **more):
        """`leases` is port -> ms from now."""
        report = self.ask()
        self.seq += 1
        return {
            "kind": "command",
            "boot": report["boot"],
            "seq": self.seq,
            "by": report["t"] + 600_000,
            "leases": {port: report["t"] + ms for port, ms in (leases or {}).items()},
            **more,
        }

    def command(self, leases=None, **more):
        """Returns the report that acknowledges it."""
        self.publish(seal(self.next_command(leases, **more)))
        wanted = {"kind": "report", "ack": self.seq}.items()
        return until(lambda: next((m for m in self.heard if wanted <= m.items()), None))


class Client(Commander):
    def __init__(self, port, login=None):
        super().__init__()
        subscribed = threading.Event()
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self._client.on_message = lambda _, __, message: self.heard.append(unseal(message.payload))
        self._client.on_subscribe = lambda *_: subscribed.set()
        if login:
            self._client.username_pw_set(*login)
        self._client.connect("127.0.0.1", port)
        self._client.subscribe(f"karez/{FARM}/{NODE}/up")
        self._client.loop_start()
        assert subscribed.wait(20)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, frame, retain=False):
        self._client.publish(DOWN_TOPIC, frame, retain=retain)


class FaultyBroker(Commander):
    """Serves one node properly until a test says otherwise."""

    def __init__(self):
        super().__init__()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.connections = []
        self.accepted_at = []
        self.pings = 0
        self.silent = False  # neither reads nor answers, but keeps the connection
        self.hangs_up = False
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.refuse()
        for connection in self.connections:
            connection.close()

    def publish(self, frame):
        self.write(packets.publish(DOWN_TOPIC, frame))

    def write(self, content):
        self.connections[-1].sendall(content)

    def hang_up(self):
        # A copy, since the node may have connected again before this loop ends.
        for connection in list(self.connections):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def refuse(self):
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.hang_up()

    def flood(self, content):
        """Write this over and over until the connection ends."""

        def pour(connection):
            with contextlib.suppress(OSError):
                while True:
                    connection.sendall(content)

        threading.Thread(target=pour, args=[self.connections[-1]], daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.connections.append(connection)
                self.accepted_at.append(time.time())
                if self.hangs_up:
                    self.hang_up()
                threading.Thread(target=self._serve, args=[connection], daemon=True).start()

    def _serve(self, connection):
        heard = self.heard  # a test may give each connection its own
        with contextlib.suppress(OSError, IndexError), connection.makefile("rb") as stream:
            while True:
                kind, body = _read_packet(stream)
                if self.silent:
                    return
                if kind == packets.PUBLISH:
                    heard.append(unseal(body[2 + int.from_bytes(body[:2]) :]))
                else:
                    self.pings += kind == 0xC0
                    connection.sendall({0x10: CONNACK, 0x82: SUBACK, 0xC0: b"\xd0\x00"}[kind])


def _read_packet(stream):
    kind, length, shift = stream.read(1)[0], 0, 0
    while True:
        byte = stream.read(1)[0]
        length, shift = length | (byte & 0x7F) << shift, shift + 7
        if byte < 0x80:
            body = stream.read(length)
            if len(body) < length:
                raise OSError("cut short")
            return kind, body
