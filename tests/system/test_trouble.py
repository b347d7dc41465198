"""A real supervisor and node, under repeated kills, a mute broker and a flood."""

import datetime as dt
import random
import signal
import socket
import sys
import threading
import time
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress
from itertools import pairwise

import pytest

from karez.store.secrets import Secrets
from karez_node.mqtt import packets
from karez_shared.frames import UP, Channel
from tests.runtime.bench import PLOT
from tests.support.micropython import NodeProcess
from tests.support.mosquitto import Mosquitto
from tests.support.process import Karez, wait_for
from tests.system.wire import noisy_node

pytestmark = pytest.mark.realtime

NOISY = '[[node]]\nid = "noisy"\n'
FARM = f"""{PLOT}
{NOISY}
[timing]
answer_seconds = 2
valve_travel_seconds = 0
report_seconds = 0.5
"""


DOSE_S = 5
GRACE_S = 2 + 1  # a dose that ends while Karez is dead ends on its lease: grace, and the lead
IMPATIENT = (
    "from karez.mqtt import client as mqtt; from karez.cli.main import main;"
    "mqtt.KEEPALIVE_S = mqtt.TIMEOUT_S = 1; mqtt.MAX_RETRY_S = 0.25; main()"
)


class Broker(Mosquitto):
    @contextmanager
    def frozen(self):
        """The kernel goes on accepting connections and bytes for it."""
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)


@contextmanager
def station(folder, is_embedded=False, text=FARM, **options):
    (folder / "farm.toml").write_text(text)
    broker = Broker(folder)
    key = Secrets(folder / "data").node_key("shed")
    node = NodeProcess(folder / "shed", "plot", "shed", key, broker.port)
    node.set_current_ma("a1", 8)
    with ExitStack() as stack:
        if is_embedded:
            where = "--broker-port", broker.port
        else:
            where = "--broker", f"127.0.0.1:{stack.enter_context(broker).port}"
        stack.enter_context(node)
        arguments = "run", "farm.toml", "--data", "data", *where
        run = Karez(folder, *arguments, **options)
        stack.enter_context(run)
        wait_for(lambda: run.get("status")["sensors"][0]["quality"] == "ok")
        yield run, node, broker
        assert "Traceback" not in run.output()


def water(run, node, zone, port):
    wait_for(lambda: run.http.post(f"api/v1/zones/{zone}/run", json={"minutes": 5}).is_success, 20)
    wait_for(lambda: port in node.on() and zone in run.open_zones(), 20)


def kill_through_a_rotation(folder, seed, zones):
    chance = random.Random(seed)
    text = FARM.replace("max_flow_m3h = 3", "max_flow_m3h = 1").replace(NOISY, "")
    ports = {"beans": "1", "leeks": "2"} | {f"z{n}": str(n) for n in range(3, zones + 1)}
    for zone, port in list(ports.items())[2:]:
        text += f'[[zone]]\nid = "{zone}"\nvalve = "shed:{port}"\n'
        text += 'method = "drip"\narea_m2 = 500\nflow_m3h = 1\n'
    text = text.replace("Europe/Lisbon", "UTC")
    with station(folder, text=text) as (run, node, _):
        run.kill()
        start = dt.datetime.now(dt.UTC) + dt.timedelta(seconds=1)
        program = f'id = "all"\nzones = "all"\nstart = "{start:%H:%M:%S}"\nminutes = {DOSE_S / 60}'
        (folder / "farm.toml").write_text(f"{text}[[program]]\n{program}\n")
        run.start()
        wait_for(node.on)
        kills = 0
        while any(zone["remaining_s"] for zone in run.get("status")["zones"]):
            kills += 1
            assert kills < 10 * zones, "the rotation makes no headway"
            time.sleep(chance.choice([0.05, 0.5, 2]) * chance.random())
            run.kill()
            run.start()
        wait_for(lambda: not node.on() and all(r["outcome"] != "owed" for r in run.log("runs")))
        runs, open_s = run.log("runs"), seconds_open(node)
    print(kills, "kills:", {r["zone"]: (open_s[ports[r["zone"]]], r["watered_s"]) for r in runs})
    assert kills >= 2
    assert sorted((r["zone"], r["outcome"]) for r in runs) == sorted((z, "done") for z in ports)
    for logged in runs:
        assert DOSE_S - 0.6 <= open_s[ports[logged["zone"]]] <= DOSE_S + GRACE_S + 0.6
        assert logged["watered_s"] == pytest.approx(open_s[ports[logged["zone"]]], abs=0.6)


def seconds_open(node):
    open_s, on = Counter(), set()
    for (at, port, state), (until, _, _) in pairwise(node.changes()):
        on = on | {port} if state else on - {port}
        assert len(on) <= 2, "only one is allowed, and another during a hand-over"
        open_s.update(dict.fromkeys(on, until - at))
    return open_s


def test_each_zone_gets_its_dose_once_however_often_karez_is_killed(tmp_path):
    kill_through_a_rotation(tmp_path, seed=1, zones=2)


def test_a_broker_that_falls_mute_is_given_up_and_found_again(tmp_path):
    with station(tmp_path, program=(sys.executable, "-c", IMPATIENT)) as (run, node, broker):
        water(run, node, "beans", "1")
        with broker.frozen():
            wait_for(lambda: not run.get("status")["broker_connected"])
            wait_for(lambda: "timed out" in run.output())  # a new login gets no answer either
            assert run.http.get("healthz").status_code == 200
            assert run.http.post("api/v1/zones/leeks/run", json={"minutes": 5}).status_code == 409
            run.post("zones/beans/stop")
        wait_for(lambda: not node.on())
        water(run, node, "leeks", "2")
        assert [change[1:] for change in node.changes()] == [("1", True), ("1", False), ("2", True)]


@contextmanager
def flood(port, packet):
    def pour():
        with suppress(OSError):
            while True:
                connection.sendall(packet * 200)

    with noisy_node(port) as connection:
        threading.Thread(target=pour, daemon=True).start()
        yield
        connection.shutdown(socket.SHUT_RDWR)


@pytest.mark.parametrize("is_embedded", [False, True], ids=["mosquitto", "embedded"])
def test_floods_and_oversized_frames_leave_another_node_obeying(tmp_path, is_embedded):
    with station(tmp_path, is_embedded) as (run, node, broker):
        channel = Channel(Secrets(tmp_path / "data").node_key("noisy"), "plot", "noisy", UP)
        frame = channel.seal({"v": 1, "kind": "gone", "boot": "1"})
        with noisy_node(broker.port) as connection:
            for size in 4097, 900_000:
                connection.sendall(packets.publish("karez/plot/shed/up", bytes(size)))
            if is_embedded:
                connection.sendall(b"\x30\x80\x80\x80\x40\x00\x01t")  # announces 134 MB
                assert connection.recv(1) == b"", "it hangs up without waiting for them"
        with flood(broker.port, bytes(packets.publish(channel.topic, frame))):
            if not is_embedded:  # which reads from each client in turn
                wait_for(lambda: f"flood of frames from {channel.topic}" in run.output())
            water(run, node, "beans", "1")
            water(run, node, "leeks", "2")
            run.post("stop")
            wait_for(lambda: not node.on(), 20)
        assert "shed/up;" not in run.output()
        assert "No broker" not in run.output()
