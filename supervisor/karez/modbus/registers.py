"""Converts between a profile's points and 16-bit registers, and groups points into requests."""

import struct
from collections.abc import Iterable, Sequence

from karez.farm.devices import Device
from karez.farm.profiles import REGISTER_RANGES, Point

_FORMATS = {"uint16": ">H", "int16": ">h", "uint32": ">I", "int32": ">i", "float32": ">f"}
_MAX_WORDS = 32  # Modbus allows 125, but small devices have small buffers


def decode(point: Point, words: Sequence[int]) -> float:
    """In the point's own units."""
    packed = struct.pack(f">{len(words)}H", *(words[::-1] if point.low_word_first else words))
    count: float = struct.unpack(_FORMATS[point.type], packed)[0]
    digits = 7 if point.type == "float32" else 12
    return float(f"{count * point.scale:.{digits}g}")


def encode_set_point(device: Device, point: Point, percent: float) -> list[int]:
    """Clamped to the point's bounds, and to 0–100 %: a negative speed runs a pump backwards."""
    full = 100.0
    if point.measures:
        if device.full_speed_hz is None:
            raise ValueError(f'device "{device.id}" has no full_speed_hz')
        full = device.full_speed_hz
    low, high = point.plausible or (0, full)
    value = _clamp(_clamp(percent / 100 * full, low, high), 0, full)
    count = _clamp(value / point.scale, *REGISTER_RANGES[point.type])
    packed = struct.pack(_FORMATS[point.type], count if point.type == "float32" else round(count))
    words = list(struct.unpack(f">{point.words}H", packed))
    return words[::-1] if point.low_word_first else words


def blocks(points: Iterable[Point]) -> list[list[Point]]:
    """Neighbours share a request. A gap is never read across, as many devices refuse that."""
    found: list[list[Point]] = []
    for point in sorted(points, key=lambda point: (point.function, point.address)):
        if found and _joins(found[-1], point):
            found[-1].append(point)
        else:
            found.append([point])
    return found


def span(block: Sequence[Point]) -> range:
    return range(block[0].address, max(point.address + point.words for point in block))


def _joins(block: list[Point], point: Point) -> bool:
    return (
        point.function == block[0].function
        and point.address <= span(block).stop
        and len(span([*block, point])) <= _MAX_WORDS
    )


def _clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
