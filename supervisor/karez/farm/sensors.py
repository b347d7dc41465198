"""What is measured, and how the signal is wired."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from karez.farm.quantities import Measures
from karez.farm.values import (
    ANALOGUE_PORTS,
    FarmTable,
    Flag,
    Id,
    Input,
    NonNegative,
    Number,
    Positive,
)

_VOLTS = {"0-10V": (0.0, 10.0), "0-5V": (0.0, 5.0), "0.5-4.5V": (0.5, 4.5), "1-5V": (1.0, 5.0)}


class Sensor(FarmTable):
    id: Id
    name: str = ""
    measures: Measures
    signal: Literal[
        "4-20mA", "0-10V", "0-5V", "0.5-4.5V", "1-5V", "voltage", "pulse", "switch", "modbus"
    ]
    input: Input
    range: tuple[Number, Number] | None = None
    volts: tuple[NonNegative, Annotated[Positive, Field(le=10)]] | None = None
    calibration: tuple[tuple[Number, Number], tuple[Number, Number]] | None = None
    litres_per_pulse: Positive | None = None
    mm_per_pulse: Annotated[Positive, Field(le=5)] | None = None
    debounce_ms: Annotated[int, Field(strict=True, ge=0, le=5000)] | None = None
    invert: Flag = False
    zone: Id | None = None

    @model_validator(mode="before")
    @classmethod
    def _count_rain_as_litres(cls, keys: Any) -> Any:
        """A millimetre is a litre on a square metre, so a node counts a gauge as a meter."""
        each = keys.get("mm_per_pulse") if isinstance(keys, dict) else None
        if isinstance(each, float | int) and each is not True and 0 < each <= 5:
            return keys | {"litres_per_pulse": each}
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.signal == "modbus":
            if given := self.given("range", "volts", "calibration", "litres_per_pulse"):
                raise ValueError(f"the device's profile scales a Modbus point; remove {given[0]}")
        elif self.is_analogue != (self.input.name in ANALOGUE_PORTS):
            ports = "a1 to a4" if self.is_analogue else "d1 or d2"
            raise ValueError(f"a {self.signal} signal cannot go to {self.input}; use {ports}")
        if self.is_analogue:
            self._check_scale()
        if (self.signal == "pulse" and self.measures == "rain_mm") != bool(self.mm_per_pulse):
            raise ValueError('a tipping bucket needs measures = "rain_mm" and mm_per_pulse')
        is_meter = self.signal == "pulse" and not self.mm_per_pulse
        if is_meter and (self.measures != "flow_m3h" or not self.litres_per_pulse):
            raise ValueError('a pulse meter needs measures = "flow_m3h" and litres_per_pulse')
        if (self.signal == "switch") != (self.measures == "state"):
            raise ValueError('signal = "switch" and measures = "state" go together; set both')
        return self

    def _check_scale(self) -> None:
        if self.range is None or self.range[0] == self.range[1]:
            raise ValueError("add range = [low, high], the values at the two ends of the signal")
        if self.signal == "voltage" and (not self.volts or self.volts[0] >= self.volts[1]):
            raise ValueError("add volts = [low, high], the two ends of the signal")
        if self.calibration and any(a == b for a, b in zip(*self.calibration, strict=True)):
            raise ValueError("calibration needs two different points, each [shown, true]")

    @property
    def is_analogue(self) -> bool:
        return self.signal not in ("pulse", "switch", "modbus")

    @property
    def signal_volts(self) -> tuple[float, float] | None:
        """The two ends of a voltage signal; None for any other."""
        return self.volts if self.signal == "voltage" else _VOLTS.get(self.signal)

    @property
    def true_range(self) -> tuple[float, float]:
        """What the two ends of an analogue signal stand for, once calibrated."""
        low, high = self.range or (0.0, 1.0)
        if self.calibration is None:
            return low, high
        (shown_a, true_a), (shown_b, true_b) = self.calibration
        gain = (true_b - true_a) / (shown_b - shown_a)
        return true_a + (low - shown_a) * gain, true_a + (high - shown_a) * gain


class Weir(FarmTable):
    """Canal flow, worked out from the level upstream of a weir or a flume."""

    id: Id
    name: str = ""
    level: Id
    kind: Literal["v-notch", "rectangular", "cipolletti", "parshall", "rating"]
    crest_m: Number = 0  # the level at which flow begins
    width_m: Positive | None = None
    angle_degrees: Annotated[Number, Field(ge=20, le=120)] = 90
    rating: tuple[Positive, Annotated[Positive, Field(le=4)]] | None = None  # m³/s = a × m^b

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind == "rating" and not self.rating:
            raise ValueError("add rating = [a, b], where m³/s = a × (head in m)^b")
        if self.kind not in ("rating", "v-notch") and not self.width_m:
            raise ValueError("add width_m, of the crest or the throat")
        return self
