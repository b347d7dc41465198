"""Flashes an ESP32 as a node, with esptool and mpremote."""

import importlib.util
import json
import os
import re
import runpy
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import IO, Any

from serial.tools import list_ports

from karez.errors import CommandError
from karez.farm.model import Farm
from karez.farm.text import read_text
from karez.farm.values import suggest

MIN_VERSION = 1, 26
_MAGIC = 0xE9
_CHIP_ID = slice(12, 14)  # 0 is the original ESP32
_MAX_IMAGE_BYTES = 16 << 20
_FIRST_BOOT_S = 4  # it formats its file system
_TIMEOUT_S = 600
_FILE_TIMEOUT_S = 60  # a file takes a few seconds
_DOWNLOAD_HINT = "download the .bin for ESP32_GENERIC from micropython.org"


def require_tools() -> None:
    if not all(map(importlib.util.find_spec, ("esptool", "mpremote", "mpy_cross"))):
        raise CommandError(
            "flashing needs esptool, mpremote and mpy-cross: pip install 'karez[flash]'"
        )


def check_image(path: Path) -> None:
    try:
        with path.open("rb") as file:
            image = file.read(_MAX_IMAGE_BYTES)
    except OSError as error:
        raise CommandError(f"--image {path}: {error.strerror}; {_DOWNLOAD_HINT}") from None
    version = re.search(rb"MicroPython[ -]v?(\d+)\.(\d+)", image)
    if not version or image[0] != _MAGIC:
        raise CommandError(
            f"--image {path}: not a MicroPython image for an ESP32; {_DOWNLOAD_HINT}"
        )
    if any(image[_CHIP_ID]):
        raise CommandError(
            f"--image {path}: it is for another chip, such as the S3 or C3; {_DOWNLOAD_HINT}"
        )
    if (int(version[1]), int(version[2])) < MIN_VERSION:
        minimum = ".".join(map(str, MIN_VERSION))
        raise CommandError(f"--image {path}: older than MicroPython {minimum}; {_DOWNLOAD_HINT}")


def require_ports(farm: Farm, node_id: str, description: dict[str, Any]) -> None:
    """Refuses a board that lacks a port which the farm file uses on this node."""
    has = [
        port for kind in ("outputs", "analogue", "contacts") for port in description.get(kind, ())
    ]
    used = [wire.port for wire in farm.wires]
    used += [sensor.input for sensor in farm.sensors if sensor.signal != "modbus"]
    for port in used:
        if port.node == node_id and port.name not in has:
            raise CommandError(
                f"--board: the farm file uses {port}, but it has only {', '.join(has)}"
            )


def load_board_profile(name: str) -> dict[str, Any]:
    """Checked by the firmware's own rules, which the supervisor may read but not import."""
    boards = resources.files("karez_node") / "boards"
    folder = boards / "profiles"
    shipped = {p.name.removesuffix(".json"): p for p in folder.iterdir()} if folder.is_dir() else {}
    if name not in shipped and not Path(name).is_file():
        raise CommandError(
            f'--board: "{name}" is not a file or a profile; {suggest(name, shipped)}'
        )
    text = shipped[name].read_text() if name in shipped else read_text(Path(name))
    try:
        description: dict[str, Any] = json.loads(text)
        runpy.run_path(str(boards / "rules.py"))["check"](description)
    except ValueError as error:
        raise CommandError(f"--board {name}: {error}") from None
    return description


def only_port() -> str:
    ports = [port.device for port in list_ports.comports() if port.vid]
    if not ports:
        raise CommandError(
            "no board is plugged in; use a USB cable that carries data, or pass --port"
        )
    if len(ports) > 1:
        raise CommandError(f"--port: say which of {', '.join(ports)} is the board")
    return ports[0]


def esptool_arguments(port: str, image: Path) -> list[str]:
    return ["--chip", "esp32", "--port", port, "write-flash", "--erase-all", "0x1000", str(image)]


def write_image(port: str, image: Path) -> None:
    advice = "hold the board's BOOT button as it connects"
    _run("esptool", esptool_arguments(port, image), advice, _TIMEOUT_S)
    time.sleep(_FIRST_BOOT_S)


def copy_files(port: str, files: Mapping[str, bytes]) -> None:
    """The two that start the firmware go last, so that a half-copied firmware never runs."""
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            (path := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        folders = {str(parent) for name in files for parent in Path(name).parents[:-1]}
        steps = [word for name in sorted(folders) for word in ("mkdir", f":{name}", "+")]
        for name in sorted(files, key=lambda name: name in ("boot.py", "main.py")):
            steps += ["cp", f"{folder}/{name}", f":{name}", "+"]
        # mpremote names each file as it begins, and waits for ever if the board falls silent.
        _run(
            "mpremote",
            ["connect", port, "resume", *steps, "reset"],
            "plug it in again",
            _FILE_TIMEOUT_S,
        )


def _run(tool: str, arguments: list[str], advice: str, silence_s: float) -> None:
    command = [sys.executable, "-u", "-m", tool, *arguments]
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        with subprocess.Popen(command, stdout=output, stderr=errors) as process:
            try:
                has_ended = _wait(process, output, silence_s)
            finally:
                process.kill()
        if not has_ended:
            step = "".join(f" at `{line}`" for line in _lines(output)[-1:])
            raise CommandError(
                f"{tool} failed: the board stopped answering{step}\n"
                "check its cable and its power, and plug it in again; then run this again"
            )
        if process.returncode:
            last_lines = "\n".join((_lines(errors) or _lines(output))[-5:])
            fix = f"check that you are in the dialout group, or {advice}; then run this again"
            raise CommandError(f"{tool} failed: {last_lines}\n{fix}")


def _wait(process: subprocess.Popen[bytes], output: IO[bytes], silence_s: float) -> bool:
    """False if it has printed nothing for this long, or has taken too long in all."""
    began_s = last_output_s = time.monotonic()
    size = 0
    while time.monotonic() < min(last_output_s + silence_s, began_s + _TIMEOUT_S):
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.2)
            return True
        if (new_size := os.fstat(output.fileno()).st_size) > size:
            size, last_output_s = new_size, time.monotonic()
    return False


def _lines(file: IO[bytes]) -> list[str]:
    file.seek(0)
    return file.read().decode(errors="replace").strip().splitlines()
