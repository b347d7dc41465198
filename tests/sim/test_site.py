"""The real firmware on the field, commanded by hand."""

import pytest

from karez.sim.nodes.network import KEEP_ALIVE_MS
from karez.sim.site import SimulatedSite
from karez.sim.timeline import Timeline
from karez_shared.frames import DOWN, UP, Channel
from tests.sim.plot import FARM, june

KEY = bytes(range(32))
CONFIG = {
    "id": "test",
    "report_ms": 5000,
    "idle_report_ms": 60000,
    "stagger_ms": 250,
    "outputs": {
        "1": {"role": "pump", "drive": "ac", "max_lease_ms": 600000},
        "2": {"role": "valve", "drive": "ac", "max_lease_ms": 600000},
    },
    "inputs": {
        "a1": {"signal": "4-20mA", "low": 0, "high": 800, "deadband": 16},
        "d1": {"signal": "pulse", "litres_per_pulse": 10, "debounce_ms": 20},
    },
}


class Shed:
    def __init__(self):
        self.timeline, self.heard = Timeline(), []
        self.up, self.down = (Channel(KEY, "plot", "shed", way) for way in (UP, DOWN))
        keys = {"shed": KEY, "far": KEY}
        self.site = SimulatedSite(FARM, keys, self.timeline, june(), 0, self.hear)
        self.node = self.site.nodes["shed"]
        self.wait(0)

    def hear(self, topic, frame):
        if topic == self.up.topic:
            self.heard.append(self.up.open(frame))

    def wait(self, seconds):
        """Returns what was heard meanwhile."""
        before = len(self.heard)
        self.timeline.run_until(self.timeline.now_ms + round(seconds * 1000))
        return self.heard[before:]

    def lease(self, leases):
        command = {"v": 1, "kind": "command", "boot": self.heard[-1]["boot"], "config": CONFIG}
        command |= {"seq": self.timeline.now_ms + 1, "by": 10**9, "leases": leases}
        self.site.deliver(self.down.topic, self.down.seal(command))


@pytest.fixture
def shed():
    return Shed()


def test_a_lease_waters_and_the_node_reports_what_the_field_does(shed):
    shed.lease({"2": 130_000})
    shed.wait(10)
    shed.lease({"1": 120_000, "2": 130_000})
    assert shed.wait(2.5)[-1]["read"]["a1"] == pytest.approx(294, abs=6)
    assert shed.wait(60)[-1]["read"]["d1"] == pytest.approx(12, rel=0.01)
    last = shed.wait(200)[-1]
    assert last["read"]["d1"] == 0
    assert last["pulses"]["d1"] == pytest.approx(shed.site.field.volume_m3("beans") * 100, abs=1)
    ends = [(c.id, c.at) for c in shed.site.field.trace if not c.on]
    assert ends == [("pump", june(0, 2, 0)), ("beans", june(0, 2, 13))]


def test_a_dead_nodes_will_comes_after_the_keep_alive(shed):
    shed.node.power.begin()
    assert shed.wait(KEEP_ALIVE_MS / 1000 - 1) == []
    assert [message["kind"] for message in shed.wait(600)] == ["gone"]


def test_a_reboot_drops_the_lease_and_keeps_the_configuration(shed):
    shed.lease({"2": 500_000})
    old_boot = shed.wait(10)[-1]["boot"]
    shed.node.power.begin()
    shed.node.power.end()
    will, report = shed.wait(10)[:2]
    assert (will["kind"], will["boot"]) == ("gone", old_boot)
    assert report["boot"] != old_boot
    assert (report["config"], report["on"]) == ("test", [])
    assert shed.site.field.open_zones == set()


@pytest.mark.parametrize(
    ("lost", "seconds", "wills"), [("radio", 10, 0), ("radio", 100, 1), ("broker", 100, 0)]
)
def test_a_node_cut_off_keeps_its_lease_hears_nothing_and_returns(shed, lost, seconds, wills):
    shed.lease({"2": 500_000})
    outage = getattr(shed.node.session, lost)
    outage.begin()
    shed.lease({})
    assert [message["kind"] for message in shed.wait(seconds)] == ["gone"] * wills
    outage.end()
    assert shed.wait(6)[-1]["on"] == ["2"]
