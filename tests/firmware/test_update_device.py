"""What a node makes of updates that it should not obey, on MicroPython with a node's heap."""

import pytest

from karez.nodes.firmware import board_files, build_of
from tests.firmware.rig import MINUTE, config, head_config, seal
from tests.firmware.versions import compiled, steps_to, version
from tests.firmware.wire import until

pytestmark = pytest.mark.realtime


@pytest.fixture
def flashed(device, broker):
    device.install(board_files(compiled()))
    device.start(code=[""])
    broker.report()
    return device


class Sender:
    def __init__(self, broker):
        self._broker, self.seq = broker, 0
        self._fresh = {"kind": "update", "boot": broker.report()["boot"], "by": 10 * MINUTE}

    def message(self, step):
        self.seq += 1
        return {**self._fresh, "seq": self.seq, **step}

    def ask(self, step):
        self._broker.publish(seal(self.message(step)))
        return until(lambda: [a for a in answers(self._broker) if a["ack"] == self.seq])[0]


def answers(broker):
    return [message for message in broker.heard if message["kind"] == "update"]


def test_only_a_fresh_step_under_the_nodes_own_key_is_obeyed(flashed, broker):
    sender = Sender(broker)
    assert sender.ask({"step": "state"})["build"] == build_of(compiled())
    begin = sender.message(steps_to(version("2"))[0])
    for flaw in {"seq": 1}, {"boot": "earlier"}, {"by": 0}, {"seq": "2"}:
        broker.publish(seal({**begin, **flaw}))
    broker.publish(seal(begin, key=bytes(32)))
    reasons = "replayed", "other boot", "late", "malformed", "bad signature"
    assert broker.ask()["health"]["dropped"] == dict.fromkeys(reasons, 1)
    assert (len(answers(broker)), (flashed.flash / "b").exists()) == (1, False)


def test_a_lease_wins_and_a_head_node_has_the_heap_to_go_on_afterwards(flashed, broker):
    broker.command(config=head_config())
    sender, (*staging, switch) = Sender(broker), steps_to(version("2"))
    for step in staging:
        assert "refused" not in sender.ask(step)
    assert broker.command({"1": MINUTE})["on"] == ["1"]
    broker.publish(seal(sender.message(switch)))
    assert broker.ask()["on"] == ["1"]
    assert (flashed.flash / "slot").read_text() == "a"

    assert broker.command(config=head_config(id="second"))["config"] == "second"
    assert broker.ask()["health"]["dropped"] == {}
    broker.publish(seal(sender.message(switch)))
    flashed.wait()
    assert (flashed.flash / "slot").read_text() == "ab"


def test_a_node_without_slots_says_so(online, broker):
    assert Sender(broker).ask({"step": "state"})["refused"] == "layout"


def test_a_node_ignores_what_only_a_newer_supervisor_knows(flashed, broker):
    broker.publish(seal({"kind": "novelty"}))
    assert Sender(broker).ask({"step": "novelty"})["refused"] == "unknown"
    wiring = config({"1": {**config()["outputs"]["1"], "novelty": 1}}, novelty=[1])
    assert broker.command({"1": MINUTE}, config=wiring, novelty={})["on"] == ["1"]
