"""Packets over a non-blocking socket, in bounded memory and bounded time per call."""

import errno
import select
import socket

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_QUEUE_BYTES = 4096
_IPPROTO_TCP = 6
_TCP_NODELAY = 1


class Stream:
    """One TCP connection. Anything that ends it raises OSError."""

    def __init__(
        self, address: "Any", buffer: memoryview, count_drop: "Callable[[str], None]"
    ) -> None:
        self._buffer = buffer
        self._count_drop = count_drop
        self._queue: list[bytes] = []
        self._sending: memoryview | None = None
        self._established = False
        self._start_packet()
        self._poll = select.poll()
        self._socket = socket.socket()
        try:
            self._connect(address)
        except OSError:
            self._socket.close()
            raise

    def close(self) -> None:
        try:
            self._socket.close()
        except OSError:
            pass

    def send(self, packet: bytes) -> None:
        """When the queue is full the oldest go, since each report replaces the one before."""
        self._queue.append(packet)
        while len(self._queue) > 1 and sum(len(queued) for queued in self._queue) > _QUEUE_BYTES:
            self._queue.pop(0)
            self._count_drop("send queue full")
        if self._established:
            self._flush()

    def exchange(self, wait_ms: int) -> "tuple[int, memoryview] | None":
        """Wait for traffic. Returns at most one packet's first byte and body, valid until next."""
        writing = select.POLLOUT if self._queue or self._sending is not None else 0
        self._poll.modify(self._socket, select.POLLIN | writing)
        ready = self._poll.poll(wait_ms)
        events = ready[0][1] if ready else 0
        packet = self._read() if events & select.POLLIN else None
        if packet is None and events & (select.POLLERR | select.POLLHUP):
            raise OSError("connection refused or broken")
        if events & select.POLLOUT:
            self._established = True
            self._flush()
        return packet

    def _connect(self, address: "Any") -> None:
        self._socket.setblocking(False)
        try:
            self._socket.setsockopt(_IPPROTO_TCP, _TCP_NODELAY, 1)
        except OSError:
            pass  # acks are then a little slower
        self._poll.register(self._socket, select.POLLOUT)
        try:
            self._socket.connect(address)
        except OSError as error:
            if error.errno != errno.EINPROGRESS:
                raise

    def _flush(self) -> None:
        while self._sending is not None or self._queue:
            if self._sending is None:
                self._sending = memoryview(self._queue.pop(0))
            written = self._socket.write(self._sending) or 0
            if written < len(self._sending):
                self._sending = self._sending[written:]
                return
            self._sending = None

    def _start_packet(self) -> None:
        self._first_byte = 0
        self._header_bytes = 0
        self._in_body = False
        self._length = 0
        self._received = 0

    def _read(self) -> "tuple[int, memoryview] | None":
        while not self._in_body:
            if not self._read_into(self._buffer[:1]):
                return None
            self._take_header_byte(self._buffer[0])
        missing = self._length - self._received
        oversized = self._length > len(self._buffer)
        if oversized:
            self._received += self._read_into(self._buffer[: min(missing, len(self._buffer))])
        elif missing:
            self._received += self._read_into(self._buffer[self._received : self._length])
        if self._received < self._length:
            return None
        packet = None if oversized else (self._first_byte, self._buffer[: self._length])
        if oversized:
            self._count_drop("oversized")
        self._start_packet()
        return packet

    def _take_header_byte(self, byte: int) -> None:
        if self._header_bytes == 0:
            self._first_byte = byte
        else:
            self._length |= (byte & 0x7F) << 7 * (self._header_bytes - 1)
            self._in_body = byte < 0x80
            if self._header_bytes == 4 and not self._in_body:
                raise OSError("not MQTT")
        self._header_bytes += 1

    def _read_into(self, view: memoryview) -> int:
        count = self._socket.readinto(view)
        if count == 0:
            raise OSError("closed by the broker")
        return count or 0
