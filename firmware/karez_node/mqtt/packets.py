"""The packets that a node sends, and the first bytes of those it expects."""

import struct

CONNACK = 0x20
PUBLISH = 0x30
RETAINED = 0x01
SUBACK = 0x90
PINGRESP = 0xD0
PINGREQ = b"\xc0\x00"

_CONNECT = 0x10
_SUBSCRIBE = 0x82
_CLEAN_SESSION = 0x02
_HAS_WILL = 0x04
_HAS_PASSWORD = 0x40
_HAS_USERNAME = 0x80


def connect(
    client_id: str,
    keep_alive_s: int,
    will_topic: str,
    will: bytes,
    username: "str | None",
    password: "str | None",
) -> bytes:
    flags = _CLEAN_SESSION | _HAS_WILL
    payload = _sized(client_id.encode()) + _sized(will_topic.encode()) + _sized(will)
    for flag, value in ((_HAS_USERNAME, username), (_HAS_PASSWORD, password)):
        if value is not None:
            flags |= flag
            payload += _sized(value.encode())
    return _packet(_CONNECT, _sized(b"MQTT") + struct.pack("!BBH", 4, flags, keep_alive_s), payload)


def subscribe(topic: str) -> bytes:
    return _packet(_SUBSCRIBE, b"\x00\x01", _sized(topic.encode()) + b"\x00")


def publish(topic: str, payload: bytes) -> bytes:
    return _packet(PUBLISH, _sized(topic.encode()), payload)


def _sized(content: bytes) -> bytes:
    return struct.pack("!H", len(content)) + content


def _packet(first_byte: int, header: bytes, payload: bytes) -> bytes:
    start = [first_byte]
    length = len(header) + len(payload)
    while length > 0x7F:
        start.append(length & 0x7F | 0x80)
        length >>= 7
    start.append(length)
    return bytes(start) + header + payload
