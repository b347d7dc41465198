"""Lossy Wi-Fi and a failing battery."""

from itertools import pairwise

from pytest import approx

from karez.sim.faults import parse_fault
from karez.sim.field.spec import NetworkSpec, parse_field
from karez.sim.nodes.network import LossyWifi
from karez.sim.outage import Outage
from karez.sim.simulation import Simulation
from karez.sim.timeline import Timeline
from tests.sim.plot import FARM, june


def test_drop_outs_come_at_their_rate_and_last_20_to_90_seconds():
    timeline, edges = Timeline(), []
    radio = Outage(*[lambda: edges.append(timeline.now_ms / 1000)] * 2)
    LossyWifi(NetworkSpec(dropouts_per_hour=20), timeline, 1, "shed", radio)
    timeline.run_until(100 * 3_600_000)
    lengths_s = [end - start for start, end in pairwise(edges)][::2]
    assert len(lengths_s) == approx(2000, rel=0.05)
    assert 20 <= min(lengths_s) < 21 < 89 < max(lengths_s) <= 90


def test_frames_are_lost_both_ways():
    sim = Simulation(FARM, june(), field=parse_field("[network]\nloss_percent = 30", FARM))
    carried, delivered = [], []
    sim.wire = lambda topic, frame: carried.append(topic) or [(0, frame)]
    sim.site.on_delivery = lambda topic, _: delivered.append(topic)
    sim.run_for(3600)
    before = len(carried)
    sim.run_for(10 * 3600)
    idle_reports = 2 * 10 * 60
    assert sum(topic.endswith("up") for topic in carried[before:]) < 0.85 * idle_reports
    sent_down = sum(topic.endswith("down") for topic in carried)
    assert len(delivered) / sent_down == approx(0.7, abs=0.12)


def test_a_low_battery_falls_for_two_hours_and_then_cuts_its_node_out():
    sim = Simulation(
        FARM, june(1), faults=[parse_fault("battery-low:far@2027-06-01T02:00+3h", FARM)]
    )

    def far_at(*time):
        sim.run_until(june(*time))
        return next(node for node in sim.status().nodes if node.id == "far")

    full_mv = far_at(2).supply_mv
    board = sim.site.nodes["far"].board
    assert far_at(3).supply_mv < full_mv - 1000
    assert board.health()["supply_mv"] == approx((full_mv + 10_500) / 2, abs=1)
    assert far_at(3, 59).online
    assert not far_at(4, 2).online
    assert not far_at(4, 59).online
    back = far_at(5, 2)
    assert (back.online, back.supply_mv) == (True, full_mv)


def test_a_battery_charged_in_time_never_cuts_out():
    sim = Simulation(
        FARM, june(1), faults=[parse_fault("battery-low:far@2027-06-01T01:00+1h", FARM)]
    )
    sim.run_until(june(4))
    assert sim.site.nodes["far"].up_ms >= 3 * 3_600_000
