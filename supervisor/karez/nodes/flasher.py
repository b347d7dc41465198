"""From a blank ESP32 to a node, with esptool and mpremote."""

import importlib.util
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO

from serial.tools import list_ports

from karez.errors import BadInput

MIN_VERSION = 1, 26
_MAGIC = 0xE9
_CHIP_ID = slice(12, 14)  # 0 is the original ESP32
_LARGEST_IMAGE_BYTES = 16 << 20
_FIRST_BOOT_S = 4  # it formats its file system
_PATIENCE_S = 600
_FILE_S = 60  # a file takes a few seconds
_WHERE = "download the .bin for ESP32_GENERIC from micropython.org"


def require_tools() -> None:
    if not all(map(importlib.util.find_spec, ("esptool", "mpremote", "mpy_cross"))):
        raise BadInput("flashing needs esptool, mpremote and mpy-cross: pip install 'karez[flash]'")


def check_image(path: Path) -> None:
    try:
        with path.open("rb") as file:
            image = file.read(_LARGEST_IMAGE_BYTES)
    except OSError as error:
        raise BadInput(f"--image {path}: {error.strerror}; {_WHERE}") from None
    version = re.search(rb"MicroPython[ -]v?(\d+)\.(\d+)", image)
    if not version or image[0] != _MAGIC:
        raise BadInput(f"--image {path}: not a MicroPython image for an ESP32; {_WHERE}")
    if any(image[_CHIP_ID]):
        raise BadInput(f"--image {path}: it is for another chip, such as the S3 or C3; {_WHERE}")
    if (int(version[1]), int(version[2])) < MIN_VERSION:
        least = ".".join(map(str, MIN_VERSION))
        raise BadInput(f"--image {path}: older than MicroPython {least}; {_WHERE}")


def only_port() -> str:
    ports = [port.device for port in list_ports.comports() if port.vid]
    if not ports:
        raise BadInput("no board is plugged in; use a USB cable that carries data, or pass --port")
    if len(ports) > 1:
        raise BadInput(f"--port: say which of {', '.join(ports)} is the board")
    return ports[0]


def esptool_arguments(port: str, image: Path) -> list[str]:
    return ["--chip", "esp32", "--port", port, "write-flash", "--erase-all", "0x1000", str(image)]


def write_image(port: str, image: Path) -> None:
    advice = "hold the board's BOOT button as it connects"
    _run("esptool", esptool_arguments(port, image), advice, _PATIENCE_S)
    time.sleep(_FIRST_BOOT_S)


def copy_files(port: str, files: Mapping[str, bytes]) -> None:
    """The two that start the firmware go last, so that a board left half done stays quiet."""
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            (path := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        folders = {str(parent) for name in files for parent in Path(name).parents[:-1]}
        steps = [word for name in sorted(folders) for word in ("mkdir", f":{name}", "+")]
        for name in sorted(files, key=lambda name: name in ("boot.py", "main.py")):
            steps += ["cp", f"{folder}/{name}", f":{name}", "+"]
        # mpremote names each file as it begins, and waits for ever if the board falls silent.
        _run("mpremote", ["connect", port, "resume", *steps, "reset"], "plug it in again", _FILE_S)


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
            raise BadInput(
                f"{tool} failed: the board stopped answering{step}\n"
                "check its cable and its power, and plug it in again; then run this again"
            )
        if process.returncode:
            said = "\n".join((_lines(errors) or _lines(output))[-5:])
            fix = f"check that you are in the dialout group, or {advice}; then run this again"
            raise BadInput(f"{tool} failed: {said}\n{fix}")


def _wait(process: subprocess.Popen[bytes], output: IO[bytes], silence_s: float) -> bool:
    """False if it has printed nothing for this long, or has taken too long in all."""
    began_s = heard_s = time.monotonic()
    size = 0
    while time.monotonic() < min(heard_s + silence_s, began_s + _PATIENCE_S):
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.2)
            return True
        if (new_size := os.fstat(output.fileno()).st_size) > size:
            size, heard_s = new_size, time.monotonic()
    return False


def _lines(file: IO[bytes]) -> list[str]:
    file.seek(0)
    return file.read().decode(errors="replace").strip().splitlines()
