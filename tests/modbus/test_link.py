import asyncio
import math
import subprocess
import sys

import pytest

from karez.i18n.catalogue import translator_for
from karez.i18n.display import Display
from karez.modbus import poller
from karez.modbus.link import ModbusLink
from tests.modbus.rig import (
    BARE,
    FLOW_12_5,
    QUICK,
    Unit,
    device,
    farm_with,
    linked,
    on_tcp,
    pump,
    sensor,
    serial_server,
    tcp_server,
)
from tests.support.aio import eventually, in_idle_time_loop
from tests.support.mosquitto import free_port

pytestmark = pytest.mark.realtime

FLOW = sensor("flow", "meter:flow", "flow_m3h")


@pytest.fixture(params=["tcp", "rtu"])
def bus(request, tmp_path):
    """The keys that reach a server, and a way to start it."""
    if request.param == "tcp":
        port = free_port()
        return f"{on_tcp(port)}\n{QUICK}", lambda *units: tcp_server(port, *units)
    path = tmp_path / "ttyUSB0"
    return f'serial = "{path}"\n{QUICK}', lambda *units: serial_server(path, *units)


@in_idle_time_loop
async def test_readings_come_in_the_farms_units_and_implausible_ones_are_missing(bus):
    keys, serve = bus
    farm = farm_with(
        device("meter", "tuf-2000m", keys),
        device("probe", "dfrobot-sen0604", keys, "unit = 2"),
        FLOW,
        sensor("ec", "probe:ec", "ec_ms_cm"),
        sensor("cold", "probe:temperature", "soil_temperature_c"),
    )
    meter, probe = Unit(1, 0, FLOW_12_5), Unit(2, 0, [300, 0x10000 - 25, 1500])
    async with linked(farm) as (_, heard):
        await eventually(lambda: heard.latest() == {"flow": None, "ec": None, "cold": None})
        async with serve(meter, probe):
            await eventually(lambda: heard.latest() == {"flow": 12.5, "ec": 1.5, "cold": -2.5})
            meter.words, probe.words[2] = [0, 0x7FC0], 0xFFFF  # NaN, and beyond the probe's range
            await eventually(lambda: heard.latest() == {"flow": None, "ec": None, "cold": -2.5})
        await eventually(lambda: heard.latest()["cold"] is None)
        async with serve(Unit(1, 0, FLOW_12_5), probe):
            await eventually(lambda: heard.latest()["flow"] == 12.5)


@in_idle_time_loop
async def test_a_set_point_is_clamped_and_written_again_when_the_drive_returns(bus):
    keys, serve = bus
    farm = farm_with(device("vfd", "abb-acs550", keys), pump("vfd", "drive_range_kpa = 1000"))
    drive, rebooted = Unit(1, 0, [0] * 4), Unit(1, 0, [0] * 4)
    async with linked(farm) as (link, heard):
        async with serve(drive):
            for percent, counts in (35.5, 3550), (250, 10000), (-5, 0), (math.inf, 10000):
                link.set_point("vfd", "pressure_percent", percent)
                await eventually(lambda counts=counts: drive.writes[-1:] == [(2, counts)])
            await eventually(lambda: heard.errors == {"vfd": None})
        link.set_point("vfd", "pressure_percent", 40)
        await eventually(lambda: heard.errors["vfd"])
        async with serve(rebooted):
            await eventually(lambda: heard.errors["vfd"] is None)
    assert rebooted.words == [0, 0, 4000, 0]
    assert {address for address, _ in drive.writes} == {2}  # never the control word


@in_idle_time_loop
async def test_a_drive_that_silently_loses_its_set_point_gets_it_again(monkeypatch):
    monkeypatch.setattr(poller, "REWRITE_S", 0.05)
    port, drive = free_port(), Unit(1, 0x2000, [0, 0])
    farm = farm_with(
        device("vfd", "delta-vfd-el-w", on_tcp(port), "full_speed_hz = 50"), pump("vfd")
    )
    async with tcp_server(port, drive), linked(farm) as (link, _):
        link.set_point("vfd", "speed_percent", 80)
        await eventually(lambda: drive.words == [0, 4000])
        drive.words[1] = 0
        await eventually(lambda: drive.words == [0, 4000])


