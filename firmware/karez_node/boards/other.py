"""An ESP32 board that board.json describes. Loaded only on such a board, since code takes heap."""

from machine import Pin

from karez_node import ports
from karez_node.boards import pins
from karez_node.boards.esp32 import Esp32Board

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Refusing a port that the board lacks keeps a pump from running against no valve.
_: "Any" = ports
_.OUTPUT_PORTS, _.CONTACT_PORTS = pins.OUTPUT_GPIO, pins.CONTACT_GPIO
_.ANALOGUE_PORTS = [port for port in ports.ANALOGUE_PORTS if port in pins.ANALOGUE_GPIO]
if not pins.RS485_TX_GPIO:
    _.PROBE_PORTS = ()


class OtherBoard(Esp32Board):
    def _output(self, gpio: int) -> "Any":
        if not pins.OUTPUT_GPIO:
            raise ValueError("board.json")
        if not gpio:
            return lambda level: None
        low = gpio in pins.ACTIVE_LOW_GPIO
        pin = Pin(gpio, Pin.OUT, value=low)
        return (lambda on: pin(not on)) if low else pin

    def set_bridge(self, port: str, polarity: int) -> None:
        if pins.POLARITY_GPIO:
            super().set_bridge(port, polarity)
        elif polarity > 0:
            raise ValueError("board.json has no polarity")

    def health(self) -> "dict[str, int | str]":
        health = super().health()
        if pins.SUPPLY_DIVIDER:
            health["supply_mv"] = int(self._read_uv("supply") // 1000 * pins.SUPPLY_DIVIDER)
        return health
