"""Puts board.json in place of the default pin map. Loaded only while it does so."""

import json
import sys

from machine import Pin

from karez_node.boards import rules

_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_MAX_FILE_BYTES = 2048


def adopt(pins: "dict[str, object]") -> None:
    """`pins` holds the names of pins.py. A faulty file changes none."""
    try:
        with open("board.json", "rb") as file:
            content = file.read(_MAX_FILE_BYTES + 1)
        if len(content) > _MAX_FILE_BYTES:
            raise ValueError("keep it within %d bytes" % _MAX_FILE_BYTES)
        board = json.loads(content.replace(_BYTE_ORDER_MARK, b"").decode())
        rules.check(board)
    except (OSError, RuntimeError, ValueError) as error:
        # Which level is off is unknown, so the board's resistors decide, as through a reset.
        for gpio in rules.DIGITAL:
            Pin(gpio, Pin.IN)
        print("karez: board.json: %s. Outputs are off. Fix the file and reset the board." % error)
        return
    finally:
        for name in ("described", "rules"):  # their code takes heap
            del sys.modules["karez_node.boards." + name]
            delattr(sys.modules["karez_node.boards"], name)
    control = board.get("control", {})
    pins["POLARITY_GPIO"] = control.get("polarity")
    pins["RS485_TX_GPIO"] = control.get("tx")
    pins["RS485_RX_GPIO"] = control.get("rx")
    pins["RS485_DRIVE_GPIO"] = control.get("drive")
    pins["CONTACT_GPIO"] = board.get("contacts", {})
    analogue = pins["ANALOGUE_GPIO"] = board.get("analogue", {})
    if "supply" in board:
        analogue["supply"] = board["supply"]["gpio"]
        pins["SUPPLY_DIVIDER"] = board["supply"]["divider"]
    pins["ACTIVE_LOW_GPIO"] = tuple(board["outputs"][port] for port in board.get("active_low", ()))
    pins["OUTPUT_GPIO"] = board["outputs"]
