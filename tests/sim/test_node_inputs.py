"""The button and the RS485 line, as the real firmware finds them."""

import hmac
import json

from pytest import approx

from karez.sim.site import SimulatedSite
from karez.sim.timeline import Timeline
from karez_shared import frames
from tests.sim.devices import rig_with_devices
from tests.sim.plot import june

KEY = bytes(32)


class Site:
    def __init__(self, node, **config):
        self.timeline, self.reports = Timeline(), []
        farm, keys = rig_with_devices().farm, dict.fromkeys("abc", KEY)
        self._up = frames.topic("head", node, frames.UP)
        self.site = SimulatedSite(farm, keys, self.timeline, june(), 0, self._hear)
        self.timeline.run_until(100)
        config = {"id": "1", "report_ms": 5000, "idle_report_ms": 5000, "stagger_ms": 0} | config
        command = {"v": 1, "kind": "command", "boot": self.reports[0]["boot"], "seq": 1}
        command |= {"by": 9000, "leases": {}, "config": config}
        down = frames.topic("head", node, frames.DOWN)
        body = json.dumps(command).encode()
        signature = hmac.new(KEY, down.encode() + b"\n" + body, "sha256").hexdigest()
        self.site.deliver(down, signature.encode() + body)

    def _hear(self, topic, frame):
        if topic == self._up:
            self.reports.append(json.loads(frame[64:]))


def test_a_press_waters_the_buttons_zone():
    valve = {"role": "valve", "drive": "ac", "max_lease_ms": 600_000}
    button = {"input": "d2", "valve": "1", "run_ms": 60_000, "lead_ms": 0, "coast_ms": 0}
    rig = Site("b", outputs={"1": valve}, inputs={}, button=button)
    rig.timeline.run_until(5000)
    rig.site.nodes["b"].press()
    rig.timeline.run_until(20_000)
    assert rig.site.field.open_zones == {"near"}


def test_the_firmware_reads_a_simulated_probe():
    probe = {"signal": "modbus", "unit": 1, "register": 0, "type": "uint16", "scale": 0.1}
    rig = Site("c", outputs={}, inputs={"m1": probe}, rs485={"baud": 9600})
    rig.timeline.run_until(20_000)
    assert rig.reports[-1]["read"]["m1"] == approx(30, abs=0.3)
