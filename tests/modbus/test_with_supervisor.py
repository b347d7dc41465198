"""The Modbus link, the supervisor and real control together."""

import asyncio

import pytest

from karez.control.requests import RunZone
from karez.farm.load import parse_farm
from karez.modbus.link import ModbusLink
from tests.modbus.rig import (
    FLOW_12_5,
    QUICK,
    SLOW_ANSWERS,
    Unit,
    device,
    on_tcp,
    pump,
    sensor,
    tcp_server,
)
from tests.runtime.bench import PLOT, Bench
from tests.support.aio import eventually, in_event_loop, in_idle_time_loop
from tests.support.mosquitto import free_port
from tests.support.process import Karez, wait_for

pytestmark = pytest.mark.realtime


@in_event_loop
async def test_a_running_supervisor_polls_a_meter_added_to_its_farm_file(tmp_path):
    port, farm, meter = free_port(), tmp_path / "farm.toml", Unit(1, 0, FLOW_12_5)
    farm.write_text(PLOT)
    added = device("meter", "tuf-2000m", on_tcp(port), SLOW_ANSWERS) + sensor(
        "flow", "meter:flow", "flow_m3h"
    )

    def grower():
        with Karez(tmp_path, "run", farm, "--data", tmp_path / "data", "--broker-port", 0) as karez:
            farm.write_text(PLOT + added)
            wait_for(lambda: karez.get("status")["sensors"][-1]["value"] == 12.5)
            meter.words = [0, 0x7FC0]
            wait_for(lambda: karez.get("status")["sensors"][-1]["value"] is None)
            assert "Sensor flow: its value is not plausible" in karez.output()
            assert karez.stop() == 0

    async with tcp_server(port, meter):
        await asyncio.to_thread(grower)


@in_idle_time_loop
async def test_a_set_reaches_its_drive_and_an_alarm_is_active_while_it_cannot(tmp_path):
    port, drive = free_port(), Unit(1, 0, [0] * 4)
    text = PLOT.replace("flow_m3h = 1\n", "flow_m3h = 1\npressure_kpa = 200\n")
    text += device("vfd", "abb-acs550", on_tcp(port), QUICK) + pump("vfd", "drive_range_kpa = 1000")
    link = ModbusLink(parse_farm(text))
    bench = Bench(tmp_path, text, link)
    task = asyncio.create_task(link.run(bench.supervisor))

    def causes():
        return [a.cause for a in bench.supervisor.status().alarms if a.subject == "vfd"]

    bench.supervisor.request(RunZone("beans", 10), "test")
    bench.run(30)
    await eventually(causes)
    assert "cannot be reached" in causes()[0]
    async with tcp_server(port, drive):
        await eventually(lambda: not causes())
    task.cancel()
    assert 2000 <= drive.words[2] < 3000  # the zone's 200 kPa, and the losses on the way
    assert bench.supervisor.healthy
