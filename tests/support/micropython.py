"""The real firmware on a real MicroPython, with only the ESP32's own modules faked."""

import json
import os
import platform
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import pytest

from karez_node.boards import pins

ROOT = Path(__file__).resolve().parents[2]
FAKE_ESP32 = Path(__file__).with_name("fake_esp32")
ACCESS_POINT = ["pump-house", "wifi-secret"]

_PORTS = {gpio: port for port, gpio in pins.OUTPUT_GPIO.items()}


def tool(name):
    """A program of this environment, whether or not that is activated."""
    return shutil.which(name, path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


def micropython():
    """The command that starts MicroPython with a node's heap. Skips where there can be none."""
    program = tool("micropython")
    if program is None:
        packaged = sys.platform == "linux" and platform.machine() == "x86_64"
        assert not packaged, "micropython is not installed; `make test` installs it"
        pytest.skip("no micropython binary: it is packaged only for x86-64 Linux")
    return [program, "-X", "heapsize=128K"]


class Event(NamedTuple):
    at: float  # as time.time()
    kind: str
    details: list


class NodeProcess:
    """Powers on when entering a `with`. After kill() or stop(), start() boots it on its old flash.

    machine.reset() ends the process, so that a crash cannot pass unseen.
    """

    def __init__(self, folder, farm_id, node_id, key, broker_port, username=None, password=None):
        self._command = micropython()
        self.folder = Path(folder).resolve()
        self.flash = self.folder / "flash"
        self.flash.mkdir(parents=True, exist_ok=True)
        self._process = None
        self._inputs = {}
        self.set(ticks_period=2**30, wrap_after_ms=3000, speed=1, access_point=ACCESS_POINT)
        login = {"username": username, "password": password}
        self.settings = {
            "farm": farm_id,
            "node": node_id,
            "key": key.hex(),
            "broker": {"host": "127.0.0.1", "port": broker_port, **login},
            "wifi": dict(zip(("ssid", "password"), ACCESS_POINT, strict=True)),
        }
        self.write_settings()
        (self.folder / "events.log").touch()

    def __enter__(self):
        return self.start()

    def __exit__(self, *exception):
        self.stop()

    def write_settings(self):
        (self.flash / "node.json").write_text(json.dumps(self.settings))

    def install(self, files):
        """Then start(code=[""]) runs what is on the flash, as a board does."""
        for name, content in files.items():
            (self.flash / name).parent.mkdir(parents=True, exist_ok=True)
            (self.flash / name).write_bytes(content)

    def _short_path(self, number, folder):
        """Each module's path takes heap, and must not depend on where the checkout lies."""
        if not folder:
            return ""
        link = self.flash.parent / str(number)
        link.unlink(missing_ok=True)
        link.symlink_to(folder)
        return f"../{number}"

    def start(self, script=FAKE_ESP32 / "power_on.py", code=(ROOT / "firmware", ROOT / "shared")):
        if self.running():
            return self
        self.kill()
        path = ":".join(self._short_path(*each) for each in enumerate((FAKE_ESP32, *code)))
        with (self.folder / "console.log").open("ab") as console:
            self._process = subprocess.Popen(
                [*self._command, script],
                cwd=self.flash,
                env={**os.environ, "MICROPYPATH": path, "KAREZ_BENCH": str(self.folder)},
                stdin=subprocess.DEVNULL,
                stdout=console,
                stderr=console,
            )
        return self

    def kill(self):
        """Cut the power."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._process = None
            with (self.folder / "events.log").open("a") as log:
                log.write(f"{time.time_ns()} power-off\n")

    def stop(self):
        """A node has no gentler way to stop."""
        self.kill()

    def running(self):
        return self._process is not None and self._process.poll() is None

    def wait(self, timeout_s=30):
        return self._process.wait(timeout_s)

    def console(self):
        return (self.folder / "console.log").read_text()

    def set(self, **inputs):
        """Change the bench; fake_esp32/ shows what each name does."""
        self._inputs.update(inputs)
        staged = self.folder / "inputs.new"
        staged.write_text(json.dumps(self._inputs))
        staged.replace(self.folder / "inputs.json")

    def set_current_ma(self, port, current_ma):
        self.set(**{str(pins.ANALOGUE_GPIO[port]): round(current_ma * pins.BURDEN_OHM * 1000)})

    def set_voltage_mv(self, port, voltage_mv):
        self.set(**{str(pins.ANALOGUE_GPIO[port]): voltage_mv * 1000 // pins.VOLTAGE_DIVIDER})

    def set_contact(self, port, closed):
        self.set(**{str(pins.CONTACT_GPIO[port]): closed})

    def events(self, *kinds):
        lines = (self.folder / "events.log").read_text().split("\n")[:-1]
        events = [Event(int(at) / 1e9, kind, rest) for at, kind, *rest in map(str.split, lines)]
        return [event for event in events if not kinds or event.kind in kinds]

    def changes(self):
        """(time.time(), port, on) for every change of an output. Losing power shuts them all."""
        changes, on = [], set()
        for at, port, state in self._drives():
            for each in sorted(on) if port is None else [port]:
                if state != (each in on):
                    on ^= {each}
                    changes.append((at, each, state))
        return changes

    def on(self):
        return {port for port, state in {p: s for _, p, s in self.changes()}.items() if state}

    def _drives(self):
        """A port that rises straight after the polarity line is set is a latching pulse."""
        polarity = pulsing = None
        for at, kind, details in self.events("write", "reset", "power-off"):
            if kind != "write":
                polarity = pulsing = None
                yield at, None, False
                continue
            if int(details[0]) == pins.RS485_DRIVE_GPIO:
                continue
            port, high = _PORTS.get(int(details[0])), details[1] == "1"
            if port is None:  # the polarity line: set before a pulse, released after it
                polarity, pulsing = (None if pulsing else high), None
            elif polarity is not None and high:
                yield at, port, polarity
                polarity, pulsing = None, port
            elif port != pulsing:
                yield at, port, high
