"""What a kind of Modbus device holds in its registers."""

from collections import Counter
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from karez.farm.quantities import QUANTITIES, Measures
from karez.farm.values import Count, FarmTable, Flag, Id, Number, Positive

SPEED, PRESSURE = "speed_percent", "pressure_percent"

Unit = Annotated[Count, Field(le=255)]  # 0 would be heard by every device on the line
Baud = Annotated[Count, Field(ge=1200, le=115_200)]
Parity = Literal["N", "E", "O"]
StopBits = Annotated[Count, Field(le=2)]

COUNTS = {
    "uint16": (0, 2**16 - 1),
    "int16": (-(2**15), 2**15 - 1),
    "uint32": (0, 2**32 - 1),
    "int32": (-(2**31), 2**31 - 1),
    "float32": (-3.4e38, 3.4e38),
}


class Point(FarmTable):
    id: Id
    function: Annotated[Count, Field(ge=3, le=4)] = 3
    address: Annotated[int, Field(strict=True, ge=0, le=0xFFFF, alias="register")]
    type: Literal["uint16", "int16", "uint32", "int32", "float32"]
    low_word_first: Flag = False
    scale: Annotated[Positive, Field(le=1e6)] = 1
    units: str = ""  # of register × scale, and of `plausible`
    measures: Measures | None = None  # left out, it can be read but cannot be a sensor
    plausible: tuple[Number, Number] | None = None
    writable: Flag = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.address + self.words > 0x10000:
            raise ValueError(f"a {self.type} takes two registers and runs past 65535; lower it")
        if self.plausible and self.plausible[0] >= self.plausible[1]:
            raise ValueError("plausible must be [low, high]; put the lower first")
        if self.measures == "state":
            raise ValueError("a switch cannot be read over Modbus; remove measures")
        if (
            self.measures
            and self.units
            and self.units not in QUANTITIES[self.measures].device_units
        ):
            known = ", ".join(QUANTITIES[self.measures].device_units)
            raise ValueError(f'"{self.units}" are not units of {self.measures}; use one of {known}')
        if self.writable:
            self._check_writable()
        return self

    def _check_writable(self) -> None:
        if self.id not in (SPEED, PRESSURE):
            raise ValueError(
                f"only {SPEED} and {PRESSURE} can be writable, as a node's output starts and"
                " stops a drive; remove writable"
            )
        if self.function != 3:
            raise ValueError("function 4 reads a register that cannot be written; use function = 3")
        if self.measures and (self.id, self.measures) != (SPEED, "frequency_hz"):
            raise ValueError("a set-point is in percent, or a speed in Hz; remove measures")
        if not self.measures and self.units not in ("", "%"):
            raise ValueError('a set-point needs units = "%", or measures = "frequency_hz"')
        if not self.measures and 100 / self.scale > COUNTS[self.type][1]:
            raise ValueError(f"100 % does not fit a {self.type} at this scale; mend scale or type")

    @property
    def words(self) -> int:
        return 1 if self.type.endswith("16") else 2

    @property
    def factor(self) -> float:
        """From its own units to those that `measures` names."""
        return (
            QUANTITIES[self.measures].device_units[self.units]
            if self.measures and self.units
            else 1
        )

    def is_plausible(self, value: float) -> bool:
        """Of a value in its own units. NaN never is."""
        low, high = self.plausible or (-1e12, 1e12)
        return low <= value <= high


class DeviceProfile(FarmTable):
    name: str = ""
    source: str = ""
    notes: str = ""
    unit: Unit = 1
    baud: Baud = 9600
    parity: Parity = "N"
    stop_bits: StopBits = 1
    points: tuple[Point, ...] = Field(alias="point", min_length=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for id_, count in Counter(point.id for point in self.points).items():
            if count > 1:
                raise ValueError(f'{count} points have the id "{id_}"; give each its own')
        return self

    @cached_property
    def point(self) -> dict[str, Point]:
        return {point.id: point for point in self.points}
