"""Farms with devices, real pymodbus servers on loopback or a pseudo-terminal, and a listener."""

import asyncio
import os
import tty
from collections import defaultdict
from contextlib import asynccontextmanager, contextmanager, suppress

from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from karez.farm.load import parse_farm
from karez.modbus.link import ModbusLink

BARE = """\
format = 1
farm = { id = "plot", timezone = "UTC" }
supply = { max_flow_m3h = 3 }
node = [{ id = "shed" }, { id = "barn" }]
"""
QUICK = "poll_seconds = 0.1\ntimeout_seconds = 0.15"  # for tests in an idle-time loop
SLOW_ANSWERS = "poll_seconds = 0.1\ntimeout_seconds = 5"  # for a client in another process
FLOW_12_5 = [0x0000, 0x4148]  # as a float32, low word first


def device(id_, profile, *lines):
    return "\n".join(["", "[[device]]", f'id = "{id_}"', f'profile = "{profile}"', *lines, ""])


def sensor(id_, input_, measures):
    keys = f'id = "{id_}"\nsignal = "modbus"\ninput = "{input_}"\nmeasures = "{measures}"'
    return f"\n[[sensor]]\n{keys}\n"


def pump(drive, setting="curve = [[3, 30]]"):
    return f'\n[[pump]]\nid = "well"\noutput = "shed:8"\ndrive = "{drive}"\n{setting}\n'


def on_tcp(port):
    return f'host = "127.0.0.1"\nport = {port}'


def farm_with(*tables):
    return parse_farm(BARE + "".join(tables))


class Unit:
    """A device whose registers the test can change, and which notes what is written to it."""

    def __init__(self, number, start, words):
        self.words, self.writes = list(words), []
        self._number, self._start = number, start

    def simulated(self):
        async def act(function, start, address, count, registers, written):
            registers[self._start - start : self._start - start + len(self.words)] = self.words
            if written:
                self.writes.append((address, *written))
                offset = address - self._start
                self.words[offset : offset + len(written)] = written

        data = SimData(self._start, values=self.words, datatype=DataType.REGISTERS)
        return SimDevice(self._number, [data], action=act)


@asynccontextmanager
async def _serving(server):
    await server.serve_forever(background=True)
    try:
        yield
    finally:
        await server.shutdown()


def tcp_server(port, *units):
    return _serving(ModbusTcpServer([u.simulated() for u in units], address=("127.0.0.1", port)))


@contextmanager
def terminal(on_bytes):
    """Yields the path of a serial port, and a function that sends to whoever opens it."""
    master, slave = os.openpty()
    tty.setraw(slave)
    loop = asyncio.get_running_loop()
    loop.add_reader(master, lambda: on_bytes(os.read(master, 512)))
    try:
        yield os.ttyname(slave), lambda data: os.write(master, data)
    finally:
        loop.remove_reader(master)
        os.close(master)
        os.close(slave)


@asynccontextmanager
async def serial_server(path, *units):
    """`path` exists only meanwhile, like a USB adapter's. Units in the set yielded hear nothing."""
    deaf = set()
    with (
        terminal(lambda data: data[0] in deaf or to_server(data)) as (near, to_client),
        terminal(to_client) as (far, to_server),
    ):
        async with _serving(ModbusSerialServer([u.simulated() for u in units], port=far)):
            path.symlink_to(near)
            yield deaf
            path.unlink()


class RecordingSink:
    def __init__(self):
        self.readings, self.errors = defaultdict(list), {}

    def on_reading(self, sensor_id, value):
        self.readings[sensor_id].append(value)

    def on_device(self, device_id, error):
        self.errors[device_id] = error

    def latest(self):
        return {sensor_id: values[-1] for sensor_id, values in self.readings.items()}


@asynccontextmanager
async def linked(farm):
    link, heard = ModbusLink(farm), RecordingSink()
    task = asyncio.create_task(link.run(heard))
    try:
        yield link, heard
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
