"""The supervisor's side: when it may update, and what it makes of each way that a node behaves."""

import asyncio
import json
from base64 import b64decode
from dataclasses import replace
from datetime import timedelta

import pytest

from karez.control.requests import RunZone
from karez.control.status import NextStart
from karez.errors import NotFound, Refused
from karez.nodes.firmware import build_of
from karez.nodes.updates import queue, session
from karez.nodes.updates.delivery import why_not_idle
from karez_shared.frames import DOWN, UP, Channel
from tests.runtime.bench import PLOT, Bench
from tests.support.aio import in_event_loop

pytestmark = pytest.mark.realtime

FIRMWARE = {"karez_node/a.mpy": b"M\x06" * 2000, "karez_node/b.mpy": b"M\x06" * 50}
TWO_NODES = PLOT.replace('valve = "shed:2"', 'valve = "well:1"') + '[[node]]\nid = "well"\n'
QUIET = {"n": 1, "t": 1, "ack": 0, "config": "", "on": [], "leases": {}, "ran": {}, "read": {}}


class Nodes:
    """Answers as the firmware does, but loses frames, refuses or rolls back when told to."""

    def __init__(self, folder, lose=(), refuse=None, rolls_back=False, too_old=False):
        self.bench = Bench(folder, TWO_NODES)
        self.updates = queue.UpdateQueue(self.bench.supervisor, self.bench.keys.get, self._take)
        self.steps, self.files, self.builds = [], {}, {}
        self._lose, self._refuse, self._too_old = lose, refuse, too_old
        self._rolls_back, self._boot = rolls_back, "first"

    async def update(self, *nodes):
        asked = [self.updates.ask(node, "ann") for node in nodes]
        task = asyncio.create_task(self.updates.run())
        async with asyncio.timeout(30):
            while not all(update.finished for update in asked):
                await asyncio.sleep(0.005)
        task.cancel()
        return asked

    def _take(self, topic, frame):
        node = topic.split("/")[2]
        up, down = (Channel(self.bench.keys[node], "plot", node, way) for way in (UP, DOWN))
        if answer := self._answer(node, down.open(frame)):
            sealed = up.seal({"v": 1, "boot": self._boot, "novelty": 1, **answer})
            asyncio.get_running_loop().call_soon(self.bench.supervisor.intercept, up.topic, sealed)

    def _answer(self, node, asked):
        if asked["kind"] == "hello":
            return {"kind": "report", "echo": asked["nonce"], "pulses": {}, **QUIET}
        self.steps.append(node)
        answer = {"kind": "update", "ack": asked["seq"], "refused": self._refuse}
        if asked["step"] == "switch":
            self._boot += "+"
            self.builds[node] = "old" if self._rolls_back else asked["build"]
            return None
        if asked["step"] == "put":
            file = self.files.setdefault((node, asked["file"]), bytearray())
            if len(file) == asked["at"]:
                file += b64decode(asked["data"])
            answer["have"] = len(file)
        lost = self._too_old or len(self.steps) in self._lose
        return None if lost else {**answer, "build": self.builds.get(node, "old")}


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(queue, "firmware_files", lambda: FIRMWARE)
    monkeypatch.setattr(session, "ANSWER_S", 0.05)


@in_event_loop
async def test_nodes_are_updated_one_at_a_time_though_answers_are_lost(tmp_path):
    nodes = Nodes(tmp_path, lose={2, 4, 5})
    assert [update.state for update in await nodes.update("shed", "well")] == ["updated"] * 2
    assert nodes.steps == sorted(nodes.steps)
    assert {name: nodes.files["shed", name] for name in FIRMWARE} == FIRMWARE
    assert nodes.builds["well"] == build_of(FIRMWARE)


@in_event_loop
async def test_what_a_node_already_holds_is_skipped(tmp_path):
    nodes = Nodes(tmp_path)
    nodes.files["shed", "karez_node/a.mpy"] = bytearray(FIRMWARE["karez_node/a.mpy"])
    (update,) = await nodes.update("shed")
    assert (update.state, update.sent_bytes, len(nodes.steps)) == ("updated", 4100, 6)


@in_event_loop
async def test_a_rollback_spares_the_other_nodes(tmp_path):
    nodes = Nodes(tmp_path, rolls_back=True)
    assert [each.state for each in await nodes.update("shed", "well")] == ["rolled-back", "failed"]
    assert "well" not in nodes.steps


@pytest.mark.parametrize(
    ("flaw", "words"),
    [({"refuse": "space"}, "too little"), ({"refuse": "mpy"}, ".mpy"), ({"too_old": True}, "old")],
)
@in_event_loop
async def test_a_failure_is_explained(tmp_path, flaw, words):
    (update,) = await Nodes(tmp_path, **flaw).update("shed")
    assert update.state == "failed"
    assert words in update.detail


@in_event_loop
async def test_nothing_is_sent_while_another_node_waters_and_waiting_can_be_cancelled(tmp_path):
    nodes = Nodes(tmp_path)
    nodes.bench.supervisor.request(RunZone("leeks", 5, None), "ann")
    nodes.bench.run(5)
    waiting = asyncio.create_task(nodes.update("shed"))
    while "shed" not in nodes.updates.latest or nodes.updates.latest["shed"].state == "queued":
        await asyncio.sleep(0.005)
    assert nodes.updates.latest["shed"].state == "waiting"
    nodes.updates.cancel("shed")
    assert ((await waiting)[0].state, nodes.steps) == ("failed", [])
    with pytest.raises(NotFound):
        nodes.updates.ask("barn", "ann")
    nodes.bench.supervisor.on_link(False)
    with pytest.raises(Refused, match="does not answer"):
        nodes.updates.ask("shed", "ann")


@pytest.mark.parametrize(("minutes", "idle"), [(4, False), (6, True)])
@in_event_loop
async def test_a_program_that_is_about_to_start_comes_first(tmp_path, minutes, idle):
    status = Bench(tmp_path).supervisor.status()
    start = NextStart("dawn", status.time + timedelta(minutes=minutes))
    assert (why_not_idle(replace(status, next_start=start)) is None) == idle


@in_event_loop
async def test_the_supervisor_waters_through_a_node_of_another_version(tmp_path):
    bench = Bench(tmp_path)
    up, take = Channel(bench.keys["shed"], "plot", "shed", UP), bench.supervisor.on_frame

    def reword(topic, frame):
        take(topic, up.seal({"v": 1, "kind": "novelty"}))
        take(topic, up.seal({**json.loads(frame[64:]), "novelty": 1, "health": {"novelty": 1}}))

    bench.supervisor.on_frame = reword
    bench.supervisor.request(RunZone("beans", 5, None), "ann")
    bench.run(120)
    assert (bench.open_zones(), bench.alarms()) == ({"beans"}, set())
