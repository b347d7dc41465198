"""All of flashing that needs no board."""

import json
import os
import subprocess
import sys
import tty
from contextlib import contextmanager

import pytest

from karez.errors import BadInput
from karez.nodes import flasher
from karez.nodes.firmware import board_files
from tests.support.farms import EXAMPLES
from tests.support.micropython import tool
from tests.support.process import karez, wait_for

pytestmark = pytest.mark.realtime

IMAGE = b"\xe9" + bytes(40) + b"MicroPython v1.28.0 on 2026-04-06"


@pytest.mark.parametrize(
    ("content", "why"),
    [
        (b"<html>404", "not a MicroPython image"),
        (IMAGE[:12] + b"\x09" + IMAGE[13:], "another chip"),
        (IMAGE.replace(b"1.28", b"1.19"), "older than"),
    ],
)
def test_a_wrong_download_is_named(tmp_path, content, why):
    (image := tmp_path / "image.bin").write_bytes(content)
    with pytest.raises(BadInput, match=why):
        flasher.check_image(image)


def test_esptool_takes_the_command_and_a_failed_replacement_keeps_the_old_key(tmp_path):
    (image := tmp_path / "image.bin").write_bytes(IMAGE)
    node = EXAMPLES / "backyard.toml", "garage", "--data", tmp_path
    before = karez("node", "settings", *node).stdout
    options = "--image", image, "--port", tmp_path / "tty", "--wifi-ssid", "barn"
    done = karez("node", "replace", *node, *options, KAREZ_WIFI_PASSWORD="")
    assert (done.returncode, "esptool failed" in done.stderr) == (2, True)
    assert "Usage" not in done.stderr and "tty" in done.stderr, done.stderr
    assert karez("node", "settings", *node).stdout == before


@pytest.mark.parametrize(
    ("gpio", "why"), [(12, "GPIO 12"), (4, "uses garage:2, but it has only 1")]
)
def test_a_board_profile_is_held_to_the_pin_rules_and_the_farm(tmp_path, gpio, why):
    (image := tmp_path / "image.bin").write_bytes(IMAGE)
    (board := tmp_path / "board.json").write_text(json.dumps({"outputs": {"1": gpio}}))
    options = "--image", image, "--port", "none", "--wifi-ssid", "barn", "--board", board
    done = karez(
        "node", "flash", EXAMPLES / "backyard.toml", "garage", "--data", tmp_path, *options
    )
    assert (done.returncode, why in done.stderr) == (2, True), done.stderr


@contextmanager
def plugged_in(flash, first=""):
    """The port of a MicroPython that has run `first`."""
    board, cable = os.openpty()
    # MicroPython keeps going back to the settings that it found, and both ends share them. The
    # usual ones would echo its output to it, and swallow the Ctrl-D that ends each answer.
    tty.setraw(cable)
    (script := flash / "first.py").write_text(first)
    command = [sys.executable, tool("micropython"), "-i", script]
    with subprocess.Popen(command, cwd=flash, stdin=board, stdout=board, stderr=board) as repl:
        try:
            yield os.ttyname(cable)
        finally:
            repl.kill()
            os.close(board)
            os.close(cable)


def test_mpremote_puts_every_file_on_a_real_micropython(tmp_path):
    files = board_files() | {"node.json": b"{}"}
    with plugged_in(tmp_path) as port:
        flasher.copy_files(port, files)
    assert {name: (tmp_path / name).read_bytes() for name in files} == files


def slow_to_write(seconds):
    return f"""
import builtins, time
def open(name, mode):
    time.sleep({seconds} if mode == "wb" else 0)
    return builtins.open(name, mode)
"""


@pytest.fixture
def short_timeout(monkeypatch):
    """It counts from mpremote's first output, as a busy machine may be slow to start it."""
    wait = flasher._wait

    def wait_once_started(process, output, silence_s):
        wait_for(lambda: os.fstat(output.fileno()).st_size or process.poll() is not None)
        return wait(process, output, silence_s)

    monkeypatch.setattr(flasher, "_wait", wait_once_started)
    monkeypatch.setattr(flasher, "_FILE_TIMEOUT_S", 5)


def test_a_board_that_stops_answering_times_out_and_the_file_is_named(tmp_path, short_timeout):
    with (
        plugged_in(tmp_path, slow_to_write(3600)) as port,
        pytest.raises(BadInput, match=r"the board stopped answering at `cp .* :node\.json`"),
    ):
        flasher.copy_files(port, {"main.py": b"", "node.json": b"{}"})
    assert not (tmp_path / "main.py").exists()


def test_a_slow_board_is_waited_for_while_it_makes_progress(tmp_path, short_timeout):
    files = {f"{number}.py": b"pass" for number in range(24)}
    with plugged_in(tmp_path, slow_to_write(0.25)) as port:
        flasher.copy_files(port, files)
    assert {name: (tmp_path / name).read_bytes() for name in files} == files
