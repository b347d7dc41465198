"""The Board of an ESP32, with what the runner needs besides."""

import errno
import gc
import os
import time

import machine
from machine import ADC, Pin

from karez_node.boards import pins
from karez_node.boards.wifi import Wifi

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from karez_node.boards.transceiver import Transceiver

_ADC_FLOOR_UV = 150_000  # the ADC reads about this much for anything lower, even 0 V
_ADC_SAMPLES = 5
_MAX_FILE_BYTES = 4200
_RESET_CAUSES = {
    machine.PWRON_RESET: "power",
    machine.HARD_RESET: "reset",
    machine.WDT_RESET: "watchdog",
    machine.DEEPSLEEP_RESET: "deep sleep",
    machine.SOFT_RESET: "soft reset",
}

# The stubs make a tick an opaque type; the clock needs it as the integer that it is.
_ticks_ms: "Any" = time.ticks_ms
_ticks_add: "Any" = time.ticks_add


class Esp32Board:
    def __init__(self) -> None:
        self._outputs = {port: self._output(gpio) for port, gpio in pins.OUTPUT_GPIO.items()}
        self._polarity = self._output(pins.POLARITY_GPIO)
        self._adcs = {
            port: ADC(Pin(gpio), atten=ADC.ATTN_11DB) for port, gpio in pins.ANALOGUE_GPIO.items()
        }
        self._contacts = {
            port: Pin(gpio, Pin.IN, Pin.PULL_UP) for port, gpio in pins.CONTACT_GPIO.items()
        }
        self._samples_uv = [0] * _ADC_SAMPLES
        self._watchdog: machine.WDT | None = None
        self._rs485: Transceiver | None = None
        self.ticks_period: int = _ticks_add(0, -1) + 1
        self.wifi = Wifi()

    def ticks_ms(self) -> int:
        ticks: int = _ticks_ms()
        return ticks

    def set_coil(self, port: str, on: bool) -> None:
        self._outputs[port](on)

    def set_bridge(self, port: str, polarity: int) -> None:
        # The polarity never changes while current flows.
        if polarity:
            self._polarity(polarity > 0)
            self._outputs[port](1)
        else:
            self._outputs[port](0)
            self._polarity(0)

    def all_off(self) -> None:
        for pin in self._outputs.values():
            pin(0)
        self._polarity(0)

    def read_current_ua(self, port: str) -> int:
        return self._read_uv(port) // pins.BURDEN_OHM

    def read_voltage_mv(self, port: str) -> int:
        return self._read_uv(port) * pins.VOLTAGE_DIVIDER // 1000

    def read_contact(self, port: str) -> bool:
        return not self._contacts[port].value()

    def watch_edges(self, port: str, handler: "Callable[[int, bool], None] | None") -> None:
        # machine.Counter cannot debounce a reed switch: its filter stops at 12.8 µs.
        if handler is None:
            self._contacts[port].irq(handler=None)
        else:
            self._contacts[port].irq(
                handler=lambda pin: handler(_ticks_ms(), not pin.value()),
                trigger=Pin.IRQ_RISING | Pin.IRQ_FALLING,
            )

    def open_rs485(self, baud: int, parity: str, stop_bits: int) -> None:
        from karez_node.boards.transceiver import Transceiver

        self._rs485 = self._rs485 or Transceiver()
        self._rs485.open(baud, parity, stop_bits)

    def write_rs485(self, frame: bytes) -> None:
        if self._rs485:
            self._rs485.write(frame)

    def read_rs485(self) -> bytes:
        return self._rs485.read() if self._rs485 else b""

    def load(self, name: str) -> "bytes | None":
        try:
            size = os.stat(name)[6]
        except OSError as error:
            if error.errno == errno.ENOENT:
                return None
            raise
        with open(name, "rb") as file:
            content: bytes = file.read(min(size, _MAX_FILE_BYTES))
        return content

    def save(self, name: str, *pieces: bytes) -> None:
        with open(name + ".new", "wb") as file:
            for piece in pieces:
                if file.write(piece) != len(piece):
                    raise OSError(errno.EIO)
        os.rename(name + ".new", name)

    def random_bytes(self, count: int) -> bytes:
        drawn: bytes = os.urandom(count)
        return drawn

    def health(self) -> "dict[str, int | str]":
        gc.collect()  # or the figure says only how long ago the last collection was
        health: dict[str, int | str] = {
            "reset_cause": _RESET_CAUSES.get(machine.reset_cause(), "unknown"),
            "heap_free": gc.mem_free(),
        }
        rssi_dbm = self.wifi.rssi_dbm()
        if rssi_dbm is not None:
            health["rssi_dbm"] = rssi_dbm
        return health

    def set_watchdog(self, timeout_ms: int) -> None:
        """Start the watchdog or change its time-out. Nothing can stop it."""
        self._watchdog = machine.WDT(timeout=timeout_ms)

    def feed_watchdog(self) -> None:
        if self._watchdog is not None:
            self._watchdog.feed()

    def reset(self) -> None:
        machine.reset()

    def _output(self, gpio: int) -> "Any":
        # The level is set with the direction, so no pin is driven high even for a moment.
        return Pin(gpio, Pin.OUT, value=0)

    def _read_uv(self, port: str) -> int:
        """The median of a few readings, since the radio puts spikes on the ADC."""
        adc, samples_uv = self._adcs[port], self._samples_uv
        for index in range(_ADC_SAMPLES):
            samples_uv[index] = adc.read_uv()
        samples_uv.sort()
        median_uv = samples_uv[_ADC_SAMPLES // 2]
        return median_uv if median_uv >= _ADC_FLOOR_UV else 0
