"""Modbus devices, and how each is reached."""

from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from karez.farm.profiles import SPEED, Baud, DeviceProfile, Parity, StopBits, Unit
from karez.farm.values import Count, FarmTable, Id, Number

PROBE_PORTS = tuple(f"m{number}" for number in range(1, 9))


class SerialLine(NamedTuple):
    baud: int
    parity: str
    stop_bits: int

    def __str__(self) -> str:
        return f"{self.baud} 8{self.parity}{self.stop_bits}"


class Device(FarmTable):
    id: Id
    name: str = ""
    profile: DeviceProfile
    unit: Unit | None = None
    host: str | None = None
    port: Annotated[Count, Field(le=65535)] | None = None
    serial: str | None = None
    node: Id | None = None
    baud: Baud | None = None
    parity: Parity | None = None
    stop_bits: StopBits | None = None
    poll_seconds: Annotated[Number, Field(ge=0.1, le=60)] | None = None
    timeout_seconds: Annotated[Number, Field(ge=0.05, le=5)] = 1
    full_speed_hz: Annotated[Number, Field(ge=10, le=400)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.need_one_of("host", "serial", "node")
        if self.host is not None and (self.host.count(":") == 1 or not _is_word(self.host)):
            raise ValueError("host takes a name or an address alone; put the port in port")
        if self.serial is not None and not self.serial.startswith("/"):
            raise ValueError('serial takes the whole path of a port, such as "/dev/ttyUSB0"')
        if self.host and (given := self.given("baud", "parity", "stop_bits")):
            raise ValueError(f"{given[0]} is for a serial line, not a host; remove it")
        if not self.host and self.address > 247:
            raise ValueError("units on a serial line go up to 247; lower unit")
        if self.port and not self.host:
            raise ValueError("port is the TCP port of a host; remove it")
        if self.full_speed_hz and not self.takes_hertz:
            raise ValueError("full_speed_hz is for a drive whose speed is set in Hz; remove it")
        return self

    @property
    def address(self) -> int:
        """Its unit number: as given, or else as it leaves the factory."""
        return self.unit or self.profile.unit

    @property
    def line(self) -> SerialLine:
        usual = self.profile
        return SerialLine(
            self.baud or usual.baud, self.parity or usual.parity, self.stop_bits or usual.stop_bits
        )

    @property
    def tcp_port(self) -> int:
        return self.port or 502

    @property
    def bus(self) -> str:
        """Devices on one bus take turns."""
        if self.host:
            return f"{self.host}:{self.tcp_port}"
        return self.serial or f'the RS485 of node "{self.node}"'

    @property
    def takes_hertz(self) -> bool:
        speed = self.profile.point.get(SPEED)
        return bool(speed and speed.writable and speed.measures)


def _is_word(text: str) -> bool:
    return text.isprintable() and text.split() == [text] and "/" not in text
