"""The makers' printed frames, played over a pseudo-terminal."""

import asyncio
import csv
from contextlib import closing

import pytest

from karez.farm.profiles import Point
from karez.modbus.bus import DeviceError, DeviceRefused, ModbusBus
from tests.modbus.rig import QUICK, device, farm_with, linked, sensor, terminal
from tests.support.aio import eventually, in_idle_time_loop
from tests.support.farms import shared_file

pytestmark = pytest.mark.realtime


def frame(name, kind, crc_valid="yes", corrected=False):
    with shared_file("data", "modbus", "vendor_frames.csv").open() as file:
        rows = {(r["device"], r["kind"], r["crc_valid"]): r for r in csv.DictReader(file)}
    row = rows[name, kind, crc_valid]
    printed = bytes.fromhex(row["frame_hex_as_printed"])
    return printed[:-2] + bytes.fromhex(row["recomputed_crc"]) if corrected else printed


async def exchange(profile, unit, reply, ask):
    """What was sent, and what `ask` made of the reply."""
    sent = []
    with terminal(lambda data: (sent.append(data), send(reply))) as (path, send):
        keys = f'serial = "{path}"\nunit = {unit}\ntimeout_seconds = 0.3'
        with closing(ModbusBus()) as bus:
            found = await ask(bus, farm_with(device("d", profile, keys)).device["d"])
    return b"".join(sent), found


def reading(names):
    return lambda bus, device: bus.read(device, [device.profile.point[name] for name in names])


SOIL = {"moisture": 65.8, "temperature": -10.1, "ec": 1000}


@pytest.mark.parametrize(
    ("name", "profile", "values"),
    [
        ("DFRobot SEN0601", "dfrobot-sen0601", SOIL),
        ("DFRobot SEN0604", "dfrobot-sen0604", SOIL | {"ph": 5.6}),
        ("Delta VFD-EL-W", "delta-vfd-el-w", {"commanded_frequency": 60, "frequency": 0}),
        ("SenseCAP ONE", "sensecap-one", {"temperature": 28.3}),
    ],
)
@in_idle_time_loop
async def test_a_profile_asks_as_the_maker_does_and_understands_the_reply(name, profile, values):
    done = await exchange(profile, 1, frame(name, "response"), reading(values))
    assert done == (frame(name, "request"), values)


@pytest.mark.parametrize(
    ("name", "crc_valid", "unit", "function", "words"),
    [
        ("TUF-2000M", "yes", 1, 3, 10),
        ("SenseCAP ONE S700", "NO", 20, 4, 32),
        ("SenseCAP ONE S900", "yes", 38, 4, 32),
        ("SenseCAP ONE S1000", "yes", 43, 4, 32),
    ],
)
@in_idle_time_loop
async def test_a_long_request_is_as_printed_but_for_a_misprint(
    name, crc_valid, unit, function, words
):
    points = [
        Point(id=f"p{n}", function=function, register=n, type="int32") for n in range(0, words, 2)
    ]
    sent, _ = await exchange("tuf-2000m", unit, b"", lambda bus, device: bus.read(device, points))
    assert sent == frame(name, "request", crc_valid, corrected=True)
    assert (sent == frame(name, "request", crc_valid)) == (crc_valid == "yes")


@in_idle_time_loop
async def test_a_reply_with_a_wrong_crc_is_no_reading_and_one_alone_is_no_fault():
    bad, good = (frame("SenseCAP ONE", "response", "NO", corrected) for corrected in (False, True))
    replies = [bad, good, good, bad, bad, bad]
    with terminal(lambda _: send(replies.pop(0) if replies else good)) as (path, send):
        farm = farm_with(
            device("mast", "sensecap-one", f'serial = "{path}"', "unit = 1", QUICK),
            sensor("air", "mast:temperature", "air_temperature_c"),
        )
        async with linked(farm) as (_, heard):
            await eventually(lambda: len(heard.readings["air"]) >= 4)
    assert heard.readings["air"][:4] == [-1, -1, None, -1]


@in_idle_time_loop
async def test_an_exception_reply_is_a_refusal():
    def write(bus, device):
        return bus.write(device, device.profile.point["speed_percent"], [5000])

    with pytest.raises(DeviceRefused, match="exception 2"):
        await exchange("delta-vfd-el-w", 1, frame("Delta VFD-EL-W", "exception"), write)


@pytest.mark.parametrize("other", ["DFRobot SEN0604", "SenseCAP ONE"])
@in_idle_time_loop
async def test_the_answer_to_another_request_is_not_taken(other):
    _, found = await exchange("tuf-2000m", 1, frame(other, "response"), reading(["flow"]))
    assert isinstance(found["flow"], DeviceError)
    assert "answered another request" in str(found["flow"])


@in_idle_time_loop
async def test_a_late_answer_is_never_taken_for_another_point():
    late, loop, asked = frame("SenseCAP ONE", "response"), asyncio.get_running_loop(), []

    def answer_late(request):
        asked.append(request)
        timers.append(loop.call_later(0.2, send, late))

    timers = []
    with terminal(answer_late) as (path, send):
        farm = farm_with(
            device("mast", "sensecap-one", f'serial = "{path}"', "unit = 1", QUICK),
            sensor("air", "mast:temperature", "air_temperature_c"),
            sensor("wind", "mast:wind", "wind_ms"),
        )
        async with linked(farm) as (_, heard):
            await eventually(lambda: heard.readings)
        for timer in timers:
            timer.cancel()
    assert heard.latest() == {"air": None, "wind": None}
    assert set(asked) == {frame("SenseCAP ONE", "request")}