@in_idle_time_loop
async def test_a_silent_drive_does_not_affect_its_neighbour_and_gets_its_set_point_back(tmp_path):
    keys = f'serial = "{tmp_path}/tty"\n{QUICK}'
    farm = farm_with(
        device("meter", "tuf-2000m", keys),
        device("vfd", "delta-vfd-el-w", keys, "unit = 2", "full_speed_hz = 60"),
        FLOW,
        sensor("hertz", "vfd:frequency", "frequency_hz"),
        pump("vfd"),
    )
    drive = Unit(2, 0x2000, [0] * 0x104)
    server = serial_server(tmp_path / "tty", Unit(1, 0, FLOW_12_5), drive)
    async with server as deaf, linked(farm) as (link, heard):
        link.set_point("vfd", "speed_percent", 50)
        await eventually(lambda: drive.words[1] == 3000 and heard.latest().get("hertz") == 0)
        deaf.add(2)
        flows = len(heard.readings["flow"])
        await eventually(lambda: heard.latest()["hertz"] is None)
        assert set(heard.readings["flow"][flows:]) == {12.5}
        drive.words[1] = 0
        deaf.clear()
        async with asyncio.timeout(poller.REWRITE_S / 2):
            await eventually(lambda: drive.words[1] == 3000)


@in_idle_time_loop
async def test_a_refused_set_point_says_why():
    port = free_port()
    farm = farm_with(device("vfd", "abb-acs550", on_tcp(port), QUICK), pump("vfd"))
    async with tcp_server(port, Unit(1, 100, [0])), linked(farm) as (link, heard):
        link.set_point("vfd", "speed_percent", 50)
        await eventually(lambda: heard.errors)
    assert "no such register; check the profile" in heard.errors["vfd"]
    chinese = Display(translator_for("zh_CN"), farm.tz).text(heard.errors["vfd"])
    assert f"127.0.0.1:{port} 上的 1 号从站" in chinese and "没有此寄存器" in chinese


@pytest.mark.parametrize("asked", [("status_word", 1), ("speed_percent", math.nan)])
def test_nothing_but_a_pumps_set_point_is_ever_queued(asked):
    link = ModbusLink(farm_with(device("vfd", "abb-acs550", on_tcp(1)), pump("vfd")))
    with pytest.raises(ValueError, match="cannot be set"):
        link.set_point("vfd", *asked)


@in_idle_time_loop
async def test_the_link_follows_the_farm(bus):
    keys, serve = bus
    meter = device("meter", "tuf-2000m", keys)
    async with serve(Unit(1, 0, FLOW_12_5)), linked(farm_with()) as (link, heard):
        await asyncio.sleep(0)
        link.follow(farm_with(meter, FLOW))
        await eventually(lambda: heard.latest() == {"flow": 12.5})
        link.follow(farm_with(meter, sensor("renamed", "meter:flow", "flow_m3h")))
        heard.readings.clear()
        await eventually(lambda: len(heard.readings["renamed"]) > 1)
    assert heard.latest() == {"renamed": 12.5}


def test_a_farm_that_polls_nothing_does_not_load_pymodbus():
    text = BARE + device("probe", "dfrobot-sen0601", 'node = "shed"')
    script = f"""
import asyncio, sys
import karez.runtime.real_farm
from karez.farm.load import parse_farm
from karez.modbus.link import ModbusLink
async def main():
    task = asyncio.create_task(ModbusLink(parse_farm({text!r})).run(None))
    await asyncio.wait([task], timeout=0.1)
asyncio.run(main())
print("pymodbus" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"
