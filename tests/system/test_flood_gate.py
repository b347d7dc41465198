"""Whom the link shuts out, and for how long, on a real Mosquitto."""

import asyncio
from types import SimpleNamespace

import pytest

from karez.mqtt import client
from karez_node.mqtt import packets
from tests.mqtt.rig import running
from tests.support.aio import eventually, in_event_loop
from tests.support.mosquitto import Mosquitto
from tests.system.wire import noisy_node

pytestmark = pytest.mark.realtime


@pytest.mark.parametrize("topics", [["t/noisy"], [f"t/{n}" for n in range(999)]], ids=len)
@in_event_loop
async def test_a_flooder_is_shut_out_counted_and_let_in_again(tmp_path, monkeypatch, topics):
    monkeypatch.setattr(client, "BLOCK_S", 1)
    now_s = [1.0]  # stands still, so that on a slow machine the block outlasts the flood
    monkeypatch.setattr(client, "time", SimpleNamespace(monotonic=lambda: now_s[0]))
    with Mosquitto(tmp_path) as broker, noisy_node(broker.port) as sender:
        async with running(broker.port) as (link, heard):
            link.publish("t/noisy", b"")
            link.publish("t/quiet", b"")
            await eventually(lambda: link.up)
            for n in range(3000):
                sender.sendall(packets.publish(topics[n % len(topics)], b"flood"))
                if n % 100 == 0:
                    sender.sendall(packets.publish("t/quiet", b"report"))
            await eventually(lambda: heard.frames.count(b"report") >= 30)
            assert heard.frames.count(b"flood") < 500
            assert link.dropped_frames > 2000
            now_s[0] += 2
            async with asyncio.timeout(30):
                while b"mended" not in heard.frames:
                    sender.sendall(packets.publish(topics[0], b"mended"))
                    await asyncio.sleep(0.1)
            assert heard.links == [True]


def test_neither_a_fast_node_that_delays_nobody_nor_a_crowd_is_shut_out():
    gate, crowd = client.FloodGate("t/+/up"), [f"t/{n}/up" for n in range(1000)]
    for topic in crowd:
        gate.expect_answer(topic.replace("up", "down"))
    assert all(gate.admits(crowd[0], waiting=10) for _ in range(10_000))
    assert all(gate.admits(topic, waiting=4000) for topic in crowd * 20)
    assert gate.topics() == {"t/+/up"}
