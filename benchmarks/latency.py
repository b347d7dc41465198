"""Time from an HTTP request to the node's confirmation of an open valve, with no pump.

    python -m benchmarks.latency [ROUNDS [OTHER-NODES]]

`karez run`, Mosquitto and the firmware on MicroPython are each a process. The bare figure is a call
to a server that does nothing, and then a message to an MQTT client that sends it back.
"""

import http.client
import json
import multiprocessing
import os
import queue
import random
import socket
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median, quantiles
from typing import Any

import uvicorn
from paho.mqtt import client as paho

from benchmarks.fleet import all_online, fleet_tables, simulated_nodes
from tests.support.micropython import NodeProcess
from tests.support.mosquitto import Mosquitto, free_port
from tests.support.process import TOKEN, Karez, karez, wait_for

FARM = """
format = 1
farm = { id = "bench", timezone = "UTC", latitude = 40, longitude = 0 }
supply = { max_flow_m3h = 2 }
timing = { valve_travel_seconds = 0.05, idle_report_seconds = 10 }

[[node]]
id = "box"

[[zone]]
id = "bed"
valve = "box:1"
method = "drip"
area_ha = 0.1
flow_m3h = 1
"""
COMMANDS, REPORTS = "karez/bench/box/down", "karez/bench/box/up"
SIGNATURE_BYTES = 64
WARM_UP_ROUNDS = 5


def subscriber(port: int, topics: list[str], on_message: Any) -> paho.Client:
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_message = on_message
    client.connect("127.0.0.1", port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe([(topic, 0) for topic in topics])
    client.loop_start()
    return client


def serve_bare(http_port: int, broker_port: int) -> None:
    async def nothing(_scope: Any, _receive: Any, send: Any) -> None:
        headers = [(b"content-length", b"2")]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        await send({"type": "http.response.body", "body": b"{}"})

    subscriber(broker_port, ["ping"], lambda client, _, m: client.publish("pong", m.payload))
    uvicorn.run(nothing, host="127.0.0.1", port=http_port, lifespan="off", log_level="error")


def call(server: http.client.HTTPConnection, method: str, path: str, body: Any = None) -> Any:
    headers = {"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/json"}
    server.request(method, f"/api/v1/{path}", body and json.dumps(body).encode(), headers)
    answer = server.getresponse()
    content = json.load(answer)
    assert answer.status == 200, content
    return content


class LatencyRig:
    def __init__(self, stack: ExitStack, other_nodes: int) -> None:
        self._other_nodes = other_nodes
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (farm := folder / "farm.toml").write_text(FARM + fleet_tables(other_nodes))
        broker = stack.enter_context(Mosquitto(folder)).port
        bare_port = free_port()
        bare = multiprocessing.get_context("spawn").Process(
            target=serve_bare, args=(bare_port, broker)
        )
        bare.start()
        stack.callback(bare.kill)

        settings = karez("node", "settings", farm, "box", "--data", folder / "data")
        assert settings.returncode == 0, settings.stderr
        key = bytes.fromhex(json.loads(settings.stdout)["key"])
        stack.enter_context(NodeProcess(folder / "box", "bench", "box", key, broker))
        if other_nodes:
            stack.enter_context(simulated_nodes(farm, folder / "data", broker, "box"))
        arguments = "run", farm, "--data", folder / "data", "--broker", f"127.0.0.1:{broker}"
        supervisor = Karez(folder, *arguments).start()
        stack.callback(supervisor.kill)
        wait_for(lambda: all_online(supervisor), 180)

        self._heard: queue.SimpleQueue[paho.MQTTMessage] = queue.SimpleQueue()
        topics = [COMMANDS, REPORTS, "pong"]
        self._mqtt = subscriber(broker, topics, lambda _c, _d, m: self._heard.put(m))
        stack.callback(self._mqtt.loop_stop)
        self._karez = http.client.HTTPConnection("127.0.0.1", supervisor.http.base_url.port)
        self._bare = http.client.HTTPConnection("127.0.0.1", bare_port)
        time.sleep(2)

    def bare(self) -> dict[str, float]:
        began_s = time.monotonic()
        call(self._bare, "POST", "nothing", {"minutes": 1})
        self._mqtt.publish("ping", bytes(200))
        while (message := self._heard.get(timeout=10)).topic != "pong":
            pass
        return {"bare HTTP call and MQTT round trip": message.timestamp - began_s}

    def open_valve(self) -> dict[str, float]:
        began_s = time.monotonic()
        call(self._karez, "POST", "zones/bed/run", {"minutes": 1})
        answered_s = time.monotonic()
        sent_s = self._heard_s(COMMANDS, "leases", ["1"])
        reported_s = self._heard_s(REPORTS, "on", ["1"])
        # With thousands of zones, the status itself would be what is timed.
        while not self._other_nodes and not call(self._karez, "GET", "status")["zones"][0]["open"]:
            pass
        shown_s = time.monotonic()
        call(self._karez, "POST", "zones/bed/stop")
        self._heard_s(REPORTS, "on", [])
        return {
            "command on the broker": sent_s - began_s,
            "request answered": answered_s - began_s,
            "node confirms open": reported_s - began_s,
        } | ({} if self._other_nodes else {"a second call shows it open": shown_s - began_s})

    def _heard_s(self, topic: str, key: str, ports: list[str]) -> float:
        while True:
            message = self._heard.get(timeout=30)
            frame = json.loads(message.payload[SIGNATURE_BYTES:]) if message.topic == topic else {}
            if key in frame and list(frame[key]) == ports:
                return message.timestamp


def main(rounds: int = 200, other_nodes: int = 0) -> None:
    samples_ms: dict[str, list[float]] = {}
    with ExitStack() as stack:
        rig = LatencyRig(stack, other_nodes)
        for _ in range(WARM_UP_ROUNDS + rounds):
            for measure in rig.open_valve, rig.bare:
                # Out of step with any polling, and two together outlast the node's stagger.
                time.sleep(random.uniform(0.13, 0.2))
                for name, seconds in measure().items():
                    samples_ms.setdefault(name, []).append(1000 * seconds)
    kept = {name: values[WARM_UP_ROUNDS:] for name, values in samples_ms.items()}
    print(f"{rounds} rounds; load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    for name, values in kept.items():
        p99 = quantiles(values, n=100, method="inclusive")[-1]
        print(f"{name:36} median {median(values):6.1f} ms   p99 {p99:6.1f} ms")
    ratio = median(kept["node confirms open"]) / median(kept["bare HTTP call and MQTT round trip"])
    print(f"The node confirms in {ratio:.1f} times the bare figure.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
