"""Firmware of a Karez node."""

VERSION = "0.1.0"


def const(value: int) -> int:
    """MicroPython compiles `_NAME = const(1)` away, which saves heap. This is for CPython."""
    return value
