"""`karez modbus read` against a real server."""

import asyncio

import pytest

from tests.modbus.rig import BARE, SLOW_ANSWERS, Unit, device, on_tcp, tcp_server
from tests.support.aio import in_event_loop
from tests.support.cli import karez, karez_json
from tests.support.mosquitto import free_port

pytestmark = pytest.mark.realtime


@in_event_loop
async def test_an_installer_reads_every_point_and_learns_what_is_wrong(tmp_path):
    port, farm, probe = free_port(), tmp_path / "farm.toml", Unit(1, 0, [315, 182, 65535])
    farm.write_text(BARE + device("probe", "dfrobot-sen0604", on_tcp(port), SLOW_ANSWERS))
    command = "modbus", "read", farm, "probe"
    async with tcp_server(port, probe):
        answer = await asyncio.to_thread(karez_json, *command, code=1)
    moisture, temperature, ec, ph = answer["points"]
    assert (moisture["value"], moisture["units"], temperature["value"]) == (31.5, "%", 18.2)
    assert (ec["value"], ec["error"][:22]) == (None, "65535 is not plausible")
    assert "no such register" in ph["error"]
    assert probe.writes == []

    assert "cannot be reached; check its power" in karez(*command).stdout
    async with tcp_server(port, Unit(1, 0, [315, 182, 900, 68])):
        done = await asyncio.to_thread(karez, *command)
    assert (done.returncode, done.stdout.splitlines()[2]) == (0, "ec           900 uS/cm")
    assert "fail  device: probe: " in karez("doctor", farm, "--data", tmp_path).stdout
    done = karez("modbus", "read", farm, "prob")
    assert (done.returncode, done.stderr.endswith('did you mean "probe"?\n')) == (2, True)
