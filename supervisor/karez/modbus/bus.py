"""One serial line or TCP connection, one request at a time. Only this imports pymodbus."""

import asyncio
import logging
import os
from collections.abc import Awaitable, Callable, Iterable

from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient, ModbusBaseClient
from pymodbus.exceptions import ModbusIOException
from pymodbus.pdu import ModbusPDU

from karez.farm.devices import Device
from karez.farm.profiles import Point
from karez.modbus.registers import blocks, decode, span

# It logs every time-out with a dump of frames; ours say what to do, and only once.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

_REFUSALS = {
    1: "it has no such function; check the profile",
    2: "it has no such register; check the profile",
    3: "it does not take that value; check the profile and the device's limits",
    4: "it has a fault; look at the device",
    6: "it is busy",
}
_GATEWAY_HEARD_NOTHING = (10, 11)


class DeviceError(Exception):
    """The message says what happened and what to check."""


class DeviceRefused(DeviceError):
    """It answered, and said no."""


class ModbusBus:
    def __init__(self) -> None:
        self.connections = 0
        self._client: ModbusBaseClient | None = None

    async def read(self, device: Device, points: Iterable[Point]) -> dict[str, float | DeviceError]:
        """Each point's value in its own units, or why there is none."""
        found: dict[str, float | DeviceError] = {}
        waiting = blocks(points)
        while waiting:
            block = waiting.pop(0)
            try:
                found.update(await self._read_block(device, block))
            except DeviceRefused as error:
                if len(block) > 1:  # a smaller model may lack only one of them
                    waiting += [[point] for point in block]
                else:
                    found[block[0].id] = error
            except DeviceError as error:
                # Ask no more: over RTU a late answer would pass for the next request's.
                found.update({point.id: error for rest in (block, *waiting) for point in rest})
                break
        return found

    async def write(self, device: Device, point: Point, words: list[int]) -> None:
        if not point.writable:
            raise DeviceError(f"{point.id} is not writable")
        address, unit = point.address, device.address
        if len(words) == 1:
            echo = await self._ask(
                device, 6, lambda client: client.write_register(address, words[0], device_id=unit)
            )
            is_taken = echo.registers == words
        else:
            echo = await self._ask(
                device, 16, lambda client: client.write_registers(address, words, device_id=unit)
            )
            is_taken = echo.count == len(words)
        if not is_taken or echo.address != address:
            raise DeviceError(f"{_named(device)} did not confirm the value; check its limits")

    def close(self) -> None:
        if self._client:
            self._client.close()
            self._client = None

    async def _read_block(self, device: Device, block: list[Point]) -> dict[str, float]:
        wanted, function = span(block), block[0].function

        def request(client: ModbusBaseClient) -> Awaitable[ModbusPDU]:
            read = client.read_holding_registers if function == 3 else client.read_input_registers
            return read(wanted.start, count=len(wanted), device_id=device.address)

        words = (await self._ask(device, function, request)).registers
        if len(words) != len(wanted):
            raise _out_of_step(device)
        return {p.id: decode(p, words[p.address - wanted.start :][: p.words]) for p in block}

    async def _ask(
        self,
        device: Device,
        function: int,
        request: Callable[[ModbusBaseClient], Awaitable[ModbusPDU]],
    ) -> ModbusPDU:
        try:
            client = await self._connected(device)
            client.ctx.comm_params.timeout_connect = device.timeout_seconds
            if device.serial:  # RTU frames are told apart by 3.5 characters of silence
                await asyncio.sleep(max(3.5 * 11 / device.line.baud, 0.005))
            answer = await request(client)
        except DeviceError:
            raise
        except ModbusIOException:
            if device.host:  # a peer that lost power leaves the connection looking open
                self.close()
            raise _silent(device) from None
        except Exception as error:  # whatever a driver raises, watering goes on
            self.close()
            raise DeviceError(f"{device.bus} failed ({error}); check its settings") from error
        if answer.function_code & 0x7F != function:
            raise _out_of_step(device)
        if answer.isError():
            code = answer.exception_code
            if code in _GATEWAY_HEARD_NOTHING:
                raise _silent(device)
            reason = _REFUSALS.get(code, "see its manual")
            raise DeviceRefused(f"{_named(device)} refused with exception {code}: {reason}")
        return answer

    async def _connected(self, device: Device) -> ModbusBaseClient:
        if not (self._client and self._client.connected):
            self.close()
            self._client = _new_client(device)
            if not await self._client.connect():
                raise DeviceError(_why_unreachable(device))
            self.connections += 1
        return self._client


def _new_client(device: Device) -> ModbusBaseClient:
    """Retrying and reconnecting are left to the caller, who knows what else is waiting."""
    timeout = device.timeout_seconds
    if device.host:
        return AsyncModbusTcpClient(
            device.host, port=device.tcp_port, timeout=timeout, retries=0, reconnect_delay=0
        )
    baud, parity, stop_bits = device.line
    return AsyncModbusSerialClient(
        device.bus,
        baudrate=baud,
        parity=parity,
        stopbits=stop_bits,
        timeout=timeout,
        retries=0,
        reconnect_delay=0,
    )


def _why_unreachable(device: Device) -> str:
    if device.host:
        return f"{device.bus} cannot be reached; check its power, the network, host and port"
    if not os.path.exists(device.bus):
        return f"{device.bus} does not exist; plug the adapter in, or mend serial"
    if not os.access(device.bus, os.R_OK | os.W_OK):
        return f"{device.bus} may not be opened; add this user to the group dialout"
    return f"{device.bus} is in use or is not a serial port; stop whatever has it, or mend serial"


def _named(device: Device) -> str:
    return f"unit {device.address} on {device.bus}"


def _silent(device: Device) -> DeviceError:
    line = f", and that it speaks RTU at {device.line}" if device.serial else ""
    return DeviceError(f"{_named(device)} does not answer; check its power, wiring and unit{line}")


def _out_of_step(device: Device) -> DeviceError:
    return DeviceError(f"{_named(device)} answered another request; raise timeout_seconds")
